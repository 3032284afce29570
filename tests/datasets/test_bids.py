import re

import mne_bids
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import fetch, fetch_plan
from tests.sample_files import make_raw
from unspoken.datasets.fetch import find_sources
from unspoken.errors import UnspokenError


def write_bids(root, **entities):
    raw = make_raw(["Fz", "Cz", "Pz", "E9"]).set_channel_types({"E9": "eog"})
    path = mne_bids.BIDSPath(root=root, datatype="eeg", **{"task": "speech"} | entities)
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
    return raw


def test_a_tree_written_by_mne_bids(tmp_path):
    for subject, session in (("01", "a"), ("01", "b"), ("02", "a")):
        raw = write_bids(tmp_path, subject=subject, session=session)
    (first, second), _ = fetch("bids", tmp_path)
    assert (first.channels, len(first), len(second)) == (("Fz", "Cz", "Pz"), 16, 8)
    assert first.table.session.unique().tolist() == ["a", "b"]
    assert second.table.label.tolist() == ["yes", "no"] * 4
    assert_allclose(second.data[1], raw.get_data()[:3, 384:512] * 1e6, atol=1e-3)
    assert_allclose(second.extras["eog"][1], raw.get_data()[3:, 384:512] * 1e6, atol=1e-3)
    first = fetch("bids", tmp_path, {"dataset.idle": "between"})[0][0]
    assert first.table.start[first.table.idle].tolist() == list(range(2, 16, 2)) * 2


def test_bids_needs_one_task_and_names_the_subjects_without_it(tmp_path):
    write_bids(tmp_path, subject="01")
    write_bids(tmp_path, subject="02", task="rest")
    with pytest.raises(UnspokenError, match="Choose from: rest, speech"):
        fetch("bids", tmp_path)
    subjects, notes = fetch("bids", tmp_path, {"bids.task": "speech", "bids.label_column": "value"})
    assert len(subjects) == 1 and "sub-02" in notes
    assert set(subjects[0].table.label) == {"1", "2"}


def test_channels_tsv_decides_what_is_eeg_and_a_bad_row_is_no_class(tmp_path):
    raw = make_raw(["Fz", "left ear", "Cz", "EXG1", "Pz"]).set_channel_types({"Cz": "emg", "Pz": "ecg"})
    raw.annotations.append(3.2, 0.3, "BAD_muscle")
    for run in (1, 2):
        path = mne_bids.BIDSPath(root=tmp_path, datatype="eeg", task="speech", subject="01", run=run)
        mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
    (trials,), notes = fetch("bids", tmp_path, {"dataset.recordings": 2})
    assert trials.channels == ("Fz", "left ear", "EXG1") and "Pz" in notes
    assert_allclose(trials.extras["emg"][0], raw.get_data()[2:3, 128:256] * 1e6, atol=1e-3)
    assert trials.table.label.tolist() == ["yes", "no"] * 4
    assert np.flatnonzero(np.isnan(trials.data).any(axis=(1, 2))).tolist() == [1]
    assert fetch("bids", tmp_path, {"files.channels": ["-EXG1"]})[0][0].channels == ("Fz", "left ear")


def write_run(root, name, events=("yes", "no"), **options):
    """A recording as FIF, and its events.tsv unless ``events`` is ``None``."""
    path = root / f"{name.partition('_')[0]}/eeg/{name}_eeg.fif"
    path.parent.mkdir(parents=True, exist_ok=True)
    make_raw(sfreq=options.pop("sfreq", 128)).save(path, verbose="error", **options)
    if events:
        write_events(path.with_name(f"{name}_events.tsv"), events)
    return path


def write_events(path, labels, every=2):
    rows = [f"{1 + every * number}\t1\t{label}\n" for number, label in enumerate(labels)]
    path.write_text("onset\tduration\ttrial_type\n" + "".join(rows))


def labels_of(root, changes=None):
    subjects, notes = fetch("bids", root, changes)
    table = pd.concat(trials.table for trials in subjects)
    return table.groupby(["subject", "recording"]).label.agg(" ".join).tolist(), notes


