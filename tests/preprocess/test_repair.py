"""Finding bad channels, repairing them, and limits from the data."""

import io
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.helpers import fetch, run_stages, tone, trials_of, until
from tests.sample_files import make_raw, save_raw
from unspoken.api import evaluate, load_trials
from unspoken.cli import main
from unspoken.core.channels import placed, positions
from unspoken.preprocess.rejection import TOO_MANY
from unspoken.preprocess.repair import repair_weights
from unspoken.preprocess.screening import faults_in
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.subject import clean_subject

CAP = ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4", "Oz")
REPAIR = Preprocess()
FAULTS = {
    "flat": lambda x, rng: 0 * x + 7,
    "railed": lambda x, rng: np.minimum(x, 2),
    "noisy": lambda x, rng: x + 400 * rng.standard_normal(x.shape),
    "spiking": lambda x, rng: x + 600 * (np.arange(x.shape[-1]) % 200 == 50),
    "uncorrelated": lambda x, rng: 10 * rng.standard_normal(x.shape),
    "missing": lambda x, rng: x * np.nan,
}


def scalp_eeg(rng, n=24, n_times=512):
    """Smooth over the head, as real EEG is."""
    sites = np.array(list(positions(CAP).values())) / 0.095
    mixing = np.column_stack([np.ones(len(CAP)), sites])
    return 8 * mixing @ rng.standard_normal((n, 4, n_times)) + rng.standard_normal((n, len(CAP), n_times))


def cleaned(x, preprocess=REPAIR, channels=CAP, **columns):
    return clean_subject([trials_of(x, channels=channels, **columns)], len(x), preprocess)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_channel_that_is_bad_in_one_recording_is_named_and_restored_there(rng, fault):
    x = scalp_eeg(rng)
    truth, spoilt = cleaned(x).kept.data, x.copy()
    spoilt[:12, 8] = FAULTS[fault](x[:12, 8], rng)
    found = cleaned(spoilt, recording=np.repeat(["a", "b"], 12))
    assert faults_in(found.table) == [{"C3": fault}] * 12 + [{}] * 12 and found.quality.bad_channels == {"C3": fault}
    assert (found.kept.data - truth)[:12, 8].std() < 0.2 * truth[:, 8].std()
    assert_allclose(np.delete(found.kept.data, 8, axis=1), np.delete(truth, 8, axis=1))


@settings(max_examples=5)
@given(gain=st.sampled_from([1e-6, 1, 1e4]), seed=st.integers(0, 99))
def test_one_trials_channel_is_repaired_and_a_loud_trial_dropped_in_any_unit(gain, seed):
    x = scalp_eeg(np.random.default_rng(seed))
    x[3, 5] += 400 * np.hanning(512) * tone(3, seconds=2)
    x[7] *= 8
    found = cleaned(gain * x)
    assert faults_in(found.table)[3] == {"F4": "outsized"} and (found.table.faults != "").sum() == 2
    assert found.table.dropped[7] == TOO_MANY and len(found.kept) == 23


def test_a_strong_rhythm_and_padding_are_no_faults_of_an_electrode(rng):
    x = rng.standard_normal((24, 4, 512))
    x[::2, 1] += 20 * tone(11, seconds=2)
    x[1::2, :, 300:] = 0
    assert set(cleaned(x, channels=CAP[:4]).table.faults) == {""}


def test_a_bad_channel_does_not_spread_through_the_reference(rng):
    x, average = scalp_eeg(rng), Preprocess(reference=["average"])
    truth = cleaned(x, average).kept.data
    x[:, 8] += 400 * rng.standard_normal(x[:, 8].shape)
    assert (cleaned(x, average).kept.data - truth).std() < 0.1 * truth.std()


