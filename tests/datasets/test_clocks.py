from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sample_files import noise
from unspoken.datasets.formats.columns import Columns, from_columns
from unspoken.datasets.formats.read import read_recording
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError


def contents_of(stamps, title="timestamp", **options):
    columns = Columns({title: np.asarray(stamps, float), "Fz": noise(len(stamps))}, named=True)
    return from_columns(Path("a.csv"), Files(**options), columns, format="")


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    sfreq=st.sampled_from([128, 250, 256, 500, 2048]),
    packet=st.sampled_from([1, 5, 12, 64]),
    per_second=st.sampled_from([1, 1e3, 1e6, 1e9]),
    origin=st.sampled_from([0, 2000, 1.7e9]),
    is_first_only=st.booleans(),
    is_stated=st.booleans(),
)
def test_packets_stamped_in_any_unit(sfreq, packet, per_second, origin, is_first_only, is_stated):
    rows = np.arange(20 * sfreq)
    stamps = (origin + rows // packet * packet / sfreq) * per_second
    stamps = np.where(is_first_only & (rows % packet > 0), np.nan, stamps)
    contents = contents_of(stamps, sfreq=sfreq if is_stated else None)
    assert (contents.sfreq, contents.signal.shape[1]) == (sfreq, len(rows))
    assert len(contents.notes) == (per_second == 1e3 and origin < 1e9 and not is_stated)  # a guess is named


@pytest.mark.parametrize("sfreq", [128, 256, 512])
def test_stamps_in_whole_seconds(sfreq):
    contents = contents_of(np.floor(1.7e9 + 0.4 + np.arange(30 * sfreq) / (sfreq * 1.0005)))
    assert (contents.sfreq, contents.notes) == (sfreq, [])


def test_a_lost_packet_is_a_gap():
    contents = contents_of(np.delete(np.arange(2560) // 8 * 31250, range(800, 808)), "time_us")
    assert np.flatnonzero(np.isnan(contents.signal[1])).tolist() == list(range(800, 808))


def test_a_rate_that_the_stamps_contradict_is_used_and_doubted():
    contents = contents_of(np.arange(2000) / 128, sfreq=256)
    assert (contents.sfreq, contents.signal.shape[1]) == (256, 2000) and "give 128" in contents.notes[0]


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f", "%I:%M:%S.%f %p", "%M:%S.%f"])
def test_dates_across_midnight_with_an_empty_cell(tmp_path, form):
    moments = pd.Timestamp("2024-05-06 23:59:58") + pd.to_timedelta(np.arange(1000) / 250, "s")
    table = pd.DataFrame({"TimeStamp": moments.strftime(form), "Fz": noise(1000)})
    table.loc[[0, 77], "TimeStamp"] = ""
    table.to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv", Files())
    assert (recording.contents.sfreq, recording.eeg.shape) == (250, (1, 1000))


@pytest.mark.parametrize("as_dates", [False, True])
def test_a_row_a_second_is_no_eeg(tmp_path, as_dates):
    seconds = 1.7e9 + np.cumsum(np.tile([1.02, 0.68, 1.0], 40))
    table = pd.DataFrame(
        {"TimeStamp": pd.to_datetime(seconds, unit="s") if as_dates else seconds, "RAW_TP9": noise(120)}
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(UnspokenError, match=r"a row every 0\.9\d* s, too few"):
        read_recording(tmp_path / "a.csv", Files())
