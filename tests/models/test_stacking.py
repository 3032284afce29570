"""The weights that join held-out scores."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.utils.class_weight import compute_sample_weight

from unspoken.models.scorers import one_hot
from unspoken.models.stacking import FLOOR, best_fit, joined, stack


def scores_for(rng, classes, strengths):
    noise = rng.standard_normal((len(classes), len(strengths), *classes.shape[1:]))
    return (noise + np.array(strengths)[:, None, None] * classes[:, None]).astype(np.float32)


@settings(max_examples=10)
@given(seed=st.integers(0, 99), strengths=st.lists(st.sampled_from([-1, 0, 1, 8]), min_size=1, max_size=4))
def test_each_set_gets_the_optimum_that_scipy_finds(seed, strengths):
    rng, n_models = np.random.default_rng(seed), len(strengths)
    labels = rng.permuted(np.tile(np.repeat([0, 1, 2], [60, 20, 10]), (3, 1)), axis=1)
    scores = scores_for(rng, one_hot(labels, 3), strengths)
    counted = compute_sample_weight("balanced", labels[1])

    def loss(values):
        weights, biases = values[:n_models], values[n_models:]
        logs = log_softmax(np.tensordot(weights, scores[1], 1) + biases[:, None], axis=0)
        return -logs[labels[1], range(90)] @ counted + (weights - FLOOR * np.log(weights)).sum() + values @ values / 2

    best = minimize(loss, np.full(n_models + 3, 0.1), bounds=[(1e-6, None)] * n_models + [(None, None)] * 3)
    weights, biases = best_fit(scores, one_hot(labels, 3), 90)
    assert (weights > 0).all() and loss(np.r_[weights[1], biases[1]]) < best.fun + 0.01


def test_known_likelihood_ratios_are_recovered_whatever_the_class_sizes(rng):
    classes = one_hot((rng.random((1, 20_000)) < 0.1).astype(int), 2)
    weights, biases = stack(scores_for(rng, classes, [1.0, 0.5, 0]), classes, 20_000)
    assert_allclose(weights[0], [1, 0.5, 0], atol=0.05)
    assert_allclose(biases, 0, atol=0.05)


def test_a_class_that_training_lacks_is_never_predicted(rng):
    classes = one_hot(np.arange(40)[None] % 2 * 2, 3)
    scores = scores_for(rng, classes, [1.0])
    assert np.exp(joined(scores, *stack(scores, classes, 40)))[0, 1].max() < 1e-12


def test_a_model_far_weaker_than_the_best_is_left_out_and_the_best_never_is(rng):
    classes = one_hot(np.arange(5000)[None] % 2, 2)
    for strengths, expected in (([1, 0.15, 0.5], [True, False, True]), ([-1, -0.3], [False, True])):
        weights, _ = stack(scores_for(rng, classes, strengths), classes, 5000)
        assert list(weights[0] > 0) == expected
