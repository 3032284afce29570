"""The views for a word at its own time, and for the bands on either side of the core band."""

import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose
from scipy.ndimage import correlate1d
from scipy.signal import csd

from tests.helpers import recipe_of, tone
from unspoken.core.trials import Trials, trial_table
from unspoken.features.envelopes import LAGS, Envelopes, morlet_transform
from unspoken.features.high import High
from unspoken.features.kernels import Kernels
from unspoken.features.waveform import Slow
from unspoken.models.centring import Centres
from unspoken.models.embeddings import SlowWaveform
from unspoken.models.sequences import N_POOLS, STEEPNESS, TAPS, BandSignals, Courses, kernel_groups
from unspoken.recipe.registry import step_from_json


def burst(hz, at, sfreq=128, seconds=3):
    return tone(hz, sfreq, seconds) * np.exp(-0.5 * ((np.arange(seconds * sfreq) / sfreq - at) / 0.06) ** 2)


def vectors_of(embedding, x):
    return Centres.fit(embedding(x.shape[1:], np.nan), x, np.arange(len(x)), np.full(len(x), "a"))[1]


def test_the_band_signals_are_those_of_mnes_morlet_wavelets(rng):
    x = rng.standard_normal((1, 2, 512))
    ours = np.linalg.norm(morlet_transform(x, 128, [(20, 30)])[0, 0], axis=0)
    theirs = np.abs(tfr_array_morlet(x, 128, [25], n_cycles=5, zero_mean=True, decim=4))[0, :, 0]
    assert_allclose(ours[:, 8:-8], theirs[:, 8:-8] * (ours / theirs)[0, 64], atol=1e-3)


@pytest.mark.parametrize("sfreq", [100, 128, 250])
def test_a_wave_has_its_amplitude_in_its_band_whatever_its_offset(sfreq):
    sizes = np.linalg.norm(Envelopes().compute(3 * tone(25, sfreq, 2)[None, None] + 500, sfreq)[0, :, :, 0], axis=1)
    assert sizes.shape == (5, 64) and sizes[:2, 8:-8].max() < 0.01
    assert_allclose(sizes[3, 8:-8], 3, rtol=0.01)


def test_the_envelopes_tell_which_band_and_which_site_came_first_at_any_time():
    lag = LAGS[1] / 32
    x = np.array([[burst(10, at) + burst(35, at + lag), burst(10, at + lag)] for at in (0.75, 2)])
    signals = Envelopes().compute(x, 128)
    early, late = BandSignals(signals.shape[1:], 128).vectors(signals, np.tile(np.eye(2), (5, 1, 1)))
    assert_allclose(early, late, atol=0.05)
    bands = early[:-1].reshape(-1, len(LAGS), 5, 5)[0, 1]
    assert bands[1, 4] > 0.9 and bands[4, 1] < -0.3 and early[-1] > 0.1


def test_a_kernels_response_is_a_dilated_convolution(rng):
    x, group = rng.standard_normal((1, 6, 40)).astype(np.float32), kernel_groups(6)[2]
    taps = np.zeros((len(group.courses), group.dilation * (TAPS - 1) + 1))
    taps[:, :: group.dilation] = group.weights[:, 5].reshape(-1, TAPS)
    output = sum(correlate1d(x[0, n], row, mode="nearest") for n, row in zip(group.courses, taps, strict=True))
    assert_allclose(group.responses(x)[0, :, 5], np.clip(STEEPNESS * (output - group.thresholds[5]), -1, 1), atol=1e-4)


def test_the_courses_are_the_slow_wave_and_the_strength_of_the_fast_one():
    strength = 2 + tone(1, 250, 2)
    x = 1000 + 5 * tone(3, 250, 2) + strength * tone(78, 250, 2)
    slow, envelope = Kernels().compute(x[None, None], 250)[0, :, 0, 6:-6]
    times = (np.arange(6, 90) + 0.5) / 48 - 0.5 / 250
    assert_allclose(slow, 5 * np.cos(2 * np.pi * 3 * times), atol=0.05)
    assert_allclose(envelope, 2 / np.pi * (2 + np.cos(2 * np.pi * times)), rtol=0.05)


