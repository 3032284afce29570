from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import tone, trials_of
from unspoken.core.channels import channel_groups, pick_channels
from unspoken.core.filters import band_pass
from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import clean, cut_windows
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.subject import clean_subject

NOTHING = {"highpass": None, "lowpass": None, "sfreq": None}


@pytest.mark.parametrize("kind", ["iir", "fir"])
def test_the_pass_band_survives_without_delay_and_the_rest_goes(kind):
    x = 4200 + tone(10, 1024, 4) + tone(0.25, 1024, 4) + tone(50, 1024, 4) + tone(200, 1024, 4)
    cleaned = clean(trials_of([[x]], sfreq=1024), Preprocess(filter=kind, notch=50))
    assert cleaned.sfreq == 128
    assert_allclose(cleaned.data[0, 0, 128:-128], tone(10, 128, 4)[128:-128], atol=0.03)


def test_the_butterworth_filter_agrees_with_mne(rng):
    x = rng.standard_normal(4096)
    expected = mne.filter.filter_data(x, 256, None, 40, method="iir", verbose="error")
    assert_allclose(band_pass(x, 256, None, 40)[256:-256], expected[256:-256], atol=1e-8)


def test_a_slow_recording_keeps_its_rate():
    assert clean(trials_of([[tone(5, 60)]], sfreq=60), Preprocess()).sfreq == 60


def test_references_and_baseline(rng):
    trials = trials_of(rng.standard_normal((2, 3, 256)) + 5)
    assert_allclose(clean(trials, Preprocess(reference="average", **NOTHING)).data.sum(axis=1), 0, atol=1e-5)
    against_c3 = clean(trials, Preprocess(reference="c3", channels=["C1"], **NOTHING))
    assert_allclose(against_c3.data[:, 0], trials.data[:, 0] - trials.data[:, 2], atol=1e-6)
    corrected = clean(trials, Preprocess(baseline=[0, 0.25], **NOTHING))
    assert_allclose(corrected.data[..., :65].mean(axis=-1), 0, atol=1e-5)


def test_each_dropped_trial_has_its_reason(rng):
    data = 10 * rng.standard_normal((5, 2, 256))
    data[1, 0, 7], data[2], data[4] = np.nan, 4200, 100 * data[4]
    raw = trials_of(data, marked=np.arange(5) == 3)
    expected = ["", "missing samples", "flat signal", "blink marked by the data set", "over 300 µV peak to peak"]
    assert clean_subject([raw], len(raw), Preprocess(repair=False)).table.dropped.tolist() == expected
    uncalibrated = replace(raw, unit="arbitrary")
    assert clean_subject([uncalibrated], len(raw), Preprocess(repair=False)).table.dropped[4] == ""


def test_a_trial_is_cleaned_the_same_whatever_the_others_hold(rng):
    data, settings = rng.standard_normal((3, 2, 256)), Preprocess(reference="average", notch=50)
    assert_array_equal(clean(trials_of(data), settings).data[0], clean(trials_of(data[:1]), settings).data[0])


@given(n_times=st.integers(50, 300), overlap=st.sampled_from([0, 0.5, 0.9]))
def test_windows_are_pieces_of_their_own_trial(n_times, overlap):
    trials = trials_of(np.arange(2 * n_times).reshape(2, 1, n_times), sfreq=100)
    windows = cut_windows(trials, Preprocess(window=0.5, overlap=overlap))
    step = round(50 * (1 - overlap))
    assert len(windows) == 2 * ((n_times - 50) // step + 1)
    starts = windows.table.order * n_times + windows.table.window * step
    assert_array_equal(windows.data[:, 0], starts.to_numpy()[:, None] + np.arange(50))


def test_a_window_longer_than_the_trial_is_explained():
    with pytest.raises(UnspokenError, match="trials last 1 s"):
        cut_windows(trials_of([[tone(5)]]), Preprocess(window=2))


def test_flat_and_noisy_channels_are_named_but_stay_without_repair(rng):
    data = rng.standard_normal((4, 5, 256)) * np.array([1, 0, 1, 30, 1])[:, None]
    cleaned = clean_subject([trials_of(data)], 4, Preprocess(repair=False))
    assert cleaned.quality.bad_channels == {"C2": "flat", "C4": "noisy"}
    assert "faults" not in cleaned.table and not cleaned.kept.data[:, 1].any() and not cleaned.quality.limits


def test_channels_match_through_decoration_and_groups():
    channels = ["Fc5.", "EEG.AF3", "EEG O2-Ref", "T3", "Cz"]
    assert pick_channels(channels, ["o2", "FC5", "T7"], "x") == [0, 2, 3]
    assert channel_groups(channels)["central"] == ["Fc5.", "Cz"]
    assert pick_channels(channels, ["right", "frontal"], "x") == [1, 2]
    with pytest.raises(UnspokenError, match='Did you mean "frontal"'):
        pick_channels(channels, ["frontl"], "x")


def test_with_a_margin_a_trial_starts_as_if_the_recording_had_been_filtered(rng):
    signal = np.cumsum(rng.standard_normal((20, 2, 1024)), axis=-1)
    expected = band_pass(signal, 256, 2, 40)[..., 512:576]
    alone = trials_of(signal[..., 512:])
    trials = replace(alone, extras={"margin": signal[..., :512].copy()})
    errors = [
        (clean(trials, Preprocess(sfreq=None, margin=margin)).data[..., :64] - expected).std() for margin in (0, 1)
    ]
    assert errors[1] < errors[0] / 20

    trials.extras["margin"][3, 0, -1], trials.extras["margin"][4, 1, -65] = np.nan, np.nan
    broken = clean(trials, Preprocess(margin=1)).data
    assert_allclose(broken[3], clean(alone, Preprocess(margin=1)).data[3])
    assert_allclose(broken[4], clean(trials, Preprocess(margin=0.25)).data[4])


@pytest.mark.parametrize("settings", [{"repair": False}, {"reference": "average", "eyes": {"method": "adaptive"}}])
def test_a_subject_that_is_too_large_to_hold_is_cleaned_alike_on_disk(rng, tmp_path, monkeypatch, settings):
    data = 10 * rng.standard_normal((9, 4, 256))
    data[2], data[5, 1] = 100 * data[2], 0
    raw = replace(trials_of(data), extras={"eog": rng.standard_normal((9, 1, 256))})
    held = clean_subject(raw.in_blocks(4), 9, Preprocess(**settings))
    monkeypatch.setattr("unspoken.core.spool.MOST_HELD", 1)
    monkeypatch.setattr("unspoken.core.arrays.VALUES_IN_A_BLOCK", 2048)
    spooled = clean_subject(raw.in_blocks(4), 9, Preprocess(**settings), tmp_path)
    assert not isinstance(spooled.kept.data, np.ndarray) and len(spooled.kept) == 8
    assert np.array_equal(spooled.kept.data, held.kept.data) and spooled.table.equals(held.table)
    assert spooled.quality == held.quality
    del spooled
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("repair", "limit"), [(True, None), ("yes", None), (" On", None), (1, None), ("no", 300), (0, 300)]
)
def test_a_limit_in_microvolts_stands_in_for_repair_however_that_is_spelt(repair, limit):
    assert Preprocess(repair=repair).reject_uv == limit
    assert Preprocess(repair=repair, reject_uv=None).reject_uv is None
    assert Preprocess(repair=repair, reject_uv=80).reject_uv == 80
