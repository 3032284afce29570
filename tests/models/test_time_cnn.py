"""The main method on each kind of effect, and its network on any shape."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.helpers import fit, recipe_of, trials_of
from unspoken.core.learner import Train
from unspoken.models.cnn import Cnn
from unspoken.recipe.session import Session

TIMES = np.arange(256) / 256


def rhythm(hz, rng):
    return np.sin(2 * np.pi * (hz * TIMES + rng.random()))


def burst(at):
    return np.exp(-(((TIMES - at) / 0.06) ** 2))


def word(is_second, rng):
    """A slow and a fast syllable, in either order, at any moment."""
    slow, fast = rng.uniform(0.15, 0.65) + np.array([0.2, 0] if is_second else [0, 0.2])
    return 4 * (burst(slow) * rhythm(12, rng) + burst(fast) * rhythm(32, rng))


# What each adds to the three channels. Nothing else differs between the two classes.
EFFECTS = {
    "frequency": lambda is_second, rng: np.outer([1, 0, 0], rhythm(17 if is_second else 13, rng)),
    "place": lambda is_second, rng: np.outer([is_second, 1 - is_second, 0], rhythm(rng.uniform(15, 25), rng)),
    "level": lambda is_second, rng: is_second * 1.2 * rng.standard_normal((3, 256)),
    "sign": lambda is_second, rng: np.outer([1, 0, 0], (2 if is_second else -2) * burst(0.4)),
    "order": lambda is_second, rng: np.outer([1, 0, 0], word(is_second, rng)),
}


def trials_with(effect, seed, gain=1.0):
    rng = np.random.default_rng(seed)
    y = np.arange(60) % 2
    data = rng.standard_normal((60, 3, 256)) + [EFFECTS[effect](number, rng) for number in y]
    return trials_of(gain * data, y)


def probabilities_of(effect, gain=1.0):
    recipe = recipe_of({"preprocess.repair": False, "preprocess.reject_uv": None})
    return Session(fit(recipe, trials_with(effect, 0, gain))).predict_proba(trials_with(effect, 1, gain))


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_main_method_finds_classes_that_differ_in_one_way_alone(effect):
    assert np.mean(probabilities_of(effect).argmax(axis=1) == np.arange(60) % 2) > 0.85


def test_the_unit_of_a_study_changes_nothing():
    assert_allclose(probabilities_of("level", 1e-6), probabilities_of("level"), atol=0.02)


@settings(max_examples=25)
@given(
    shape=st.tuples(st.integers(1, 5), st.integers(1, 9), st.integers(1, 20)),
    filters=st.lists(st.integers(1, 4), min_size=1, max_size=4),
    stride=st.integers(1, 3),
)
def test_the_network_takes_planes_of_any_size_and_any_values(shape, filters, stride):
    network = Cnn(along="time", filters=filters, stride=stride).network(shape, 3, 128)
    x = torch.full((2, *shape), 1e9) * torch.tensor([1, -1])[:, None, None, None]
    for logits in (network.train()(x), network.eval()(x)):
        assert logits.shape == (2, 3) and logits.isfinite().all()


@pytest.mark.parametrize(("n_examples", "epochs"), [(2, 60), (320, 30), (960, 10), (10**6, 3)])
def test_the_number_of_epochs_follows_the_data_unless_it_is_set(n_examples, epochs):
    assert Train(epochs=None).epochs_for(n_examples) == epochs
    assert Train(epochs=7).epochs_for(n_examples) == 7
