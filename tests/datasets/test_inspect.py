import json
import os
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from tests.datasets.test_bids import write_bids, write_run
from tests.helpers import REPOSITORY, fetch
from tests.sample_files import make_raw, noise, pulses, save_raw, write_feis
from unspoken.datasets.inspection.findings import inspect_path
from unspoken.datasets.inspection.pattern_guess import guess_patterns
from unspoken.datasets.inspection.text import as_json, describe, study_settings
from unspoken.datasets.patterns import match_path
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError


def write_table(path, seed, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = {"time": np.arange(500) / 100, "Fz": noise(500, seed=seed), "Cz": noise(500, seed=99 + seed)}
    pd.DataFrame(table | columns).to_csv(path, index=False)


def loaded_as_printed(text):
    printed = YAML(typ="safe").load(text.partition("params.yaml:\n")[2])
    settings = {f"{section}.{key}": value for section, values in printed.items() for key, value in values.items()}
    return fetch(settings["dataset.name"], settings["dataset.path"], settings)[0]


@pytest.mark.parametrize(
    ("paths", "patterns"),
    [
        ("up/par.3 up_2.csv|go on/par.3 go on_1.csv|up/par.12 up_1.csv", "{label}/par.{subject:d} *_{recording:d}.csv"),
        ("नहीं/p1 नहीं (1).csv|हाँ/p1 हाँ (2).csv|हाँ/P2 हाँ (1).csv", "{label}/p{subject:d} * ({recording:d}).csv"),
        ("a/par.3 a_2.csv|b/par3 b_1.csv|a/par 4 a_1.csv", "{label}/par*{subject:d} *_{recording:d}.csv"),
        ("S1/go_left_1.edf|S1/stop_2.edf|S2/stop_1.edf", "{subject}/{label}_{recording:d}.edf"),
        (
            "s1_rep1_class2.mat|s1_rep2_class1.mat|s2_rep1_class1.mat",
            "s{subject:d}_rep{recording:d}_class{label:d}.mat",
        ),
        ("s1_up_2024-05-06-10.30.01.csv|s2_no_2024-05-07-11.02.59.csv", "s{subject:d}_{label}_*.csv"),
        ("2024-05-06/up.csv|2024-05-07/no.csv|2024-05-07/up.csv", "{recording}/{label}.csv"),
        ("ann/cat.csv|ann/dog.csv|bo/cat.csv", "{subject}/{label}.csv|{label}/{subject}.csv"),
        ("yes/ann.csv|no/ann.csv|yes/bo.csv", "{label}/{subject}.csv"),
        ("S1/a/yes.csv|S1/no.csv|S2/b/yes.csv|S2/no.csv", "{subject}/**/{label}.csv"),
        ("S1/trial1.csv|S1/trial2.csv|S2/trial1.csv", "{subject}/trial{recording:d}.csv"),
        ("S1/eeg_1.csv|S1/eeg_2.csv|S2/eeg_1.csv", "{subject}/eeg_{recording:d}.csv|{subject}/eeg_{label:d}.csv"),
    ],
)
def test_patterns_and_their_alternatives(paths, patterns):
    assert guess_patterns(paths.split("|"), needs_label=True) == patterns.split("|")


@pytest.mark.parametrize("stray", ["summary.csv", "yes/summary.csv", "yes/par.0 all_0.csv", "summary.xlsx"])
def test_a_tree_of_words_with_a_stray_table(tmp_path, stray):
    for seed, (word, subject, number) in enumerate(np.ndindex(2, 2, 2)):
        name = ("yes", "no")[word]
        write_table(tmp_path / f"{name}/par.{subject + 3} {name}_{number}.csv", seed)
    summary = pd.DataFrame({"participant": [3, 4, 5], "age": [21, 35, 28], "score": [0.5, 0.75, 0.1]})
    (summary.to_excel if stray.endswith("xlsx") else summary.to_csv)(tmp_path / stray, index=False)
    found = inspect_path(tmp_path, Files())
    assert stray in describe(found) and found.tried.trials == {"no": 2, "yes": 2}
    subjects = loaded_as_printed(describe(found))
    assert [(t.table.subject[0], "".join(t.table.label)) for t in subjects] == [(s, "nonoyesyes") for s in "34"]


def test_markers_that_count_the_repetitions_give_only_the_onsets(tmp_path):
    for seed, word in enumerate(["yes", "no"]):
        write_table(tmp_path / f"{word}.csv", seed, Marker=pulses([1, 2, 3, 4], 500, every=60, first=20))
    (trials,) = loaded_as_printed(describe(inspect_path(tmp_path, Files())))
    assert trials.table.label.tolist() == ["no"] * 4 + ["yes"] * 4


def test_an_event_that_comes_with_every_class_or_only_once_is_none(tmp_path):
    raw = make_raw()
    raw.annotations.append(raw.annotations.onset, 1, "trial")
    raw.annotations.append(0.1, 0, "begin")
    save_raw(tmp_path / "a.fif", raw)
    assert inspect_path(tmp_path, Files()).tried.trials == {"no": 4, "yes": 4}


def test_copies_and_windows_are_warned_of(tmp_path):
    whole = noise(6, 4, 512)
    np.savez(tmp_path / "copies.npz", x=whole[[0, 1, 2, 3, 4, 5, 0]], y=[1, 2, 1, 2, 1, 2, 1], fs=128)
    windows = np.concatenate([whole[..., start : start + 256] for start in (0, 64, 128)])
    np.savez(tmp_path / "windows.npz", x=windows, y=[1, 2] * 9, fs=128)
    assert "copies of 1 trial" in describe(inspect_path(tmp_path / "copies.npz", Files()))
    assert "as windows of one trial do" in describe(inspect_path(tmp_path / "windows.npz", Files()))


def test_names_in_any_script_print_on_a_western_console_and_still_load(tmp_path):
    save_raw(tmp_path / "данные.edf", make_raw(labels=["是", "نعم"] * 2))
    command = [sys.executable, "-m", "unspoken", "inspect", str(tmp_path)]
    done = subprocess.run(command, capture_output=True, cwd=REPOSITORY, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    (trials,) = loaded_as_printed(done.stdout.decode("cp1252").replace("\r", ""))
    assert trials.table.label.tolist() == ["是", "نعم"] * 2


def inspected(path, **options):
    """The text, and each subject's labels under the settings in it."""
    text = describe(inspect_path(path, Files(**options)))
    return text, {trials.table.subject[0]: " ".join(trials.table.label) for trials in loaded_as_printed(text)}


PEOPLE, WORDS = ["ash", "elm", "oak"], ["no", "yes"]


@pytest.mark.parametrize(
    ("template", "subjects", "sessions", "labels"),
    [
        ("{session}/{label}_{n:03}.csv", [None], ["session_A", "session_B"], WORDS),
        ("{session}/{label}{n}.csv", [None], ["Day 1", "Day 2"], WORDS),
        ("{session}/{label}/{n}.csv", [None], ["train", "test"], ["cat", "dog"]),
        ("{subject}_{label}_{n}.csv", PEOPLE, [None], ["go_left", "rest"]),
        ("{subject}_{label}_{n}.csv", PEOPLE, [None], ["go_left", "go_right", "yes", "no", "up", "down", "stop"]),
        ("{label}_{subject}_{n}.csv", PEOPLE, [None], ["go_left", "rest"]),
        ("{subject}-{label}-{n}.csv", ["ann-lee", "bo"], [None], WORDS),
        ("{subject}/{label}_{n}.csv", ["P1", "P2"], [None], ["thank_you", "good_bye"]),
        ("sub-{subject}_{session}_{label}_{n}.csv", PEOPLE, ["sessionA", "sessionB"], ["cat", "dog"]),
    ],
)
def test_a_tree_of_trials_is_read_back(template, subjects, sessions, labels):
    rows = list(product(subjects, sessions, labels, [1, 2, 10]))
    paths = [template.format(subject=subject, session=session, label=label, n=n) for subject, session, label, n in rows]
    pattern = guess_patterns(paths, needs_label=True, are_trials=True)[0]
    fields = [match_path(pattern, path) for path in paths]
    assert [(each.get("subject"), each.get("recording"), each["label"]) for each in fields] == [row[:3] for row in rows]


@given(
    st.sampled_from(["S{}_{}_{}.csv", "{1}/par.{0} {1}_EPOC_{2}.csv", "subject{}/{}-{}.edf", "p{} {} ({}).txt"]),
    st.lists(
        st.tuples(st.integers(0, 87), st.integers(0, 30), st.sampled_from(["", "x", "7", "_", " copy", "/"])),
        max_size=2,
    ),
)
def test_a_slip_or_two_never_cost_the_other_files_their_subjects(template, slips):
    rows = list(product(map(str, range(1, 23)), WORDS, "12"))
    paths, misnamed = [template.format(*row) for row in rows], []
    for number, place, text in slips:
        path, place = paths[number], 1 + place % (len(paths[number]) - 5)
        misnamed.append((path[:place] + text + path[place + (not text) :]).replace("//", "/"))
    pattern = guess_patterns(paths + misnamed, needs_label=True)[0]
    fields = [match_path(pattern, path) for path in paths]
    assert [(each["subject"].removeprefix("subject"), each["label"]) for each in fields] == [row[:2] for row in rows]


def test_a_second_take_is_no_further_subject():
    paths = [f"subject{number}.edf" for number in range(1, 9)] + ["subject3_again.edf"]
    assert guess_patterns(paths, needs_label=False) == ["subject{subject:d}.edf"]


def test_folders_with_a_letter_each_are_subjects_unless_they_are_the_vowels():
    assert guess_patterns(["a/x.mat", "b/x.mat"], needs_label=False) == ["{subject}/x.mat"]
    assert guess_patterns(["a/ann.mat", "e/ann.mat", "a/bo.mat"], needs_label=True) == ["{label}/{subject}.mat"]


def test_a_field_of_one_word_and_digits_that_are_passed_over():
    assert match_path("{subject:w}_{label}_{:d}.csv", "ash_go_left_12.csv") == {"subject": "ash", "label": "go_left"}
    assert match_path("{subject:w}_{:d}.csv", "ash_go_12.csv") is None
    with pytest.raises(UnspokenError, match="no field"):
        match_path("{:x}.csv", "a.csv")


def test_the_text_shows_what_the_pattern_gives_and_what_it_does_not_fit(tmp_path):
    names = [f"day{day}/S{subject}_{word}_1" for day, subject, word in product("12", "1234", WORDS)]
    for seed, name in enumerate([*names, "day1/yes_S2_2", "day2/S3_yse_2"]):
        write_table(tmp_path / f"{name}.csv", seed)
    text, labels = inspected(tmp_path)
    assert list(labels) == list("1234") and labels["2"] == "no yes no yes"
    for sentence in (
        "is a guess from the names",
        "gives 4 subjects: 1, 2, 3 and 4.",
        "gives 2 sessions: day1 and day2.",
        "no (8), yes (8) and yse (1).",
        "Very few files give the class yse",
        "does not fit 1 file, which it leaves out: day1/yes_S2_2.csv.",
    ):
        assert sentence in text
    assert "day1/yes_S2_2.csv" in inspected(tmp_path, pattern="*/S{subject:d}_{label}_*.csv")[0]


def test_many_files_take_a_few_lines_and_one_subject_is_called_an_assumption(tmp_path):
    for number, word in product(range(20), WORDS):
        write_table(tmp_path / f"{word}_{number}.csv", 2 * number + len(word), Label=word)
    inspection = inspect_path(tmp_path, Files())
    text = describe(inspection)
    assert len(text.splitlines()) < 22 and "count as one person's" in text
    assert all(line.endswith((".", ":")) for line in text.partition("params.yaml:")[0].splitlines()[:-1] if line)
    assert (inspection.tried.trials, inspection.tried.seconds) == ({"no": 20, "yes": 20}, 5)
    assert len(json.loads(as_json(inspection))["files"]) == 40


def test_a_column_of_text_is_offered_but_not_one_of_names(tmp_path):
    for seed, name in enumerate(["ann", "bo"]):
        write_table(tmp_path / f"{name}.csv", seed, Participant=name, Direction=np.repeat(["in", "out"] * 2, 125))
    text, labels = inspected(tmp_path)
    assert labels == dict.fromkeys(["ann", "bo"], "in out in out") and "the column Direction seems" in text
    assert inspected(tmp_path / "bo.csv")[1] == {"1": "in out in out"}


def test_a_column_of_phases_does_not_beat_words_in_the_names(tmp_path):
    for seed, word in enumerate(WORDS):
        write_table(tmp_path / f"{word}.csv", seed, Stage=np.repeat(["wait", "think"] * 2, 125))
    text, labels = inspected(tmp_path)
    assert labels == {"1": "no yes"} and 'This fits too: files.marker: "Stage"' in text


@pytest.mark.parametrize(
    ("recording", "table", "columns"),
    [
        ("S{}.edf", "S{}_markers.csv", "onset,duration,label"),
        ("S{}_eeg.edf", "S{}_cues.csv", "time,duration,Direction"),
        ("S{}.edf", "cues_S{}.csv", "onset,duration,label"),
        ("S{}/eeg.edf", "S{}/triggers.txt", "onset,duration,marker"),
    ],
)
def test_a_table_beside_the_recording_is_offered(tmp_path, recording, table, columns):
    expected = {1: "no no yes yes", 2: "yes no yes no", 3: None, 10: "yes yes no no"}
    for subject, labels in expected.items():
        save_raw(tmp_path / recording.format(subject), make_raw(seed=subject).set_annotations(None))
        if labels:
            rows = [f"{1 + 3 * number},1,{label}" for number, label in enumerate(labels.split())]
            (tmp_path / table.format(subject)).write_text("\n".join([columns, *rows, ""]))
    text, labels = inspected(tmp_path)
    assert list(labels.values()) == list(filter(None, expected.values())) and "for lack of an events table" in text
    assert inspected(tmp_path / recording.format(2))[1] == {"1": expected[2]}
    assert "events:" not in describe(inspect_path(tmp_path / recording.format(3), Files()))


@pytest.mark.parametrize("table", ["index.csv", "labels.csv"])
def test_one_table_labels_a_file_for_each_trial(tmp_path, table):
    names, labels = [f"{name}_{number}.npy" for name in ("ann", "bo") for number in range(5)], list("catcatcatc")
    for seed, name in enumerate(names):
        np.save(tmp_path / name, noise(3, 200, seed=seed))
    pd.DataFrame({"file": names, "label": labels}).to_csv(tmp_path / table, index=False)
    assert inspected(tmp_path, sfreq=100)[1] == {"ann": "c a t c a", "bo": "t c a t c"}
    assert "Nothing shows the classes" not in describe(inspect_path(tmp_path, Files()))


def test_a_table_that_cannot_be_read_and_an_archive_are_named(tmp_path):
    save_raw(tmp_path / "S1.fif", make_raw().set_annotations(None))
    (tmp_path / "S1_cues.csv").write_text("onset,label\n1,yes\n,no\n5,yes\n7,no\n")
    (tmp_path / "S2.zip").write_bytes(b"PK")
    text = describe(inspect_path(tmp_path, Files()))
    assert "S1_cues.csv, line 3: the event has no onset" in text and "hold recordings: S2.zip." in text


def test_what_comes_between_all_the_cues_is_no_class_and_close_cues_get_a_short_interval(tmp_path):
    raw = make_raw().set_annotations(None)
    for number, word in enumerate("aabbabbaab"):
        raw.annotations.append([1 + number * 1.5, 1.2 + number * 1.5], 0, ["fixation", word])
    save_raw(tmp_path / "a.fif", raw)
    inspection = inspect_path(tmp_path, Files())
    assert (inspection.tried.trials, inspection.tried.seconds) == ({"a": 5, "b": 5}, 1.5)
    assert "a trial's start: fixation." in describe(inspection)


def test_a_damaged_recording_is_named_and_the_rest_load(tmp_path):
    for subject in "123":
        save_raw(tmp_path / f"S{subject}.edf", make_raw(labels=WORDS))
    (tmp_path / "S2.edf").write_bytes(b"nothing")
    text, labels = inspected(tmp_path)
    assert list(labels) == ["1", "3"] and "S2.edf is damaged" in text


def test_bids_gets_its_task_and_its_column(tmp_path):
    for subject, session in product(("01", "02"), "ab"):
        write_bids(tmp_path, subject=subject, session=session)
    write_run(tmp_path, "sub-01_task-rest", None)
    for path in tmp_path.rglob("*speech_events.tsv"):
        table = pd.read_csv(path, sep="\t")
        table.assign(word=table.trial_type, trial_type="cue").to_csv(path, sep="\t", index=False)
    text, labels = inspected(tmp_path)
    assert labels == dict.fromkeys(["01", "02"], " ".join(["yes", "no"] * 8))
    assert "2 sessions: a and b" in text and 'task: "speech"' in text and 'label_column: "word"' in text


def test_the_settings_of_a_new_study(tmp_path):
    for seed, (subject, word) in enumerate(product("12", WORDS)):
        write_table(tmp_path / f"own/S{subject}/{word}.csv", seed)
        np.save(tmp_path / f"{word}_{subject}.npy", noise(3, 200, seed=seed))
    settings, sentences = study_settings(tmp_path / "own")
    assert settings == {
        "recipe": "fusion",
        "dataset.name": "files",
        "dataset.path": str(tmp_path.resolve() / "own"),
        "files.pattern": "{subject}/{label}.csv",
    }
    assert "The pattern gives 2 subjects: S1 and S2." in sentences
    settings, sentences = study_settings(tmp_path, Files(pattern="{label}_*.npy"))
    assert "files.sfreq" not in settings and "Fill in files.sfreq, which the files do not state." in sentences
    write_feis(tmp_path / "feis/01", "thinking", ["f", "k"])
    assert study_settings(tmp_path / "feis")[0]["dataset.name"] == "feis"
    (tmp_path / "feis/01/thinking.zip").rename(tmp_path / "feis/01/a.edf")
    with pytest.raises(UnspokenError, match=r"can be read yet.*a\.edf"):
        study_settings(tmp_path / "feis")


def test_real_folders(shared):
    paths = sorted(path.relative_to(shared / "somach").as_posix() for path in (shared / "somach").rglob("*.csv"))
    assert guess_patterns(paths, needs_label=True, are_trials=True) == ["{recording}/{block}/{label:w}_*.csv"]
    inspection = inspect_path(shared / "eegmmidb", Files())
    assert len(inspection.tried.subjects) == 6 and inspection.tried.trials == {"T1": 16, "T2": 14}


def test_of_very_many_files_a_sample_is_cut_into_trials(tmp_path, monkeypatch):
    monkeypatch.setattr("unspoken.datasets.inspection.findings.MOST_FILES_TRIED", 4)
    monkeypatch.setattr("unspoken.datasets.inspection.findings.NEIGHBOURS", 2)
    for seed, (label, number) in enumerate(product(["no", "yes"], range(4))):
        write_table(tmp_path / f"{label}_{number}.csv", seed)
    inspection = inspect_path(tmp_path, Files())
    assert (len(inspection.files), inspection.tried.trials) == (8, {"no": 2, "yes": 2})
    assert "4 more files of this subject were not cut" in describe(inspection)
