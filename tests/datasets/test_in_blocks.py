"""A recording that is read block by block gives what it gives when read whole, and needs only a block's memory."""

import tracemalloc

import mne
import numpy as np
import pytest

from tests.helpers import fetch, fetch_plan
from unspoken.core.compute import ONE_CORE
from unspoken.datasets.formats import mne_files
from unspoken.experiment.parts import fetch as fetch_part
from unspoken.pipeline.disk_store import DiskStore

SETTINGS = {"dataset.interval": [0.2, 1.7], "dataset.cue": [-0.5, 0], "preprocess.margin": 1}


def recording(rng, sfreq, seconds, n_channels=4):
    names = [*["C3", "Cz", "C4", "Pz"], *(f"E{n}" for n in range(n_channels - 4)), "VEOG"]
    signal = 2e-5 * rng.standard_normal((len(names), round(sfreq * seconds)))
    signal[0] += 0.02
    raw = mne.io.RawArray(signal, mne.create_info(names, sfreq, ["eeg"] * n_channels + ["eog"]), verbose="error")
    onsets = np.arange(1.5, seconds, 2.0)
    raw.set_annotations(mne.Annotations(onsets, 0, rng.choice(["yes", "no"], len(onsets))))
    raw.annotations.append(6, 0.5, "BAD_cough")
    return raw


def save(raw, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, verbose="error") if path.suffix == ".fif" else raw.export(path, verbose="error")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("ending", [".edf", ".bdf", "_raw.fif", ".vhdr"])
def test_small_blocks_give_the_trials_of_the_whole_file(tmp_path, monkeypatch, rng, ending):
    for name, sfreq in (("S1/a", 200), ("S1/b", 250), ("S2/a", 128)):
        save(recording(rng, sfreq, 20), tmp_path / f"{name}{ending}")
    monkeypatch.setattr("unspoken.core.arrays.VALUES_IN_A_BLOCK", 3331)
    in_blocks, notes = fetch("files", tmp_path, SETTINGS)
    monkeypatch.undo()
    monkeypatch.setattr(mne_files, "SEEKABLE", ())
    whole, notes_of_whole = fetch("files", tmp_path, SETTINGS)

    assert notes == notes_of_whole
    for one, other in zip(in_blocks, whole, strict=True):
        assert one.table.equals(other.table) and set(one.extras) == {"cue", "before_cue", "margin", "eog"}
        assert 0 < np.isnan(one.data).any(axis=(1, 2)).mean() < 0.5
        for x, y in zip([one.data, *one.extras.values()], [other.data, *other.extras.values()], strict=True):
            np.testing.assert_allclose(x, y, atol=1e-3)


def test_reading_needs_less_memory_than_the_recording_has(tmp_path, monkeypatch, rng):
    save(raw := recording(rng, 500, 600, n_channels=32), tmp_path / "eeg/a_raw.fif")
    monkeypatch.setattr("unspoken.core.arrays.VALUES_IN_A_BLOCK", 2**15)
    monkeypatch.setattr("unspoken.datasets.formats.amplitude.PIECES", 5)
    plan = fetch_plan("files", {"dataset.path": str(tmp_path / "eeg")} | SETTINGS)
    store = DiskStore({"raw": tmp_path / "raw", "description": tmp_path / "dataset.json"})
    store.project, store.check_room = tmp_path, lambda *_: None
    tracemalloc.start()
    fetch_part.run(store, ONE_CORE, plan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < raw.get_data().nbytes / 2