def test_the_nearest_table_whose_entities_fit_gives_the_events(tmp_path):
    for name in ("sub-1_task-a_run-1", "sub-1_task-a_run-2", "sub-1_task-a_run-10", "sub-2_task-a_run-1"):
        write_run(tmp_path, name, None)
    write_events(tmp_path / "task-a_events.tsv", ["top"])
    write_events(tmp_path / "task-b_events.tsv", ["another task"])
    write_events(tmp_path / "sub-1/sub-1_task-a_events.tsv", ["subject"])
    write_events(tmp_path / "sub-1/sub-1_task-a_run-02_events.tsv", ["two"])
    write_events(tmp_path / "sub-1/eeg/sub-1_task-a_run-1_events.tsv", ["one"])
    assert labels_of(tmp_path)[0] == ["one", "subject", "two", "top"]
    write_events(tmp_path / "sub-2_events.tsv", ["as near"])
    with pytest.raises(UnspokenError, match=r"Both sub-2_events\.tsv and task-a_events\.tsv apply"):
        labels_of(tmp_path)
    assert len(labels_of(tmp_path, {"dataset.subjects": 1})[0]) == 3


@pytest.mark.parametrize(("labelled", "bare"), [("_acq-b", ""), ("", "_acq-b"), ("_run-1", "_run-2")])
def test_a_run_never_gets_its_siblings_events(tmp_path, labelled, bare):
    write_run(tmp_path, f"sub-1_task-a{labelled}")
    write_run(tmp_path, f"sub-1_task-a{bare}", None)
    labels, notes = labels_of(tmp_path)
    assert labels == ["yes no"] and f"no events.tsv labels their trials. (sub-1_task-a{bare}_eeg.fif)" in notes


def test_trial_type_holds_the_classes_unless_another_column_is_named(tmp_path):
    path = write_run(tmp_path, "sub-1_task-a").with_name("sub-1_task-a_events.tsv")
    path.write_text("onset\tduration\tlabel\ttrial_type\n1\t1\tgood\tyes\n3\t1\tnoisy\tno\n")
    assert labels_of(tmp_path)[0] == ["yes no"]
    assert labels_of(tmp_path, {"bids.label_column": "label"})[0] == ["good noisy"]


@pytest.mark.parametrize("ending", ["eeg.vhdr", "eeg.eeg", "events.tsv", "channels.tsv"])
@pytest.mark.parametrize("stand_in", ["link", "pointer"])
def test_a_run_that_has_not_been_fetched_is_named(tmp_path, ending, stand_in):
    for subject, run in (("01", 1), ("01", 2), ("02", 1)):
        write_bids(tmp_path, subject=subject, run=run)
    for path in (*tmp_path.glob(f"sub-01/eeg/*run-*2_{ending}"), *tmp_path.glob(f"sub-02/eeg/*_{ending}")):
        path.unlink()
        if stand_in == "link":
            path.symlink_to("../../.git/annex/objects/absent")
        else:
            path.write_text("/annex/objects/MD5E-s1000--0123.edf\n")
    (trials,), notes = fetch("bids", tmp_path)
    assert len(trials) == 8 and re.search(r"datalad get.*sub-01_task-speech_run-0?2.*sub-02_", notes)
    with pytest.raises(UnspokenError, match=r"Subject 02 has no recording to use.*datalad get"):
        fetch("bids", tmp_path, {"dataset.subjects": [1, 2]})


@pytest.mark.parametrize("naming", ["bids", "neuromag"])
def test_the_parts_of_a_split_file_are_one_recording(tmp_path, naming):
    folder = write_run(
        tmp_path, "sub-1_task-a", ["yes", "no"] * 4, sfreq=10_000, split_size="2MB", split_naming=naming
    ).parent
    parts = sorted(folder.glob("*.fif"), key=lambda path: path.stem)
    (source,) = find_sources(tmp_path, fetch_plan("bids", {"dataset.path": str(tmp_path)}))
    assert len(parts) > 1 and set(parts) < set(source.files)
    (trials,), _ = fetch("bids", tmp_path)
    assert len(trials) == 8 and set(trials.table.recording) == {"task-a"}
    assert_allclose(trials.data[7], make_raw(sfreq=10_000).get_data()[:, 150_000:160_000] * 1e6, atol=1e-3)
    parts[0].unlink()
    with pytest.raises(UnspokenError, match="first of their split files is missing"):
        fetch("bids", tmp_path)


def test_a_recording_in_two_formats_counts_once(tmp_path):
    make_raw().export(write_run(tmp_path, "sub-1_task-a").with_suffix(".edf"), verbose="error")
    labels, notes = labels_of(tmp_path)
    assert labels == ["yes no"] and "read once" in notes
