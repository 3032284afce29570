import socket
import time
from email.utils import formatdate
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from tests.helpers import fetch, fetch_plan
from tests.sample_files import feis_table, write_coretto, write_feis, zip_up
from unspoken import __version__
from unspoken.core.files import sha256
from unspoken.datasets import simulated
from unspoken.datasets.published import coretto, download, feis, ssvep_exo
from unspoken.datasets.synthetic_eeg import simulate_subject
from unspoken.errors import UnspokenError

CODES = [(1, 6, 1), (2, 7, 1), (1, 1, 1), (1, 10, 2), (1, 11, 1)]


@pytest.mark.parametrize("name", ["Base de Datos Habla Imaginada/S01/S01_EEG.mat", "sub-01_eeg.mat", "S01.zip"])
def test_coretto_in_each_of_its_layouts(tmp_path, name):
    write_coretto(tmp_path / "data" / name.replace(".zip", ".mat"), CODES)
    if name.endswith(".zip"):
        zip_up(tmp_path / "data" / name, {"S01/sub-01_eeg.mat": (tmp_path / "data/S01.mat").read_bytes()})
    (trials,), _ = fetch("coretto", tmp_path / "data")
    assert trials.table[["trial", "label", "marked"]].to_numpy().tolist() == [
        ["S01/1/0", "up", False],
        ["S01/1/3", "right", True],
        ["S01/1/4", "left", False],
    ]
    assert_allclose(trials.data[1, :, 2048], 3000.5 + 100 * np.arange(6))


@pytest.mark.parametrize(
    ("changes", "labels"),
    [
        ({"dataset.phase": "spoken"}, ["down"]),
        ({"dataset.classes": "vowels"}, ["a"]),
        ({"dataset.classes": ["Derecha", "left"]}, ["right", "left"]),
        ({"dataset.rename": {"right": "side", "left": "side"}, "dataset.drop": "up"}, ["side", "side"]),
    ],
)
def test_choice_of_phase_and_classes(tmp_path, changes, labels):
    for subject in ("S01", "S02"):
        write_coretto(tmp_path / f"{subject}_EEG.mat", CODES)
    (trials,), _ = fetch("coretto", tmp_path, changes | {"dataset.subjects": [2], "dataset.interval": [1, 3]})
    assert (trials.table.subject[0], trials.table.label.tolist(), trials.data.shape[-1]) == ("S02", labels, 2048)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: savemat(path, {"EEG": np.ones((2, 24576))}), "has 24,576 columns"),
        (lambda path: savemat(path, {"other": 1}), "no matrix named EEG"),
        (lambda path: write_coretto(path, [(1, 12, 1)]), "stimulus code 12"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "not a whole MATLAB file"),
    ],
)
def test_a_wrong_coretto_file_is_named(tmp_path, spoil, message):
    write_coretto(tmp_path / "S03_EEG.mat", CODES)
    spoil(tmp_path / "S03_EEG.mat")
    with pytest.raises(UnspokenError, match=rf"S03_EEG\.mat.*{message}"):
        fetch("coretto", tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"dataset.classes": ["up", "lefft"]}, 'Did you mean "left"'), ({"dataset.subjects": [9]}, 'no subject "9"')],
)
def test_an_unknown_class_or_subject_is_refused(tmp_path, changes, message):
    write_coretto(tmp_path / "S01_EEG.mat", CODES)
    with pytest.raises(UnspokenError, match=message):
        fetch("coretto", tmp_path, changes)


@pytest.mark.filterwarnings("error")
def test_a_value_that_no_amplifier_gives_spoils_only_its_trial(tmp_path):
    write_coretto(tmp_path / "coretto/S01_EEG.mat", CODES)
    matrix = loadmat(tmp_path / "coretto/S01_EEG.mat")["EEG"].astype(float)
    matrix[3, 7] = 1e300
    savemat(tmp_path / "coretto/S01_EEG.mat", {"EEG": matrix})
    table = feis_table(["f", "k", "m"])
    table.loc[300, "F3"] = -1e300
    (tmp_path / "feis/01").mkdir(parents=True)
    table.to_csv(tmp_path / "feis/01/thinking.csv", index=False)
    for name in ("coretto", "feis"):
        (trials,), _ = fetch(name, tmp_path / name)
        assert np.isnan(trials.data).sum(axis=(1, 2)).tolist() == [0, 1, 0] and not np.isinf(trials.data).any()


