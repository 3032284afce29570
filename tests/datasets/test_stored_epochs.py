"""Files that are cut into trials already: their classes, their time zero and their unit."""

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests.helpers import fetch
from tests.sample_files import cell_array, noise, write_eeglab
from unspoken.errors import UnspokenError

X, WORDS, SIDES = noise(6, 2, 150), ["yes", "no", "no", "no", "yes", "yes"], ["left", "right"] * 3
TIMES = np.arange(150) / 100 - 0.5


def labels_from_time_zero(folder, **options):
    changes = {f"files.{name}": value for name, value in options.items()}
    for interval, samples in ((None, slice(50, 150)), ([-0.2, 0.5], slice(30, 100))):
        (trials,), _ = fetch("files", folder, changes | {"dataset.interval": interval})
        assert_allclose(trials.data, X[..., samples], atol=1e-3)
    return trials.table.label.tolist()


def mne_epochs():
    events = np.c_[300 * np.arange(1, 7), np.zeros(6, int), [1 + (word == "no") for word in WORDS]]
    info, metadata = mne.create_info(["Fz", "Cz"], 100, "eeg"), pd.DataFrame({"side": SIDES})
    return mne.EpochsArray(X * 1e-6, info, events, -0.5, {"yes": 1, "no": 2}, metadata=metadata, verbose="error")


def test_an_eeglab_epochs_class_is_its_event_at_time_zero(tmp_path):
    events, epochs = [], []
    for number, (word, side) in enumerate(zip(WORDS, SIDES, strict=True)):
        inside = [("cross", -400.0, [])] * (number % 2) + [(word, 0.0, side)] + [("key", 600.0, [])] * (number % 3 > 0)
        events += [{"type": label, "latency": 150 * number + 51 + ms / 10} for label, ms, _ in inside]
        fields = map(cell_array, zip(*inside, strict=True))
        epochs.append(dict(zip(("eventtype", "eventlatency", "eventside"), fields, strict=True)))
    write_eeglab(tmp_path / "a.set", X.transpose(1, 2, 0), events, epochs, -0.5)
    assert labels_from_time_zero(tmp_path) == WORDS
    assert labels_from_time_zero(tmp_path, label_column="side") == SIDES
    with pytest.raises(UnspokenError, match=r'label_column.*no "hand".*side'):
        labels_from_time_zero(tmp_path, label_column="hand")


def test_the_metadata_of_mnes_epochs_can_hold_the_labels(tmp_path):
    mne_epochs().save(tmp_path / "a-epo.fif", verbose="error")
    assert labels_from_time_zero(tmp_path) == WORDS
    assert labels_from_time_zero(tmp_path, label_column="Side") == SIDES
    with pytest.raises(UnspokenError, match=r'label_column.*no "hand"'):
        labels_from_time_zero(tmp_path, label_column="hand")


@pytest.mark.parametrize("time_format", [None, "ms"])
def test_epochs_as_a_data_frame(tmp_path, time_format):
    mne_epochs().to_data_frame(time_format=time_format).to_csv(tmp_path / "a.csv")
    assert labels_from_time_zero(tmp_path) == WORDS


def test_a_file_for_each_epoch(tmp_path):
    for number, (x, word) in enumerate(zip(X, WORDS, strict=True)):
        pd.DataFrame({"time": TIMES, "Fz": x[0], "Cz": x[1]}).to_csv(tmp_path / f"{number}_{word}.csv", index=False)
    assert labels_from_time_zero(tmp_path, pattern="*_{label}.csv") == WORDS


@pytest.mark.parametrize("timing", [{"times": TIMES}, {"t": np.arange(-500, 1000, 10)}, {"tmin": -0.5, "fs": 100}])
def test_arrays_with_their_times(tmp_path, timing):
    np.savez(tmp_path / "a.npz", X=X, y=WORDS, side=SIDES, **timing)
    assert labels_from_time_zero(tmp_path) == WORDS
    assert labels_from_time_zero(tmp_path, label_column="side") == SIDES


def test_plain_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data/X"], file["data/labels"] = X, WORDS
        file["data/X"].attrs.update(sfreq=100, tmin=-0.5, ch_names=["Fz", "Cz"])
    assert labels_from_time_zero(tmp_path) == WORDS
    assert fetch("files", tmp_path)[0][0].channels == ("Fz", "Cz")


