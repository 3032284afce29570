"""Every setting of the data, against every data set: it changes the trials, or it is refused."""

import mne
import numpy as np
import pytest

from tests.datasets.test_bids import write_bids
from tests.helpers import fetch_plan
from tests.sample_files import make_raw, write_coretto, write_feis, write_karaone, write_somach
from unspoken.datasets.catalogue import DATASETS
from unspoken.datasets.fetch import each_subject, find_sources
from unspoken.datasets.published import ssvep_exo
from unspoken.datasets.settings import Bids, Dataset, Files, Moabb
from unspoken.errors import UnspokenError

# The names are in none of the files, so a reader that looks at one refuses it.
VALUES = {
    "dataset.subjects": ["nobody"],
    "dataset.recordings": ["nothing"],
    "dataset.classes": ["nothing"],
    "dataset.rename": {"nothing": "something"},
    "dataset.drop": ["nothing"],
    "dataset.signal": "eeg+emg",
    "dataset.phase": "spoken",
    "dataset.task": "rest",
    "dataset.interval": [0.25, 0.75],
    "dataset.cue": [-0.5, 0],
    "dataset.idle": "nothing",
    "dataset.mirror": "http://127.0.0.1",
    "files.pattern": "nothing/{label}.edf",
    "files.labels": "marker",
    "files.marker": "nothing",
    "files.events": "nothing.csv",
    "files.label_column": "nothing",
    "files.first_event": 0.25,
    "files.trial_seconds": 0.25,
    "files.channels": ["nothing"],
    "files.channel_names": ["nothing"],
    "files.eog": ["nothing"],
    "files.emg": ["nothing"],
    "files.sfreq": 64,
    "files.unit": "mV",
    "files.variable": "nothing",
    "files.axes": ["times", "channels"],
    "bids.task": "nothing",
    "bids.label_column": "nothing",
    "moabb.name": "nothing",
    "moabb.options": {"nothing": 1},
}
FAKE = {"n_subjects": 1, "n_sessions": 1, "n_runs": 1, "n_events": 6, "duration": 30}


def write_ssvep(folder):
    (folder / "subject01").mkdir()
    make_raw(ssvep_exo.CHANNELS, 256).save(folder / "subject01/record-[1]_raw.fif", verbose="error")
    mne.write_events(folder / "subject01/record-[1]-eve.fif", np.array([[600, 0, 1], [1200, 0, 2], [2400, 0, 3]]))


WRITERS = {
    "coretto": lambda folder: write_coretto(folder / "S01_EEG.mat", [(1, 6, 1), (1, 7, 1), (2, 8, 1)]),
    "simulated": lambda folder: WRITERS["coretto"](folder),
    "feis": lambda folder: write_feis(folder / "01", "thinking", ["f", "k"]),
    "karaone": lambda folder: write_karaone(folder / "MM05"),
    "ssvep-exo": write_ssvep,
    "somach": lambda folder: write_somach(folder / "Phase_1_Overt", 2),
    "bids": lambda folder: write_bids(folder, subject="01"),
    "moabb": lambda folder: None,
    "files": lambda folder: make_raw().save(folder / "a_raw.fif", verbose="error"),
}


def outcome(name, folder, changes):
    where = {} if name == "simulated" else {"dataset.path": str(folder)}
    which = {"moabb.name": "FakeDataset", "moabb.options": FAKE} if name == "moabb" else {}
    plan = fetch_plan(name, where | which | changes)
    (trials,) = each_subject(find_sources(folder, plan), plan)
    return trials.data.tobytes(), trials.table.label.tolist(), trials.sfreq, trials.unit, sorted(trials.extras)


def test_every_setting_and_every_data_set_is_tried():
    names = {f"{model.__name__.lower()}.{key}" for model in (Dataset, Files, Bids, Moabb) for key in model.model_fields}
    names.remove("files.signal")  # how a reader is told of dataset.signal
    assert names - {"dataset.name", "dataset.path"} == set(VALUES) and set(WRITERS) == set(DATASETS)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_a_setting_works_or_is_refused(tmp_path, name):
    WRITERS[name](tmp_path)
    plain, ignored = outcome(name, tmp_path, {}), []
    for setting, value in VALUES.items():
        try:
            if outcome(name, tmp_path, {setting: value}) == plain:
                ignored.append(setting)
        except UnspokenError as error:
            assert any(word in str(error) for word in (setting.partition(".")[2], "nothing", "rest", "marker")), setting
    assert ignored == []