def test_the_simulation_is_seeded_down_to_its_bytes(tmp_path):
    sums = []
    for seed in (0, 0, 1):
        simulated.generate(
            tmp_path, fetch_plan("simulated", {"simulated.subjects": 1, "simulated.trials": 1, "seed": seed})
        )
        sums.append(sha256(tmp_path / "S01_EEG.mat"))
    assert sums[0] == sums[1] != sums[2]


@pytest.mark.parametrize(("effect", "is_same"), [(0, True), (0.4, False)])
def test_the_class_enters_the_simulation_only_through_the_effect(effect, is_same):
    a, b = (simulate_subject(np.full(3, c), effect, np.random.default_rng(0), n_classes=2)[0] for c in (0, 1))
    assert np.array_equal(a, b) == is_same


def test_feis_phases_cue_and_rest(tmp_path):
    for seed, phase in enumerate(("thinking", "stimuli", "resting")):
        write_feis(tmp_path / "experiments/01", phase, ["f", "k"], seed=seed)
    write_feis(tmp_path / "experiments/chinese-1", "thinking", ["ma1"])
    (trials,), notes = fetch("feis", tmp_path)
    assert_allclose(trials.data[1].T, feis_table(["f", "k"])[list(feis.CHANNELS)][256:])
    assert_allclose(trials.extras["cue"][0].T, feis_table(["f", "k"], seed=1)[list(feis.CHANNELS)][:256])
    assert "These subjects are left out" in notes
    (trials,), _ = fetch("feis", tmp_path, {"dataset.task": "rest"})
    assert trials.table.label.tolist() == ["imagery", "rest", "imagery", "rest"]


def test_feis_unpacked_and_saved_by_a_spreadsheet(tmp_path):
    write_feis(tmp_path / "a/01", "articulators", ["f", "k"])
    (tmp_path / "b/01/articulators").mkdir(parents=True)
    feis_table(["f", "k"]).to_csv(
        tmp_path / "b/01/articulators/articulators.csv", sep=";", decimal=",", index=False, encoding="utf-16"
    )
    ((zipped,), notes), ((unpacked,), _) = fetch("feis", tmp_path / "a"), fetch("feis", tmp_path / "b")
    assert_array_equal(zipped.data, unpacked.data)
    assert "articulators phase" in notes


def test_no_feis_subject_is_skipped_silently(tmp_path):
    write_feis(tmp_path / "01", "thinking", ["f"])
    write_feis(tmp_path / "02", "speaking", ["f"])
    with pytest.raises(UnspokenError, match=r"no thinking\.zip .* subject 02"):
        fetch("feis", tmp_path)


def test_real_feis(shared):
    subjects, _ = fetch("feis", shared / "feis", {"dataset.subjects": [1, 12]})
    assert [trials.data.shape for trials in subjects] == [(160, 14, 256), (112, 14, 256)]
    assert subjects[0].table.label.value_counts().tolist() == [10] * 16


def test_real_ssvep_labels_name_the_frequency_in_the_signal(shared):
    subjects, _ = fetch("ssvep-exo", shared / "ssvep-exo")
    assert sum(map(len, subjects)) == 432
    power = np.abs(np.fft.rfft(subjects[2].data))[..., [13 * 4, 17 * 4, 21 * 4]].mean(axis=1)
    means = [power[subjects[2].table.label == label].mean(axis=0) for label in ("13Hz", "17Hz", "21Hz")]
    assert np.argmax(means, axis=0).tolist() == [0, 1, 2]
    (with_rest,), _ = fetch("ssvep-exo", shared / "ssvep-exo", {"dataset.task": "rest", "dataset.subjects": 1})
    assert with_rest.table.label.value_counts().to_dict() == {"imagery": 48, "rest": 16}


@pytest.fixture
def coretto_site(server, tmp_path, monkeypatch):
    write_coretto(tmp_path / "sub-01_eeg.mat", CODES)
    zip_up(server.folder / "S01.zip", {"sub-01_eeg.mat": (tmp_path / "sub-01_eeg.mat").read_bytes()})
    monkeypatch.setitem(coretto.SHA256, "S01", sha256(tmp_path / "sub-01_eeg.mat"))
    (tmp_path / "downloads").mkdir()
    return tmp_path / "downloads", fetch_plan("coretto", {"dataset.mirror": server.url, "dataset.subjects": [1]})


