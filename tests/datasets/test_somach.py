import numpy as np
import pandas as pd
import pytest

from tests.helpers import fetch, fetch_plan
from tests.sample_files import write_somach, zip_up
from unspoken.api import load_trials
from unspoken.datasets.published import somach
from unspoken.errors import UnspokenError

BLOCKS = ["studyA_3phase/Phase_1_Overt", "studyA_3phase/Phase_3_Mouthing", "studyB_5phase/Phase_3_Mouthing"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("somach")
    for seed, block in enumerate([*BLOCKS, "covert_sessions/session_A"]):
        write_somach(folder / block, 2, ("UP", "DOWN", "NOISE"), seed)
    return folder


def test_a_block_is_muscle_in_counts_and_in_the_order_of_its_names(root):
    trials = load_trials("somach", root / BLOCKS[0])
    paths = sorted((root / BLOCKS[0]).iterdir(), key=lambda path: path.name[-10:])
    assert trials.table.label.tolist() == [path.name.split("_")[0] for path in paths]
    assert (trials.description.signal.types, trials.unit, trials.sfreq) == (("emg",), "arbitrary", 250)
    assert np.diff(trials.table.clock).tolist() == [2] * 5
    for trial, seconds, path in zip(trials.data, trials.table.seconds, paths, strict=True):
        stored = pd.read_csv(path)[["CH1", "CH2"]].to_numpy().T
        assert round(seconds * 250) == stored.shape[1]
        np.testing.assert_array_equal(trial, np.pad(stored, [(0, 0), (0, len(trial.T) - len(stored.T))], "symmetric"))


@pytest.mark.parametrize(
    ("below", "recordings", "blocks"),
    [
        ("", "all", ["A-overt", "A-mouthed", "B-mouthed"]),
        ("studyA_3phase", "all", ["A-overt", "A-mouthed"]),
        ("", "b", ["B-mouthed"]),
        ("", "mouthed", ["A-mouthed", "B-mouthed"]),
        ("", "Phase_1_Overt, B-mouthed", ["A-overt", "B-mouthed"]),
    ],
)
def test_blocks_and_words_can_be_chosen_and_keep_their_ids(root, below, recordings, blocks):
    table = load_trials(
        "somach", root / below, settings={"dataset": {"recordings": recordings, "classes": "words"}}
    ).table
    assert list(table.recording.unique()) == blocks and set(table.label) == {"UP", "DOWN"}
    every = load_trials("somach", root).table.set_index("trial")
    assert every.clock[table.trial].tolist() == table.clock.tolist()


def test_it_cannot_be_passed_off_as_eeg(root):
    with pytest.raises(UnspokenError, match=r"dataset\.signal is eeg, but somach is read as EMG"):
        load_trials("somach", root, settings={"dataset.signal": "eeg"})


def test_the_download_unpacks_the_two_studies_alone(root, server, tmp_path):
    members = {f"top/data/{path.relative_to(root).as_posix()}": path.read_bytes() for path in root.rglob("*.csv")}
    zip_up(server.folder / somach.ARCHIVE, members | {"../outside.txt": b"x"})
    somach.download(tmp_path / "into", fetch_plan("somach", {"dataset.mirror": server.url}))
    assert {path.parent.relative_to(tmp_path / "into").as_posix() for path in tmp_path.rglob("*.csv")} == set(BLOCKS)
    assert len(fetch("somach", tmp_path / "into")[0][0]) == 18


def test_a_real_block(shared):
    trials = load_trials("somach", shared / "somach" / BLOCKS[0], settings={"dataset.classes": "words"})
    assert trials.table.label.value_counts().to_dict() == dict.fromkeys(["UP", "DOWN", "LEFT", "RIGHT"], 50)
    assert 256 < trials.data.shape[-1] < 329 and not trials.table.too_short.any()
