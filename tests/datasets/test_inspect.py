import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from tests.helpers import REPOSITORY, fetch
from tests.sample_files import make_raw, noise, pulses, save_raw
from unspoken.datasets.inspection.findings import inspect_path
from unspoken.datasets.inspection.pattern_guess import guess_patterns
from unspoken.datasets.inspection.text import describe
from unspoken.datasets.settings import Files


def write_table(path, seed, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = {"time": np.arange(500) / 100, "Fz": noise(500, seed=seed), "Cz": noise(500, seed=99 + seed)}
    pd.DataFrame(table | columns).to_csv(path, index=False)


def loaded_as_printed(folder, text):
    printed = YAML(typ="safe").load(text.partition("params.yaml:\n")[2])
    return fetch("files", folder, {f"{s}.{k}": v for s, values in printed.items() for k, v in values.items()})[0]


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
        ("yes/ann.csv|no/ann.csv|yes/bo.csv", "{label}/{subject}.csv|{subject}/{label}.csv"),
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
    assert stray in describe(found) and found["tried"]["trials"] == {"no": 2, "yes": 2}
    subjects = loaded_as_printed(tmp_path, describe(found))
    assert [(t.table.subject[0], "".join(t.table.label)) for t in subjects] == [(s, "nonoyesyes") for s in "34"]


def test_markers_that_count_the_repetitions_give_only_the_onsets(tmp_path):
    for seed, word in enumerate(["yes", "no"]):
        write_table(tmp_path / f"{word}.csv", seed, Marker=pulses([1, 2, 3, 4], 500, every=60, first=20))
    (trials,) = loaded_as_printed(tmp_path, describe(inspect_path(tmp_path, Files())))
    assert trials.table.label.tolist() == ["no"] * 4 + ["yes"] * 4


def test_an_event_that_comes_with_every_class_or_only_once_is_none(tmp_path):
    raw = make_raw()
    raw.annotations.append(raw.annotations.onset, 1, "trial")
    raw.annotations.append(0.1, 0, "begin")
    save_raw(tmp_path / "a.fif", raw)
    assert inspect_path(tmp_path, Files())["tried"]["trials"] == {"no": 4, "yes": 4}


def test_copies_and_windows_are_warned_of(tmp_path):
    whole = noise(6, 4, 512)
    np.savez(tmp_path / "copies.npz", x=whole[[0, 1, 2, 3, 4, 5, 0]], y=[1, 2, 1, 2, 1, 2, 1], fs=128)
    windows = np.concatenate([whole[..., start : start + 256] for start in (0, 64, 128)])
    np.savez(tmp_path / "windows.npz", x=windows, y=[1, 2] * 9, fs=128)
    assert "1 trials are copies" in describe(inspect_path(tmp_path / "copies.npz", Files()))
    assert "as windows of one trial do" in describe(inspect_path(tmp_path / "windows.npz", Files()))


def test_names_in_any_script_print_on_a_western_console_and_still_load(tmp_path):
    save_raw(tmp_path / "данные.edf", make_raw(labels=["是", "نعم"] * 2))
    command = [sys.executable, "-m", "unspoken", "inspect", str(tmp_path)]
    done = subprocess.run(command, capture_output=True, cwd=REPOSITORY, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    (trials,) = loaded_as_printed(tmp_path, done.stdout.decode("cp1252").replace("\r", ""))
    assert trials.table.label.tolist() == ["是", "نعم"] * 2
