import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests.helpers import fetch
from tests.sample_files import cell_array, noise, pulses
from unspoken.errors import UnspokenError

X, CODES, SITES = noise(6, 4, 100), np.array([1, 1, 1, 2, 2, 2]), ["Fz", "Cz", "Pz", "Oz"]
WORDS, NAMES = np.array(["yes", "no"])[CODES - 1], cell_array(["yes", "no"])
FIELDTRIP = {"trial": cell_array(X), "time": cell_array([np.arange(100) / 100] * 6), "label": cell_array(SITES)}
STRUCTS = [{"eeg": x, "label": word} for x, word in zip(X, WORDS, strict=True)]
GRID = cell_array(X).reshape(2, 3)
EPOCHS = {
    "FieldTrip": ({"data": FIELDTRIP | {"trialinfo": CODES[:, None], "cfg": {"previous": {"a": X}}}}, CODES, {}),
    "FieldTrip's fields": (FIELDTRIP | {"trialinfo": np.c_[np.arange(6), CODES, noise(6)]}, CODES, {}),
    "FieldTrip's column": (FIELDTRIP | {"trialinfo": np.c_[3 - CODES, CODES]}, CODES, {"label_column": "trialinfo.2"}),
    "FieldTrip's timelock": (FIELDTRIP | {"trial": X, "time": np.arange(100) / 100, "trialinfo": CODES}, CODES, {}),
    "one-hot": ({"epo": {"x": X.T, "y": np.eye(2)[:, CODES - 1], "className": NAMES}}, WORDS, {}),
    "one-hot without names": ({"X": X, "Y_train": np.eye(2, dtype=bool)[CODES - 1]}, CODES, {}),
    "channels as labels": ({"X": X.T, "labels": cell_array(SITES), "classes": CODES}, CODES, {}),
    "cells": ({"trials": cell_array(X.swapaxes(1, 2)), "labels": cell_array(WORDS)}, WORDS, {}),
    "classes by trials": ({"trials": GRID, "classes": NAMES}, WORDS, {}),
    "trials by classes": ({"trials": GRID.T}, CODES, {}),
    "a cell a class": ({"eeg": cell_array([X[:3].T, X[3:].T])}, CODES, {"axes": "times, channels, trials"}),
    "four axes": ({"eeg": X.reshape(2, 3, 4, 100).T}, CODES, {"axes": "times, channels, trials, classes"}),
    "a variable a class": ({"yes": X[:3], "no": X[3:]}, WORDS, {"variable": "yes,no", "axes": "trials,channels,times"}),
    "cells of structs": ({"trials": cell_array(STRUCTS)}, WORDS, {}),
    "array of structs": (
        {"trials": np.array([*zip(X, WORDS, strict=True)], [("eeg", "O"), ("label", "O")])},
        WORDS,
        {},
    ),
}


def loaded(folder, **options):
    return fetch("files", folder, {f"files.{name}": value for name, value in options.items()})[0][0]


@pytest.mark.parametrize("form", EPOCHS)
def test_epochs_as_labs_save_them(tmp_path, form):
    variables, labels, options = EPOCHS[form]
    savemat(tmp_path / "a.mat", variables if "FieldTrip" in form else variables | {"fs": 100})
    trials = loaded(tmp_path, **options)
    assert (trials.table.label.tolist(), trials.sfreq) == (labels.astype(str).tolist(), 100)
    assert_allclose(trials.data, X, atol=1e-4)