def test_the_weights_are_mnes_or_the_mean_of_the_good_channels(rng):
    x, info = rng.standard_normal((16, 5)), placed(CAP)
    info["bads"] = ["F3", "Pz"]
    expected = mne.EvokedArray(x.copy(), info).interpolate_bads(origin=(0, 0, 0), verbose="error").data[[3, 13]]
    assert_allclose(repair_weights(CAP, ("F3", "Pz")) @ x, expected)
    for few in (("TP9", "AF7", "AF8", "TP10"), ("0", "1", "2", "3")):
        assert_allclose(repair_weights(few, few[1:2]), [[1 / 3, 0, 1 / 3, 1 / 3]])


def test_a_limit_in_microvolts_applies_only_where_given_and_calibrated(tmp_path, rng):
    x = 100 * scalp_eeg(rng)
    assert len(cleaned(x).kept) == 24 and len(cleaned(x, Preprocess(reject_uv=300)).kept) == 0
    for name, gain in {"a": 1, "b": 1, "c": 300}.items():
        raw = make_raw(seed=ord(name))
        save_raw(tmp_path / f"{name}.fif", raw.apply_function(lambda x, gain=gain: gain * x))
    (trials,), notes = fetch("files", tmp_path)
    assert "implausibly large" in notes and len(clean_subject([trials], 24, Preprocess(repair=False)).kept) == 24


def test_labels_change_nothing(rng):
    x = scalp_eeg(rng) * rng.lognormal(0, 0.8, (24, 16, 1))
    first, second = (cleaned(x, labels=rng.permutation(["a", "b"] * 12)).table for _ in range(2))
    assert first[["faults", "dropped"]].equals(second[["faults", "dropped"]]) and first.faults.any()


@pytest.mark.parametrize(("channels", "control"), [([8], "Repair by class"), (slice(None), "Rejection by class")])
def test_cleaning_that_goes_with_the_class_is_a_concern(rng, channels, control):
    x, y = scalp_eeg(rng, 120, 256), rng.permutation([1, 2, 2] * 40)
    x[np.ix_(np.flatnonzero(y == 1)[:24], np.arange(16)[channels])] *= 30
    events = np.column_stack([1000 * np.arange(120), np.zeros(120, int), y])
    epochs = mne.EpochsArray(1e-6 * x, mne.create_info(list(CAP), 256, "eeg"), events, verbose="error")
    result = evaluate("bandpower-lda", epochs, settings={"compute.jobs": 1})
    assert [each.control for each in result.findings if each.concern == "cleaning"] == [control]
    assert result.metrics["verdict"] != "decoded"


def test_the_decoder_goes_on_when_an_electrode_comes_loose(tmp_path, rng, capfd):
    def recording(name, loose_from):
        labels, x = rng.permutation(["yes", "no"] * 12), scalp_eeg(rng, 1, 50 * 128)[0]
        for number, label in enumerate(labels):
            x[:, 128 + 256 * number :][:, :128] += 12 * tone(10 if label == "yes" else 25, 128)
        x[9, loose_from * 128 :] += 500 * rng.standard_normal(x[9, loose_from * 128 :].shape)
        raw = mne.io.RawArray(1e-6 * x, mne.create_info(list(CAP), 128, "eeg"), verbose="error")
        return save_raw(tmp_path / name, raw.set_annotations(mne.Annotations(1 + 2 * np.arange(24), 1, labels)))

    recording("eeg/a.fif", 50)
    run_stages(tmp_path, {"recipe": "bandpower-lda", "dataset.name": "files", "dataset.path": "eeg"}, until("train"))
    capfd.readouterr()
    assert main(["predict", str(tmp_path / "models/decoder"), str(recording("b.fif", 24)), "--format", "csv"]) == 0
    table = pd.read_csv(io.StringIO(capfd.readouterr().out), keep_default_na=False)
    assert (table.predicted == table.label).all() and list(table.note) == [""] * 12 + ["repaired Cz (noisy)"] * 12


def test_feis_subject_02_keeps_its_trials(shared):
    trials = load_trials("feis", shared / "feis", settings={"dataset.subjects": ["02"]})
    found = clean_subject([replace(trials, extras={})], 160, Preprocess(notch=50))
    assert len(found.kept) >= 120 and list(found.quality.bad_channels) == ["P8"]
