import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.estimation import XdawnCovariances

from tests.helpers import fit, fitted, recipe_of, tone, trials_of
from unspoken.core.examples import Examples
from unspoken.features.xdawn import Xdawn
from unspoken.recipe.session import Session


def evoked(rng, y, n_channels):
    """The classes have one waveform at different phases, so no power tells them apart."""
    waveforms = np.array([tone(6, 128, 0.75, 2 * np.pi * number / (y.max() + 1)) for number in y])
    pattern = np.linspace(-1, 1, n_channels)[:, None]
    return rng.standard_normal((len(y), n_channels, 96)) + pattern * waveforms[:, None]


def correlations(matrices):
    spreads = np.sqrt(np.einsum("nii->ni", matrices))
    return np.abs(matrices / spreads[:, None] / spreads[..., None])


def test_the_matrices_are_pyriemanns_up_to_the_scale_of_each_row(rng):
    y = np.arange(45) % 3
    x = evoked(rng, y, 8)
    x -= x.mean(axis=-1, keepdims=True)
    train = Examples(x, np.arange(45), y, sfreq=128.0)
    ours = fitted(Xdawn(shrinkage=1e-4), train, 3).transform(train).x
    assert ours.shape == (45, 1, 12, 12)
    assert_allclose(correlations(ours[:, 0]), correlations(XdawnCovariances(2).fit_transform(x, y)), atol=1e-3)


@pytest.mark.parametrize(("n_channels", "shares", "unit"), [(4, [0, 1, 2, 3, 4], 1e-6), (32, [0, 0, 0, 0, 1], 1e3)])
def test_xdawn_tangent_finds_every_class_after_an_average_reference(rng, n_channels, shares, unit):
    y = np.tile(shares, 12)
    train, unseen = (trials_of(unit * evoked(rng, y, n_channels), y, sfreq=128.0) for _ in range(2))
    decoder = fit(recipe_of({"recipe": "xdawn-tangent", "preprocess.reference": "average"}), train)
    is_right = Session(decoder).predict_proba(unseen).argmax(axis=1) == y
    assert min(is_right[y == number].mean() for number in set(shares)) > 0.8
