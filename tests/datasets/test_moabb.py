"""MOABB's own classes, on generated files in the places where MOABB would have downloaded them."""

import json
import os
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests.helpers import fetch, fetch_plan, split_of
from tests.sample_files import cell_array, make_raw, noise, pulses, write_bdf, write_coretto, write_xdf
from unspoken.datasets.fetch import find_sources
from unspoken.datasets.published import download
from unspoken.datasets.published.moabb_speech import SPEECH_SETS
from unspoken.errors import UnspokenError

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    """MOABB may reach loopback alone, and MNE has a configuration of its own."""
    resolve = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        if host != "127.0.0.1":
            pytest.fail(f"{host} was asked for a file.")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("MNE_DATA")]:
        monkeypatch.delenv(name)
    (tmp_path / "home/.mne").mkdir(parents=True)
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path / "home"))


def moabb(name, folder, changes=None):
    (trials,), notes = fetch("moabb", folder, {"moabb.name": name, "dataset.subjects": 1} | (changes or {}))
    return trials, notes


def test_moabbs_fake_data_set_gives_moabbs_own_trials(tmp_path, monkeypatch):
    from moabb.datasets.fake import FakeDataset

    options = {"n_subjects": 2, "n_events": 6, "duration": 30, "n_runs": 1, "seed": 3}
    subjects, _ = fetch("moabb", tmp_path, {"moabb.name": "FakeDataset", "moabb.options": options})
    assert [trials.data.shape for trials in subjects] == [(12, 3, 384)] * 2
    assert subjects[0].table.label.tolist() == ["fake1", "fake2", "fake3"] * 4
    monkeypatch.setattr(os, "environ", dict(os.environ))  # which the class writes to
    signal = FakeDataset(**options).get_data([2])[2]["0"]["0"].get_data()
    onset = np.flatnonzero(signal[-1])[1]
    assert_allclose(subjects[1].data[1], signal[:3, onset : onset + 384] * 1e6, rtol=1e-5)
    with pytest.raises(UnspokenError, match='Did you mean "Nieto2022"'):
        fetch("moabb", tmp_path, {"moabb.name": "Nieto2021"})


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


def test_nieto_has_its_cue_its_eyes_and_its_mouth(tmp_path, monkeypatch):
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
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    dataset = Nieto2022()
    dataset.nemar_id = None
    ours, theirs = SPEECH_SETS["Nieto2022"].load(dataset, 1)["2"]["0"], dataset.get_data([1])[1]["2"]["0"]
    assert not ours.preload and ours.annotations == theirs.annotations
    assert_allclose(ours.get_data(), theirs.get_data())


def aguilera_file(folder, session):
    from moabb.datasets.aguilera_rodriguez2025 import _SUBJECT_URLS, _SUBJECT_URLS_GAMIFIED

    path = (
        folder
        / "MNE-aguilerarodriguez2025-data"
        / (_SUBJECT_URLS, _SUBJECT_URLS_GAMIFIED)[session - 1][1].split("/", 3)[3]
    )
    path.parent.mkdir(parents=True)
    return path


def write_aguileras_first_session(path):
    raw = make_raw([f"Channel {n}" for n in range(1, 25)], 500, labels="x" * 17).set_annotations(None)
    for trial, code in enumerate((5, 1, 3)):
        raw.annotations.append(11.8 * trial + np.array([5.6, 7, 8.4]), 0, f"OVTK_StimulationId_Label_0{code}")
        cue = slice(5900 * trial, 5900 * trial + 700)
        raw[:, cue] = raw[:, cue][0] + 1e-4
    raw.export(path, "edf", verbose="error")


def test_aguileras_three_repetitions_are_one_unit_with_one_cue(tmp_path):
    write_aguileras_first_session(aguilera_file(tmp_path, 1))
    trials, _ = moabb("AguileraRodriguez2025", tmp_path, {"moabb.options": {"sessions": [1]}})
    assert trials.table.groupby("span").label.agg("".join).tolist() == ["avanzar" * 3, "derecha" * 3]
    assert_allclose(
        [trials.extras[name].mean(axis=(1, 2)) for name in ("cue", "before_cue")], [[100] * 6, [0] * 6], atol=2
    )
    with pytest.raises(UnspokenError, match="no spoken phase"):
        moabb("AguileraRodriguez2025", tmp_path, {"dataset.phase": "spoken"})