@pytest.mark.parametrize("faults", [[], ["error", "cut"], ["page"]])
def test_a_download_is_retried_and_then_kept(server, coretto_site, faults):
    server.faults += faults
    for _ in range(2):
        coretto.download(*coretto_site)
    assert len(server.requests) == len(faults) + 1
    assert len(fetch("coretto", coretto_site[0])[0][0]) == 3


@pytest.mark.parametrize("status", [429, 503])
def test_a_download_names_itself_and_waits_as_long_as_it_is_told(server, coretto_site, monkeypatch, status):
    waits = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append, time=time.time))
    server.faults += [(status, "7"), (status, formatdate(time.time() + 100, usegmt=True))]
    coretto.download(*coretto_site)
    assert waits == [7, pytest.approx(95, abs=6)] and (coretto_site[0] / "S01.zip").exists()
    assert server.agents == [f"unspoken/{__version__}"] * 3


@pytest.mark.parametrize(("asked", "n_requests"), [("7200", 1), ("0", download.MOST_WAITS)])
def test_a_server_that_stays_busy_is_left_alone(server, coretto_site, asked, n_requests):
    server.faults += [(429, asked)] * 50
    with pytest.raises(UnspokenError, match=rf"asks for a wait of {int(asked):,} s"):
        coretto.download(*coretto_site)
    assert len(server.requests) == n_requests


def test_a_retry_after_that_says_nothing_is_an_ordinary_failure(server, coretto_site):
    server.faults.append((429, "soon"))
    coretto.download(*coretto_site)
    assert len(server.requests) == 2


@pytest.mark.parametrize("server", ["https"], indirect=True)
def test_a_download_checks_the_certificate(server, coretto_site, monkeypatch):
    with pytest.raises(UnspokenError, match="certificate is not trusted"):
        coretto.download(*coretto_site)
    assert not server.requests
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(server.certificate))
    coretto.download(*coretto_site)
    assert (coretto_site[0] / "S01.zip").exists()


def test_a_wrong_checksum_leaves_no_file(coretto_site, monkeypatch):
    monkeypatch.setitem(coretto.SHA256, "S01", "0" * 64)
    with pytest.raises(UnspokenError, match="SHA-256"):
        coretto.download(*coretto_site)
    assert list(coretto_site[0].iterdir()) == []


def test_without_a_network_the_message_says_which_files_go_where(server, tmp_path):
    with socket.socket() as silent:  # bound and not listening, so connections are refused
        silent.bind(("127.0.0.1", 0))
        mirror = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(UnspokenError, match="no connection") as refusal:
            feis.download(tmp_path, fetch_plan("feis", {"dataset.mirror": mirror, "dataset.subjects": [1, 2]}))
    assert f"{mirror}/data_eeg/02/thinking.zip\n    -> {tmp_path / 'data_eeg/02/thinking.zip'}" in str(refusal.value)


def test_feis_download(server, tmp_path):
    for phase in ("speaking", "stimuli"):
        write_feis(server.folder / "data_eeg/03", phase, ["f", "k"])
    changes = {"dataset.subjects": [3], "dataset.phase": "spoken"}
    feis.download(tmp_path / "feis", fetch_plan("feis", changes | {"dataset.mirror": server.url}))
    assert fetch("feis", tmp_path / "feis", changes)[0][0].table.label.tolist() == ["f", "k"]


def test_the_ssvep_archive_writes_only_recordings_and_only_inside_its_folder(server, tmp_path):
    names = ["x/subject01/record-[1.2]_raw.fif", "../../subject02/record-[3]-eve.fif", "../outside.txt"]
    zip_up(server.folder / ssvep_exo.ARCHIVE, dict.fromkeys(names, b"fif"))
    ssvep_exo.download(tmp_path / "a/b", fetch_plan("ssvep-exo", {"dataset.mirror": server.url}))
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*") if path.suffix != ".zip"}
    assert written == {"a/b/subject01/record-[1.2]_raw.fif", "a/b/subject02/record-[3]-eve.fif"}