def test_fieldtrip_has_a_time_zero_an_order_and_trials_of_unequal_length(tmp_path):
    lengths, firsts = [100, 100, 100, 40, 100, 95], np.array([1, 401, 801, 201, 601, 1001])
    data = FIELDTRIP | {
        "trial": cell_array([x[:, :n] for x, n in zip(X, lengths, strict=True)]),
        "time": cell_array([np.arange(n) / 100 - 0.2 for n in lengths]),
        "sampleinfo": np.c_[firsts, firsts + lengths - 1],
        "trialinfo": CODES,
    }
    savemat(tmp_path / "a.mat", {"data": data})
    trials = loaded(tmp_path)
    assert trials.channels == tuple(SITES) and (trials.table.seconds < 0.75).tolist() == [False, True] + [False] * 4
    assert_allclose(trials.table.start, np.arange(6) * 2 + 0.2)
    assert_allclose(trials.data[2], X[1, :, 20:95], atol=1e-4)


def test_fieldtrips_channels_are_never_the_classes(tmp_path):
    savemat(tmp_path / "a.mat", {"data": {name: value[:4] for name, value in FIELDTRIP.items()}})
    with pytest.raises(UnspokenError, match="no events"):
        loaded(tmp_path)


def test_a_grid_of_cells_in_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        parts = [file.create_dataset(f"#refs#/{place}", data=x.T).ref for place, x in enumerate(X)]
        cells = file.create_dataset("trials", data=np.array(parts).reshape(2, 3).T, dtype=h5py.ref_dtype)
        cells.attrs["MATLAB_class"] = np.bytes_("cell")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    trials = loaded(tmp_path, sfreq=100)
    assert "".join(trials.table.label) == "111222"
    assert_allclose(trials.data, X, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a_labels.mat", lambda path: savemat(path, {"classlabel": CODES[:, None]})),
        ("a_labels.npy", lambda path: np.save(path, np.eye(2)[CODES - 1])),
        ("a_labels.txt", lambda path: np.savetxt(path, CODES)),
        ("a_labels.csv", lambda path: np.savetxt(path, CODES[None], "%d", ",")),
    ],
)
def test_labels_in_a_second_file(tmp_path, name, save):
    savemat(tmp_path / "a.mat", {"data": X.T, "fs": 100})
    save(tmp_path / name)
    assert "".join(loaded(tmp_path, axes="times, channels, trials").table.label) == "111222"


AT, SIGNAL = 100 + 200 * np.arange(6), noise(4, 1300)
BESIDE = {
    "a trigger": {"trig": pulses(CODES, 1300)},
    "codes by any name": {"s": pulses(CODES, 1300, width=5)[:, None]},
    "a line a class": {"Y": np.c_[pulses(CODES == 1, 1300), pulses(CODES == 2, 1300)]},
    "positions": {"mrk": {"pos": AT + 1, "y": CODES}},
    "Graz's": {"trial": AT + 1, "y": CODES, "classes": NAMES},
    "EEGLAB's": {"event": np.array([*zip(CODES, AT + 1.0, strict=True)], [("type", "O"), ("latency", "O")])},
    "OpenViBE's": {"stims": np.c_[AT / 100, CODES, 0 * AT], "sampleTime": np.arange(1300)[:, None] / 100},
    "OpenViBE's, started late": {
        "stims": np.c_[AT / 100 + 7.5, CODES, 0 * AT],
        "sampleTime": np.arange(750, 2050) / 100,
    },
    "a matrix": {"events": np.c_[AT + 1, 0 * AT, CODES]},
}


@pytest.mark.parametrize("form", BESIDE)
def test_events_beside_a_continuous_signal(tmp_path, form):
    savemat(tmp_path / "a.mat", {"eeg": SIGNAL.T, "SampleRate": 100} | BESIDE[form])
    (trials,), _ = fetch("files", tmp_path, {"dataset.interval": [0, 1]})
    assert "".join(trials.table.label) == "111222"
    assert_allclose(trials.data, [SIGNAL[:, at : at + 100] for at in AT], atol=1e-4)


def test_an_interval_beyond_the_epochs_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", x=X, y=CODES, fs=100)
    with pytest.raises(UnspokenError, match=r"too short.*from 0 to 1 s"):
        fetch("files", tmp_path, {"dataset.interval": [0, 2]})
