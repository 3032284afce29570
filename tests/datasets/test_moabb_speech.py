"""MOABB's own classes, on generated files in the places where MOABB would have downloaded them."""

import socket

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests.helpers import fetch, fetch_plan, split_of
from tests.sample_files import cell_array, make_raw, noise, pulses, write_bdf, write_coretto
from unspoken.datasets.fetch import find_sources
from unspoken.datasets.published.moabb_speech import SPEECH_SETS
from unspoken.errors import UnspokenError

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise AssertionError("The files are there, so nothing may be downloaded.")

    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


def moabb(name, folder, changes=None):
    (trials,), notes = fetch("moabb", folder, {"moabb.name": name, "dataset.subjects": 1} | (changes or {}))
    return trials, notes


def test_pressel_has_corettos_blocks_blinks_and_spoken_phase(tmp_path):
    path = tmp_path / "MNE-pressel2016-data/S01/sub-01_eeg.mat"
    plan = fetch_plan("moabb", {"moabb.name": "Pressel2016", "dataset.subjects": [1, 2]})
    assert [source.files for source in find_sources(tmp_path, plan)] == [[], []]
    write_coretto(path, [(1, 1, 1), (1, 2, 2), (2, 3, 1), (1, 6, 1), (2, 7, 1)])
    assert [source.files for source in find_sources(tmp_path, plan)] == [[path], []]
    trials, _ = moabb("Pressel2016", tmp_path, {"files.unit": "V"})
    assert trials.table[["label", "block", "marked"]].to_numpy().tolist() == [
        ["vowel_a", "vowels", False],
        ["vowel_e", "vowels", True],
        ["arriba", "words", False],
    ]
    assert_allclose(trials.data[1, 0], (np.arange(3072) - 2047.5) / 4096, atol=1e-4)
    assert not trials.extras
    changes = {"dataset.phase": "spoken", "dataset.classes": "words", "files.channels": ["-F3", "-F4"]}
    spoken, _ = moabb("Pressel2016", tmp_path, changes)
    assert (spoken.table.label.tolist(), spoken.channels) == (["abajo"], ("C3", "C4", "P3", "P4"))


@pytest.mark.parametrize(
    ("name", "folder", "n_classes"),
    [("V", "Vowels", 3), ("S", "Short_words", 3), ("L", "Long_words", 2), ("SL", "Short_Long_words", 2)],
)
def test_nguyens_three_epochs_are_one_unit(tmp_path, name, folder, n_classes):
    path = tmp_path / f"MNE-nguyen2017{name.lower()}-data/{folder}/sub-01.mat"
    path.parent.mkdir(parents=True)
    whole = noise(n_classes * 4, 64, 1280)
    savemat(path, {"eeg_data_wrt_task_rep_no_eog_256Hz_last_beep": cell_array(whole).reshape(n_classes, 4)})
    trials, _ = moabb(f"Nguyen2017_{name}", tmp_path)
    assert trials.data.shape == (12 * n_classes, 60, 384) and set(trials.extras) == {"eog"}
    assert not trials.table.in_order.any()
    matches = np.isclose(np.diff(trials.data[:, 0]), np.diff(whole[trials.table.span, 1, :384]), atol=1e-3).all(axis=1)
    assert sorted(trials.table.span[matches]) == list(range(len(whole)))  # the first of each three
    assert (trials.table.groupby("span").label.nunique() == 1).all()
    units = split_of(trials.table, folds=2).trials.unit
    assert (units.groupby(trials.table.span).nunique() == 1).all() and units.nunique() == 4 * n_classes


def test_nieto_has_its_cue_its_eyes_and_its_mouth(tmp_path):
    from moabb.datasets import Nieto2022

    names, status = (
        ["A1", "B1", "C3", *(f"EXG{n}" for n in range(1, 9))],
        pulses([21, 31, 22, 32, 33], 3200, 512, width=8),
    )
    signal = noise(11, 3200) / 5 + np.r_[0, 0, 0, 1:9][:, None] * 100
    for at in (612, 1636, 2148):
        signal[:3, at : at + 64] += 50  # the arrow
    for session in (1, 2, 3):
        name = f"sub-01/ses-0{session}/eeg/sub-01_ses-0{session}_task-innerspeech_eeg.bdf"
        write_bdf(tmp_path / "MNE-nieto2022-data/openneuro.org/ds003626" / name, signal, names, 128, status)
    trials, notes = moabb("Nieto2022", tmp_path, {"dataset.recordings": [1, 3]})
    assert trials.table.label.tolist() == ["down", "right"] * 2 and "EXG1" in notes
    assert trials.table.session.unique().tolist() == ["1", "3"]
    levels = {name: x.mean(axis=(0, 2)).round(-1).tolist() for name, x in trials.extras.items()}
    assert levels == {"cue": [50] * 3, "before_cue": [0] * 3, "eog": [300, 400, 500, 600], "emg": [700, 800]}
    assert moabb("Nieto2022", tmp_path, {"dataset.phase": "spoken"})[0].table.label.tolist() == ["up"] * 3
    dataset = Nieto2022()
    dataset.nemar_id = None
    ours, theirs = SPEECH_SETS["Nieto2022"].load(dataset, 1)["2"]["0"], dataset.get_data([1])[1]["2"]["0"]
    assert not ours.preload and ours.annotations == theirs.annotations
    assert_allclose(ours.get_data(), theirs.get_data())


def test_aguileras_three_repetitions_are_one_unit_with_one_cue(tmp_path):
    from moabb.datasets.aguilera_rodriguez2025 import _SUBJECT_URLS

    raw = make_raw([f"Channel {n}" for n in range(1, 25)], 100, labels="x" * 17).set_annotations(None)
    for trial, code in enumerate((5, 1, 3)):
        raw.annotations.append(11.8 * trial + np.array([5.6, 7, 8.4]), 0, f"OVTK_StimulationId_Label_0{code}")
        cue = slice(1180 * trial, 1180 * trial + 140)
        raw[:, cue] = raw[:, cue][0] + 1e-4
    path = tmp_path / "MNE-aguilerarodriguez2025-data" / _SUBJECT_URLS[1].split("/", 3)[3]
    path.parent.mkdir(parents=True)
    raw.export(path, "edf", verbose="error")
    trials, _ = moabb("AguileraRodriguez2025", tmp_path, {"moabb.options": {"sessions": [1]}})
    assert trials.table.groupby("span").label.agg("".join).tolist() == ["avanzar" * 3, "derecha" * 3]
    assert_allclose(
        [trials.extras[name].mean(axis=(1, 2)) for name in ("cue", "before_cue")], [[100] * 6, [0] * 6], atol=2
    )
    with pytest.raises(UnspokenError, match="no spoken phase"):
        moabb("AguileraRodriguez2025", tmp_path, {"dataset.phase": "spoken"})
