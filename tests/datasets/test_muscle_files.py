"""Which channels of a file are the signal under each dataset.signal, and in which unit."""

import mne
import numpy as np
import pandas as pd
import pytest

from tests.helpers import recipe_of
from tests.sample_files import noise
from unspoken.datasets.formats.read import read_recording
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError


def as_csv(folder, names, scale=1.0):
    table = pd.DataFrame(scale * noise(1000, len(names)), columns=names)
    table.assign(time=np.arange(1000) / 250).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


def as_fif(folder, types):
    info = mne.create_info(list(types), 250.0, list(types.values()))
    mne.io.RawArray(1e-6 * noise(len(types), 1000), info, verbose="error").save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


@pytest.mark.parametrize(
    ("names", "options", "channels"),
    [
        (["EMG1", "EMG2"], {"signal": "emg"}, ("EMG1", "EMG2")),
        (["CH1", "CH2"], {"signal": "emg"}, ("CH1", "CH2")),
        (["masseter", "digastric"], {"signal": "emg"}, ("masseter", "digastric")),
        (["Fp1", "C3"], {"signal": "emg"}, ("EMG Fp1", "EMG C3")),
        (["Cz", "chin", "Pz"], {"signal": "emg"}, ("chin",)),
        (["Cz", "Pz", "EXG1", "EXG2"], {"signal": "emg", "channels": ["-EXG1"]}, ("EXG2",)),
        (["chin", "Cz", "Pz"], {"signal": "eeg+emg"}, ("Cz", "Pz", "chin")),
        (["CH1", "CH2", "CH3"], {"signal": "eeg+emg", "emg": ["CH1"]}, ("CH2", "CH3", "EMG CH1")),
        (["chin", "Cz", "Pz"], {}, ("Cz", "Pz")),
    ],
)
def test_names_say_which_channels_are_the_signal(tmp_path, names, options, channels):
    recording = read_recording(as_csv(tmp_path, names), Files(**options))
    assert recording.channels == channels and bool(recording.emg_channels) == (not options)


def test_types_say_so_too(tmp_path):
    path = as_fif(tmp_path, {"EEG 001": "eeg", "a": "emg", "b": "emg"})
    recording = read_recording(path, Files(signal="emg"))
    assert (recording.channels, recording.unit) == (("a", "b"), "uV")
    np.testing.assert_allclose(recording.eeg[:, :], noise(3, 1000)[1:], rtol=1e-4)
    assert read_recording(path, Files(signal="eeg+emg")).channels == ("EEG 001", "EMG a", "EMG b")


@pytest.mark.parametrize("names", [["EMG1", "EMG2"], ["EMG"]])
def test_muscle_alone_is_refused_as_eeg_with_the_way_out(tmp_path, names):
    for path in (as_csv(tmp_path, names), as_fif(tmp_path, dict.fromkeys(names, "emg"))):
        with pytest.raises(UnspokenError, match=r"set dataset\.signal to emg"):
            read_recording(path, Files())


def test_both_need_some_muscle(tmp_path):
    with pytest.raises(UnspokenError, match=r"has no EMG.*files\.emg"):
        read_recording(as_csv(tmp_path, ["Cz", "Pz"]), Files(signal="eeg+emg"))


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1, 1e2])
def test_the_unit_of_muscle_is_never_guessed_from_its_size(tmp_path, scale):
    recording = read_recording(as_csv(tmp_path, ["EMG1", "EMG2"], scale), Files(signal="emg"))
    assert recording.unit == "arbitrary" and not any("implausibl" in note for note in recording.notes)
    np.testing.assert_allclose(recording.eeg[:, :], scale * noise(1000, 2).T, rtol=1e-4)


def test_cleaning_suits_muscle_unless_the_study_says_otherwise():
    own_files = {"dataset": {"name": "files", "path": "x", "signal": " EMG"}, "recipe": "bandpower-lda"}
    cleaning = recipe_of(own_files).preprocess
    assert (cleaning.repair, cleaning.reject_uv, cleaning.passband(250)) == (False, None, (0.1, 125))
    assert recipe_of(own_files | {"preprocess.highpass": 20}).preprocess.highpass == 20
