"""Trials of unequal length keep their signal."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sample_files import noise, save_raw
from unspoken.api import load_trials
from unspoken.datasets.layout import common_length, mirrored

SFREQ = 100
LENGTHS = [100, 60, 150, 80, 120, 1500, 5, 150]


@given(st.integers(1, 20), st.integers(20, 90))
def test_the_filling_is_numpys_symmetric_one(n_held, length):
    x = noise(1, 2, 20)
    expected = np.pad(x[..., :n_held], [(0, 0), (0, 0), (0, length - n_held)], "symmetric")
    np.testing.assert_array_equal(mirrored(x, np.array([n_held]), length), expected)


def test_the_common_length():
    assert common_length([4.1, 4.2] * 9) == 4.1
    assert common_length([1, 2, 3, 1000]) == 3
    assert common_length(np.arange(100, 201)) == 190


def as_files(folder, signals):
    for number, x in enumerate(signals):
        pd.DataFrame(x.T, columns=["Cz", "Pz"]).to_csv(folder / f"{number}_{'ab'[number % 2]}.csv", index=False)
    return {"files.pattern": "{recording}_{label}.csv", "files.sfreq": SFREQ}


def as_stretches(folder, signals):
    raw = mne.io.RawArray(1e-6 * np.hstack(signals), mne.create_info(["Cz", "Pz"], SFREQ, "eeg"), verbose="error")
    seconds = np.array(LENGTHS) / SFREQ
    save_raw(
        folder / "a_raw.fif", raw.set_annotations(mne.Annotations(seconds.cumsum() - seconds, seconds, list("ab" * 4)))
    )
    return {}


@pytest.mark.parametrize("write", [as_files, as_stretches])
def test_each_keeps_its_signal_and_none_gets_its_neighbours(tmp_path, write):
    signals = [noise(2, length, seed=seed) for seed, length in enumerate(LENGTHS)]
    trials = load_trials("files", tmp_path, settings=write(tmp_path, signals))
    expected = [np.pad(x, [(0, 0), (0, 150)], "symmetric")[:, :150] for x in signals]
    np.testing.assert_allclose(trials.data, expected, rtol=1e-4)
    np.testing.assert_allclose(trials.table.seconds, np.minimum(LENGTHS, 150) / SFREQ)
    assert np.flatnonzero(trials.table.too_short).tolist() == [6] and "mirror image" in " ".join(trials.notes)