def test_aguileras_second_session_ends_before_the_word_is_spoken(tmp_path):
    write_aguileras_first_session(aguilera_file(tmp_path, 1))
    signal, stamps, onsets = noise(24, 15_000), 50 + np.arange(15_000) / 500, [2000, 5000, 8000, 11_000]
    for at in onsets:
        signal[:, at - 700 : at] += 100  # the arrow
        signal[:, at + 700 : at + 1400] += 300  # speaking
    markers = ("cues", "Markers", 0, stamps[onsets], ["AVANZAR", "DERECHA"] * 2)
    write_xdf(aguilera_file(tmp_path, 2), [("amp", "EEG", 500, stamps, signal.T), markers])
    trials, notes = moabb("AguileraRodriguez2025", tmp_path)
    assert trials.data.shape == (10, 24, 700) and not trials.table.too_short.any() and "stays on the screen" in notes
    second = trials.take((trials.table.session == "2").to_numpy())
    assert_allclose(second.data[1], signal[:, 5000:5700], atol=1e-3)
    assert_allclose(second.extras["cue"][1], signal[:, 4300:5000], atol=1e-3)
    assert_allclose(second.extras["before_cue"][1], signal[:, 3800:4300], atol=1e-3)
    for changes, cause in (({"dataset.interval": [0, 2]}, "spoken aloud"), ({"dataset.idle": "between"}, "no rest")):
        with pytest.raises(UnspokenError, match=cause):
            moabb("AguileraRodriguez2025", tmp_path, changes)
    first, _ = moabb("AguileraRodriguez2025", tmp_path, {"dataset.interval": [0, 2], "dataset.recordings": 1})
    assert first.data.shape == (6, 24, 1000)


@pytest.fixture
def served(server, tmp_path, monkeypatch):
    """Loads the first session of Aguilera's subject 1, which MOABB must first download from the ``server``."""
    from moabb.datasets.aguilera_rodriguez2025 import _SUBJECT_URLS

    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setitem(_SUBJECT_URLS, 1, f"{server.url}/one.edf")
    write_aguileras_first_session(server.folder / "one.edf")
    (tmp_path / "ours").mkdir()
    return lambda: moabb("AguileraRodriguez2025", tmp_path / "ours", {"moabb.options": {"sessions": [1]}})[0]


@pytest.mark.parametrize("server", ["https"], indirect=True)
def test_moabbs_downloads_check_the_certificate(server, served, tmp_path, monkeypatch):
    with pytest.raises(UnspokenError, match="certificate is not trusted"):
        served()
    assert not server.requests and not list((tmp_path / "ours").rglob("*.edf"))
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(server.certificate))
    assert len(served()) == 6


def test_moabbs_downloads_wait_as_long_as_they_are_told(server, served, monkeypatch):
    waits = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append, time=time.time))
    server.faults.append((429, "12"))
    assert len(served()) == 6 and waits == [12]
    assert len(server.agents) == 2 and not any("python-requests" in agent for agent in server.agents)


@pytest.mark.parametrize("key", [None, "MNE_DATA", "MNE_DATASETS_AGUILERARODRIGUEZ2025_PATH"])
@pytest.mark.parametrize("is_in_file", [False, True])
def test_the_path_wins_over_mnes_configuration_which_stays_as_it_was(served, tmp_path, monkeypatch, key, is_in_file):
    theirs, configuration = tmp_path / "theirs", tmp_path / "home/.mne/mne-python.json"
    theirs.mkdir()
    settings = {key: str(theirs)} if key else {}
    configuration.write_text(written := json.dumps(settings if is_in_file else {}))
    if key and not is_in_file:
        monkeypatch.setenv(key, str(theirs))
    before = {name: value for name, value in os.environ.items() if name.startswith("MNE")}
    assert len(served()) == 6
    assert len(list((tmp_path / "ours").rglob("one.edf"))) == 1 and not list(theirs.iterdir())
    assert configuration.read_text() == written
    assert {name: value for name, value in os.environ.items() if name.startswith("MNE")} == before


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("Pressel2016", {"moabb.options": {"include_pronounced": True}}, "goes against dataset.phase"),
        ("FakeDataset", {"dataset.phase": "imagined"}, "no imagined phase"),
        ("FakeDataset", {"moabb.options": {"colour": "red"}}, "do not fit"),
    ],
)
def test_an_option_or_a_phase_without_effect_is_refused(tmp_path, name, changes, cause):
    with pytest.raises(UnspokenError, match=cause):
        moabb(name, tmp_path, changes)
