import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import chirp, hilbert

from tests.helpers import tone
from unspoken.api import compute_features
from unspoken.features import hilbert_spectrum
from unspoken.features.bandpower import log_band_power

GRID = {"fmax": 40, "n_frequencies": 40, "n_times": 4}


@given(hz=st.integers(2, 39), amplitude=st.floats(0.1, 100))
def test_a_tone_lands_in_its_row_with_its_energy(hz, amplitude):
    expected = np.zeros((40, 4))
    expected[hz] = amplitude**2
    assert_allclose(hilbert_spectrum([amplitude * tone(hz)], 256, **GRID), expected, atol=1e-6)


def test_modes_add_and_energy_above_fmax_is_left_out():
    spectrum = hilbert_spectrum([tone(10), 2 * tone(20), tone(60)], 256, **GRID)
    assert_allclose(spectrum.sum(axis=0), 5)


@given(seed=st.integers(0, 99), n_samples=st.integers(4, 130))
def test_the_spectrum_is_a_histogram_of_scipys_analytic_signal(seed, n_samples):
    modes = np.random.default_rng(seed).standard_normal((3, n_samples))
    analytic = hilbert(modes)
    hz = np.diff(np.unwrap(np.angle(analytic))) * 128 / (2 * np.pi)
    hz = np.hstack([hz, hz[:, -1:]]) + 1e-3
    expected = np.histogram(hz, 40, (0, 40), weights=np.abs(analytic) ** 2)[0] / n_samples
    assert_allclose(hilbert_spectrum(modes, 128, fmax=40, n_times=1)[:, 0], expected, atol=1e-9)


def test_a_chirp_climbs():
    spectrum = hilbert_spectrum([chirp(np.arange(1024) / 256, 4, 4, 36)], 256, **GRID)
    assert_allclose(np.arange(0.5, 40) @ spectrum / spectrum.sum(axis=0), [8, 16, 24, 32], atol=0.5)


def test_planes_keep_or_average_channels_and_ignore_the_unit():
    modes = np.array([[[tone(10)], [tone(30)]]])
    separate = compute_features(modes, 256, "hilbert", channels="separate", image=None, **GRID)
    assert separate.sum(axis=-1).argmax(axis=-1).tolist() == [[10, 30]]
    mean = compute_features(modes, 256, "hilbert", channels="mean", image=None, **GRID)
    assert np.flatnonzero(mean[0, 0, :, 0]).tolist() == [10, 30]
    assert_allclose(
        compute_features(modes * 1e-6, 256, "hilbert", channels="mean", image=None, **GRID), mean, atol=1e-5
    )
    assert not compute_features(0 * modes, 256, "hilbert", channels="mean", image=None, **GRID).any()


@given(seed=st.integers(0, 99), gain=st.floats(1e-6, 1e6))
def test_with_the_level_kept_a_gain_adds_its_log_to_that_channels_energy_alone(seed, gain):
    modes = np.random.default_rng(seed).standard_normal((1, 2, 3, 128))
    before, after = (
        compute_features(modes * gains, 128, "hilbert", channels="separate", level="kept", waveform=True, **GRID)
        for gains in (1, gain * np.array([1, 3])[:, None, None])
    )
    expected = np.zeros(before.shape)
    expected[0, :, 1:] = 2 * np.log(gain * np.array([1, 3]))[:, None, None]
    assert_allclose(after - before, expected, atol=1e-4)


def test_the_first_row_has_the_sign_that_the_energy_lacks():
    square = np.repeat([1.0, -1, -1, 1], 64)
    modes = 5 * np.array([[[square / 2, square / 2]], [[-square, 0 * square]]])
    planes = compute_features(modes, 256, "hilbert", waveform=True, **GRID)
    assert_allclose(planes[:, 0, 0], [[1, -1, -1, 1], [-1, 1, 1, -1]], atol=1e-6)
    assert_allclose(planes[0, 0, 1:], planes[1, 0, 1:], atol=1e-5)


def test_flat_channels_give_finite_planes_with_the_level_kept():
    modes = np.array([[[tone(10)], [0 * tone(10)]]]) * np.array([1, 0])[:, None, None, None]
    planes = compute_features(modes, 256, "hilbert", channels="separate", level="kept", waveform=True, **GRID)
    assert np.isfinite(planes).all() and planes[0, 1, 1:].max() < planes[0, 0, 1:].min()


def test_an_image_shows_separate_channels_side_by_side():
    modes = 1e-6 * np.array([[[tone(2)], [tone(30)]]])
    image = compute_features(modes, 256, "hilbert", channels="separate", level="kept", image=[40, 8], **GRID)
    assert image[0, 1, :-1].argmax(axis=0).tolist() == [37] * 4 + [9] * 4


def test_an_image_has_low_frequencies_at_the_bottom():
    image = compute_features(np.array([[[tone(2)]]]), 256, "hilbert", channels="mean", image=[80, 50], **GRID)
    assert (image.shape, image.dtype) == ((1, 3, 80, 50), np.uint8)
    assert image[0, 1, :, 0].argmax() == 74


def test_band_power_finds_the_band_and_scales_with_the_square():
    power = log_band_power(np.array([tone(10), 3 * tone(10)]), 256, edges=[4, 8, 12, 30, 200, 300])
    assert power.shape == (2, 4)
    assert power.argmax(axis=1).tolist() == [1, 1]
    assert_allclose(power[1, 1] - power[0, 1], np.log(9), rtol=1e-5)
