"""The steps as one list: training and use follow it alike, and their sentences say what happened."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import trials_of
from tests.preprocess.test_repair import CAP, scalp_eeg
from unspoken.core.channels import channel_groups, frontal_sites
from unspoken.core.trials import with_faults
from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import clean, clean_in_use
from unspoken.preprocess.eyes import eye_signals
from unspoken.preprocess.screening import Watch
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.step import Treated, applied
from unspoken.preprocess.subject import clean_subject

NO_FILTER = {"highpass": None, "lowpass": None}


def sentences(channels=CAP, sfreq=256, n_with_margin=4, subject="A", dropped="", faults=({},) * 4, **settings):
    table = pd.DataFrame({"subject": subject, "dropped": dropped, "faults": map(json.dumps, faults)})
    return Preprocess(**settings).sentences(Treated(channels, sfreq, 2.0, table, n_with_margin))


@pytest.mark.parametrize("settings", [{}, {"repair": False}, {"reference": "average", "eyes": {"method": "pca"}}])
def test_use_cleans_and_drops_as_training_did(rng, settings):
    x, settings = scalp_eeg(rng, 40), Preprocess(**settings)
    x[3, 5] *= 40
    x[20] *= 30
    x[30] = 0
    raw = replace(trials_of(x, channels=CAP), extras={"margin": scalp_eeg(rng, 40, 300)})
    trained = clean_subject(raw.in_blocks(7), 40, settings)
    used = clean_in_use(raw, settings, Watch({"S1": trained.quality.limits}))
    assert used.table.equals(trained.table) and 30 < len(trained.kept) < 39
    is_kept = (used.table.dropped == "").to_numpy()
    assert_array_equal(used.data[is_kept], trained.kept.data)
    assert_array_equal(clean(with_faults(raw, trained.table), settings).data, used.data)
    assert trained.quality.n_with_margin == 40


def test_the_steps_along_time_and_across_channels_can_run_apart_as_an_exported_graph_needs(rng):
    settings = Preprocess(channels=["C3", "C4"], reference=["Cz", "Pz"], notch=50, baseline=[0, 0.5])
    trials = raw = trials_of(scalp_eeg(rng, 2), channels=CAP)
    for axis in ("times", "channels"):
        trials = applied((step for step in settings.steps() if step.mixes == axis), trials)
    assert_allclose(trials.data, clean(raw, settings).data, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "n_left"),
    [({"channels": ["-Cz"]}, 15), ({"channels": ["-frontal"], "reference": ["central", "-Cz"]}, 9)],
)
def test_a_channel_can_be_left_out_in_training_and_is_not_missed_in_use(rng, settings, n_left):
    raw, settings = trials_of(scalp_eeg(rng, 4), channels=CAP), Preprocess(**settings)
    kept = clean_subject([raw], 4, settings).kept
    reduced = replace(raw, data=raw.data[:, np.isin(CAP, kept.channels)], channels=kept.channels)
    assert len(kept.channels) == n_left
    assert_array_equal(clean_in_use(reduced, settings, Watch({})).data, kept.data)


def test_a_misspelt_channel_to_leave_out_is_refused(rng):
    with pytest.raises(UnspokenError, match='no channel or group "Czz"'):
        clean_subject([trials_of(scalp_eeg(rng, 4), channels=CAP)], 4, Preprocess(channels=["-Czz"]))


def test_without_repair_a_tables_faults_are_not_repaired(rng):
    raw = trials_of(scalp_eeg(rng, 2), channels=CAP)
    marked = replace(raw, table=raw.table.assign(faults='{"C3": "noisy"}'))
    assert_array_equal(clean(marked, Preprocess(repair=False)).data, clean(raw, Preprocess(repair=False)).data)


def test_the_paragraph_follows_the_steps():
    text = sentences(
        channels=tuple(f"{name}." for name in CAP),
        faults=[{"C3.": "flat"}, {"C3.": "flat", "F4.": "noisy"}, {}, {"Cz.": "noisy"}],
        dropped=["", "", "", "too many bad channels"],
        reference="average",
        notch=50,
    )
    assert text == (
        "Up to 1 s of the signal before each trial was included for the filters to settle. The signal was "
        "notch-filtered at 50 Hz and band-pass filtered from 2 to 40 Hz with a zero-phase fourth-order Butterworth "
        "filter. The trials were resampled to 128 Hz. Bad electrodes were sought in each trial by criteria that follow "
        "PREP (Bigdely-Shamlo et al., 2015), and by amplitude limits from each subject's own trials. Two electrodes "
        "were interpolated by spherical splines, in 2 trials. The electrodes were re-referenced to their average. Of "
        "the 4 trials, we dropped 1 with too many bad electrodes. Each trial was cut into windows of 1 s that "
        "overlapped by 75%."
    )


@pytest.mark.parametrize(
    ("case", "said", "unsaid"),
    [
        ({"n_with_margin": 0}, "band-pass", "settle"),
        ({"n_with_margin": 3}, "before 3 of the trials", "before each"),
        (NO_FILTER, "resampled", "filter"),
        ({"sfreq": 64, "notch": 50}, "high-pass filtered at 2 Hz", "notch|40 Hz|resampled"),
        ({"notch": 50, "lowpass": None, "sfreq": 256}, "notch-filtered at 50 Hz and high", "100"),
        ({}, "None was interpolated. No trial was dropped.", "splines|reference|baseline"),
        ({"repair": False}, "No trial was dropped.", "PREP|interpolated"),
        ({"channels": CAP[:2]}, "amplitude was held against limits", "interpolated"),
        ({"channels": CAP[:4], "faults": [{"F7": "flat"}] * 4}, "One electrode was interpolated as the mean", "spline"),
        ({"window": None}, "taken whole", "overlap"),
        ({"window": 3, "window_gives_way": True}, "taken whole", "overlap"),
        ({"window": 1.5, "overlap": 0}, "The first 1.5 s", "windows"),
        ({"dropped": ["", "over 80 µV peak to peak"] * 2}, "2 of over 80 µV peak to peak", "No trial"),
        (
            {"subject": list("AABB"), "faults": [{"C3": "flat", "Cz": "noisy"}] * 2 + [{}] * 2},
            "Two electrodes of one subject were interpolated by spherical splines, in 2 trials.",
            "4 channels",
        ),
        (
            {"subject": list("AABB"), "faults": [{"C3": "flat"}, {"Cz": "noisy"}, {"C3": "flat"}, {}]},
            "One or two electrodes of each of two subjects were interpolated",
            "Three",
        ),
    ],
)
def test_a_sentence_says_only_what_happened_to_these_data(case, said, unsaid):
    text = sentences(**case)
    assert said in text and not any(word in text for word in unsaid.split("|"))


def test_frontal_means_the_same_on_a_biosemi_cap_for_groups_and_for_the_eyes(rng):
    cap = tuple(f"{bank}{number}" for bank in "AB" for number in range(1, 33))
    frontal = frontal_sites(cap)
    assert [cap[place] for place in frontal] == channel_groups(cap)["frontal"] and frontal[0].name == "FP1"
    x = rng.standard_normal((1, 64, 50)).astype(np.float32)
    blinks, glances = eye_signals(trials_of(x, channels=cap))[0]
    by_name = {site.name: x[0, place] for place, site in frontal.items()}
    assert_allclose(glances, by_name["F7"] - by_name["F8"])
    assert np.corrcoef(blinks, by_name["FP1"] + by_name["FPZ"] + by_name["FP2"])[0, 1] > 0.7


@pytest.mark.parametrize(
    ("channels", "said"), [(["C3", "C4"], "2 of the 16 electrodes (C3 and C4)."), (["-Oz"], "(all but Oz).")]
)
def test_the_electrodes_are_named_by_the_shorter_list(channels, said):
    table = pd.DataFrame({"subject": ["A"], "dropped": ""})
    assert said in Preprocess(channels=channels).sentences(Treated(CAP, 256, 2.0, table, 0))