@pytest.mark.parametrize(("factor", "n_times"), [(1, 50), (1e-6, 50), (1e-3, 99), (1, 20)])
def test_epochs_under_a_second_get_their_unit(tmp_path, factor, n_times):
    np.savez(tmp_path / "a.npz", X=factor * X[..., :n_times], y=[1, 0] * 3, fs=100)
    (trials,), notes = fetch("files", tmp_path)
    assert trials.unit == "uV" and "implausibl" not in notes
    assert_allclose(trials.data, X[..., :n_times], atol=1e-3)


def test_a_second_array_of_trials_is_named_and_can_be_read_with_its_own_labels(tmp_path):
    savemat(
        tmp_path / "a.mat", {"x_train": X[:4], "y_train": WORDS[:4], "x_test": X[4:], "y_test": WORDS[4:], "fs": 100}
    )
    (trials,), notes = fetch("files", tmp_path, {"files.axes": "trials, channels, times"})
    assert trials.table.label.tolist() == WORDS[:4] and "not x_test" in notes
    np.savez(tmp_path / "b.npz", x_train=X[:3], y_train=WORDS[:3], x_test=X[3:], y_test=WORDS[3:], fs=100)
    for variable, rows in (("x_test", slice(3, 6)), ("x_train, x_test", slice(6))):
        (trials,), _ = fetch("files", tmp_path / "b.npz", {"files.variable": variable})
        assert trials.table.label.tolist() == WORDS[rows]
        assert_allclose(trials.data, X[rows], atol=1e-3)


@pytest.mark.parametrize("form", ["one channel", "two channels", "no header", "sorted by class"])
def test_a_row_for_each_trial(tmp_path, form):
    x = np.cumsum(noise(200, 1 + (form == "two channels"), 40), axis=2).round(2)
    y = np.sort(np.resize([1, 2], 200)) if form == "sorted by class" else np.resize([1, 2, 2], 200)
    titles = [f"{name}_{sample}" for name in ("Fz", "Cz")[: x.shape[1]] for sample in range(40)]
    rows = pd.DataFrame(x.reshape(200, -1), columns=titles).assign(y=y)
    rows.to_csv(tmp_path / "a.csv", index=False, header=form != "no header")
    (trials,), _ = fetch("files", tmp_path, {"files.sfreq": 40})
    assert trials.table.label.tolist() == list(map(str, y))
    assert_allclose(trials.data, x, atol=1e-3)


def test_many_numbered_channels_are_no_trial(tmp_path):
    rows = pd.DataFrame(noise(400, 64)).add_prefix("E").assign(label=np.repeat([1, 2], 200))
    rows.to_csv(tmp_path / "a.csv", index=False)
    assert fetch("files", tmp_path, {"files.sfreq": 100})[0][0].data.shape == (2, 64, 200)


@pytest.mark.parametrize(
    ("table", "form"), [("index.csv", "{}.npy"), ("index.csv", "./x/{}.npy"), ("labels.csv", "{}")]
)
def test_a_file_for_each_trial_with_one_table_of_labels(tmp_path, table, form):
    (tmp_path / "x").mkdir()
    for number, x in enumerate([*X, X[0]]):
        np.save(tmp_path / f"x/{number}.npy", x)
    pd.DataFrame({"file": map(form.format, range(6)), "label": WORDS})[::-1].to_csv(tmp_path / table, index=False)
    (trials,), notes = fetch(
        "files", tmp_path, {"files.sfreq": 100} | ({"files.events": table} if form != "{}" else {})
    )
    assert trials.table.label.tolist() == WORDS and "(x/6.npy)" in notes
    assert_allclose(trials.data, X, atol=1e-3)


def test_a_second_sheet_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as workbook:
        for name, x in zip(("train", "test"), X, strict=False):
            pd.DataFrame({"Fz": x[0], "Cz": x[1], "label": "yes"}).to_excel(workbook, sheet_name=name, index=False)
    assert "sheets are not read: test." in fetch("files", tmp_path, {"files.sfreq": 100})[1]
