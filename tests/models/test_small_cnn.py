from copy import deepcopy

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from unspoken.core.learner import Setup
from unspoken.models.cnn import Cnn
from unspoken.models.small_cnn import SmallCnnSteps
from unspoken.models.training import Steps

SIZES = st.integers(1, 9)


@given(
    shape=st.tuples(st.integers(1, 3), SIZES, SIZES),
    filters=st.lists(st.integers(1, 5), min_size=1, max_size=3),
    stride=st.integers(1, 3),
    batch=st.integers(3, 7),
    is_sparse=st.booleans(),
)
def test_steps_leave_the_weights_that_torch_leaves(shape, filters, stride, batch, is_sparse):
    """In float64, since Adam makes a full step of a gradient that is rounding error. Sparse planes tie in pooling."""
    rng = np.random.default_rng(0)
    ours = Cnn(filters=filters, stride=stride).learner(Setup(shape, 3, 128)).module.double()
    with torch.no_grad():
        for values in (*ours.parameters(), ours.mean):
            values += torch.from_numpy(rng.normal(0, 0.1, values.shape))
    theirs, weights = deepcopy(ours), np.array([0.5, 1, 2])
    both = SmallCnnSteps(ours, 0.01), Steps(theirs, 0.01)
    for rate in (0.01, 0.003, 0.02):
        x, y = rng.standard_normal((batch, *shape)), rng.integers(3, size=batch)
        x[1:] *= rng.random(x[1:].shape) < (0.1 if is_sparse else 1)
        own, expected = (steps.step(x, y, weights, rate) for steps in both)
        assert_allclose(own, [float(value) for value in expected], rtol=1e-6)
    for name, expected in theirs.state_dict().items():
        assert_allclose(ours.state_dict()[name].numpy(), expected.numpy(), atol=1e-6, err_msg=name)


@pytest.mark.parametrize("shape, steps", [((1, 40, 4), SmallCnnSteps), ((3, 64, 64), Steps)])
def test_large_planes_are_left_to_torch(shape, steps):
    assert Cnn(filters=[8, 16]).learner(Setup(shape, 2, 128)).steps_type is steps