def test_the_pooled_kernels_mind_a_words_shape_and_not_its_start_or_a_channels_gain():
    def word(at, gap):
        return [burst(80, at, 256) + 3 * burst(0, at, 256), burst(80, at + gap, 256)]

    x = np.array([word(1.25, 0.25), word(2.25, 0.25), word(1.25, -0.25)])
    vectors = vectors_of(Courses, Kernels().compute(x, 256))
    first, later, other = vectors[:, : vectors.shape[1] // N_POOLS]
    assert np.linalg.norm(first - later) < 0.5 * np.linalg.norm(first - other)
    assert_allclose(vectors_of(Courses, Kernels().compute(x * [[1e-3], [5e-3]], 256)), vectors, atol=2e-3)


def test_the_high_band_has_scipys_cross_spectrum_and_nothing_of_the_mains(rng):
    x = rng.standard_normal((2, 1000)) + rng.standard_normal(1000)
    hz, expected = csd(x[0], x[1], 1000, ("tukey", 0.5), 1000)
    weights = np.maximum(1 - 4 * np.abs(np.log2(np.maximum(hz, 1) / 80)), 0)
    high = High().compute(x[None], 1000)[0]
    assert High().centres(1000)[[0, 4, -1]] == pytest.approx([40, 80, 452.5], abs=0.1)
    assert high[4, 0, 1] == pytest.approx(np.average(expected.real, weights=weights), rel=1e-4)
    assert_allclose(High().compute((x + tone(60, 1000, 1) + tone(150, 1000, 1))[None], 1000)[0], high, atol=1e-3)


@pytest.mark.parametrize(("sfreq", "fmax"), [(64, None), (256, 30)])
def test_a_signal_that_ends_below_the_high_band_leaves_it_empty(rng, sfreq, fmax):
    assert not High(fmax=fmax).compute(rng.standard_normal((2, 3, 128)), sfreq).any()


def test_the_slow_view_keeps_a_ramp_without_its_offset_or_the_rhythms():
    slow = Slow().compute((300 + 10 * np.arange(500) / 250 + tone(10, 250, 2))[None, None], 250)[0, 0]
    assert_allclose(slow, 10 * ((np.arange(16) + 0.5) / 8 - 1), atol=0.2)


def test_the_slow_views_second_model_sees_each_channels_drift_alone():
    x = np.array([[np.linspace(1, -1, 16), np.cos(4 * np.pi * (np.arange(16) + 0.5) / 16), np.linspace(-2, 2, 16)]])
    embedding = SlowWaveform((3, 16), 8)
    (vector,) = embedding.vectors(x, np.eye(3)[None])
    assert_allclose(vector[embedding.windows(len(vector))[1]] / vector[0], [1, 0, -2], atol=1e-9)


@pytest.mark.parametrize("features", [["hankel", "bands", "high"], ["hankel", "bands"]])
def test_only_a_wide_view_sees_outside_the_core_band(features):
    views = recipe_of({"recipe": "fusion", "recipes.fusion.features": features}).steps[0]
    assert step_from_json(views.to_json()) == views and views.branches[1].bands(128)[-1] == (30, 40)
    x = np.array([[tone(hz, 1000, 8)] for hz in (0.25, 10, 215)], np.float32)
    made = views.apply(Trials(x, trial_table("S", list("abc")), 1000.0, ("C3",))).extras
    assert_allclose(made["hankel"][:, 0, 0, 0], [0, 0.5, 0], atol=0.02)
    assert "high" not in features or made["high"][2].max() > 1e6 * made["high"][:2].max()


@pytest.mark.parametrize(
    ("changes", "further"),
    [
        ({"highpass": 2, "lowpass": 30}, (None, None, 128)),
        ({"core_band": [1, 80]}, (1, 80, 256)),
        ({"core_band": None}, (None, None, None)),
        ({"highpass": 50, "lowpass": 100}, (None, None, None)),
    ],
)
def test_the_core_band_gives_way_to_the_users_filters(changes, further):
    views = recipe_of({"recipe": "fusion", "preprocess": changes}).steps[0]
    assert (views.highpass, views.lowpass, views.sfreq) == further
