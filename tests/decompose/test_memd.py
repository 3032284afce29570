import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from pysdkit import MEMD

from tests.helpers import tone
from unspoken.decompose import memd
from unspoken.decompose.decomposition import mean_frequencies
from unspoken.decompose.multivariate_emd import sift_all


@given(
    x=arrays(float, st.tuples(st.integers(1, 10), st.integers(1, 60)), elements=st.floats(-1e4, 1e4, width=32)),
    noise_channels=st.integers(0, 2),
)
def test_modes_and_residue_add_up_to_any_signal(x, noise_channels):
    result = memd(x, n_directions=8, noise_channels=noise_channels)
    assert_allclose(result.modes.sum(axis=-2) + result.residue, x, atol=1e-6)


@pytest.mark.parametrize("noise_channels", [0, 2])
def test_a_shared_tone_lands_in_the_same_mode_of_each_channel(noise_channels):
    slow, shared, fast = (tone(hz, seconds=2) for hz in (3, 14, 60))
    modes = memd([slow + shared, shared + fast, slow + shared + fast], noise_channels=noise_channels).modes
    shares = modes @ shared / (shared @ shared)
    assert len(set(shares.argmax(axis=1))) == 1 and shares.max(axis=1).min() > 0.7


def test_white_noise_splits_into_roughly_octave_bands(rng):
    hz = mean_frequencies(memd(rng.standard_normal((8, 1024)), n_modes=6).modes, 1).mean(axis=0)
    assert ((hz[:-1] / hz[1:] > 1.5) & (hz[:-1] / hz[1:] < 2.4)).all()


def test_seeded_batched_and_free_of_the_unit(rng):
    x, options = rng.standard_normal((2, 3, 128)), {"n_directions": 16, "noise_channels": 1}
    result = memd(x, **options)
    assert (result.modes.shape, result.residue.shape) == ((2, 3, 8, 128), x.shape)
    assert_array_equal(memd(x[1], **options).modes, result.modes[1])
    assert_allclose(memd(x * 1e-6, **options).modes * 1e6, result.modes, atol=1e-8)
    assert not np.allclose(memd(x, seed=1, **options).modes, result.modes)


@pytest.mark.parametrize("n_channels", [4, 10])
def test_with_the_same_directions_it_agrees_with_pysdkit(rng, n_channels):
    x, theirs = rng.standard_normal((n_channels, 150)), MEMD(n_dir=12)
    expected = theirs.fit_transform(x)[:-1].transpose(2, 0, 1)
    assert_allclose(sift_all(x, theirs.direction_vectors(n_channels), expected.shape[1]), expected, atol=1e-6)


def test_more_channels_than_directions(rng):
    result = memd(rng.standard_normal((66, 128)), n_directions=32)
    assert result.residue.std() < 0.2 and np.abs(result.modes).max() < 10
