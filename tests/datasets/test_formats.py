import json
import subprocess
import sys
from contextlib import suppress

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests.helpers import REPOSITORY
from tests.sample_files import make_raw, save_raw, write_cnt
from unspoken.cli import main
from unspoken.datasets.formats import tabular
from unspoken.datasets.formats.channel_types import types_by_name
from unspoken.datasets.formats.clock import estimate_rate, find_gaps
from unspoken.datasets.formats.cnt import open_cnt
from unspoken.datasets.formats.read import read_recording
from unspoken.datasets.inspection.findings import inspect_path
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

# EEG channels, all signals, Hz, seconds, annotations.
REAL_FILES = {
    "cnt/scan41_short.cnt": (125, 128, 400, 7.7, 6),
    "cnt/test_CNT_events_mne_JWoess_clipped.cnt": (2, 2, 1000, 90, 12),
    "edf/test_edf_overlapping_annotations.edf": (64, 64, 128, 124, 38),
    "edf/test_utf8_annotations.edf": (10, 11, 200, 10, 2),
    "edf/chtypes_edf.edf": (27, 42, 200, 5, 8),
    "bdf/test_bdf_stim_channel.bdf": (3, 4, 500, 10, 0),
    "gdf/test_1ch.gdf": (1, 1, 150, 30, 0),
    "brainvision/test.vhdr": (26, 32, 1000, 7.9, 13),
    "eeglab/test_raw_h5.set": (32, 32, 128, 238.3, 154),
    "eeglab/test_raw_2021.set": (3, 3, 128, 10, 6),
    "eeglab/test_epochs_onefile.set": (2, 2, 50, 0.6, 0),
    "fif/test_bin_raw.fif": (32, 33, 1000, 7.9, 0),
    "egi/test_egi.raw": (256, 262, 250, 0.3, 2),
    "xdf/clock_resets.xdf": (8, 8, 100, 551.8, 0),
    "xdf/empty_streams.xdf": (1, 1, 1, 10, 0),
    "xdf/minimal.xdf": (3, 3, 10, 0.9, 0),
    "emotiv/name0_0.edf": (14, 39, 128, 12, 0),
    "emotiv/emotivpro.csv": (14, 68, 128, 11.6, 0),
    "muse/muse-lsl.csv": (4, 7, 256, 19.5, 0),
    "openbci/openbci-gui.txt": (8, 25, 250, 10, 0),
    "openbci/brainflow.txt": (16, 32, 250, 6, 0),
}


def read(path, **options):
    return read_recording(path, Files(**options))


@pytest.mark.parametrize("name", REAL_FILES)
def test_real_files(shared, name, capsys):
    assert main(["inspect", str(shared / "formats" / name), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    keys = ("n_channels", "n_signals", "sfreq", "duration", "n_annotations")
    assert_allclose([found[key] for key in keys], REAL_FILES[name], atol=0.06)


@pytest.mark.parametrize(("name", "sd"), [("scan41_short.cnt", 33), ("test_CNT_events_mne_JWoess_clipped.cnt", 48)])
def test_real_cnt_amplitudes(shared, name, sd):
    assert np.median(open_cnt(shared / "formats/cnt" / name).get_data(units="uV").std(axis=1)) == pytest.approx(
        sd, rel=0.1
    )


def test_real_events(shared):
    def events(name):
        return inspect_path(shared / "formats" / name, Files()).files[0].events

    assert "仰卧" in events("edf/test_utf8_annotations.edf")
    assert events("fif/test_bin_raw.fif") == {"253": 2, "254": 3, "255": 5}
    assert events("openbci/brainflow.txt") == {"1": 2}
    assert sum(events("xdf/clock_resets.xdf").values()) == 175


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".vhdr", ".set", ".fif"])
def test_a_format_gives_back_its_microvolts_and_events_and_is_refused_when_cut(tmp_path, suffix):
    raw = make_raw()
    path = save_raw(tmp_path / f"a{suffix}", raw)
    recording = read(path)
    assert_allclose(recording.eeg, raw.get_data() * 1e6, atol=0.01)
    assert_allclose(recording.contents.annotations.onset, raw.annotations.onset, atol=0.01)
    assert_allclose(read(path, unit=recording.stored_unit).eeg, recording.eeg)
    data = path.with_suffix(".eeg") if suffix == ".vhdr" else path
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2 + 1])
    with pytest.raises(UnspokenError, match=rf"a\{suffix}.*cut short"):
        read(path)


def test_epochs_keep_their_time_zero(tmp_path):
    raw = make_raw()
    mne.Epochs(raw, tmin=-0.5, tmax=1, baseline=None, verbose="error").save(tmp_path / "a-epo.fif")
    recording = read(tmp_path / "a-epo.fif")
    start = round(recording.contents.annotations.onset[1] * 128)
    assert_allclose(recording.eeg[:, start : start + 128], raw.get_data()[:, 384:512] * 1e6, atol=1e-4)
    assert recording.contents.annotations.label.tolist() == ["yes", "no"] * 4


@pytest.mark.parametrize("stated", [0, 500, 1000])
@pytest.mark.parametrize(("width", "size"), [(2, 2), (2, 200), (4, 2), (4, 200)])
def test_the_cnt_width_comes_from_the_samples(tmp_path, rng, width, size, stated):
    signal = size * rng.standard_normal((4, 1000))
    write_cnt(tmp_path / "a.cnt", signal, ["F3", "F4", "C3", "C4"], 250, width, stated)
    assert_allclose(read(tmp_path / "a.cnt").eeg, signal[:, : stated or None], atol=0.03)


@pytest.mark.parametrize(("factor", "unit"), [(1, "uV"), (1e-3, "mV"), (1e-6, "V")])
def test_an_unstated_unit_is_found_from_the_size(tmp_path, rng, factor, unit):
    signal = 20 * rng.standard_normal((3, 1000))
    np.save(tmp_path / "a.npy", signal.T * factor)
    recording = read(tmp_path / "a.npy", sfreq=100)
    assert recording.stored_unit == unit
    assert_allclose(recording.eeg, signal, rtol=1e-5)


def test_microvolts_labelled_as_volts_are_converted_once_and_other_sizes_are_doubted(tmp_path):
    raw = make_raw()
    wrong = read(save_raw(tmp_path / "a.fif", raw.copy().apply_function(lambda x: x * 1e6)))
    assert_allclose(wrong.eeg, raw.get_data() * 1e6, rtol=1e-5)
    assert "The file says V" in wrong.notes[0]
    odd = read(save_raw(tmp_path / "b.fif", raw.copy().apply_function(lambda x: x * 1e3)))
    assert odd.unit == "arbitrary" and "implausibly large" in odd.notes[0]


def test_counters_clocks_and_sensors_are_not_eeg(tmp_path, rng):
    n = np.arange(2000)
    others = [n / 128, n % 129, 1650 + rng.integers(0, 4, 2000), (n % 500 == 0) * 3, 0 * n]
    savemat(
        tmp_path / "a.mat", {"ans": np.vstack([*others[:2], 4200 + 20 * rng.standard_normal((3, 2000)), *others[2:]])}
    )
    recording = read(tmp_path / "a.mat")
    assert (recording.channels, recording.contents.sfreq) == (("2", "3", "4"), 128)
    assert read(tmp_path / "a.mat", channels="3-4", channel_names="Fz,Cz").channels == ("Fz", "Cz")


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        ("Fp1 Fp2 EXG1 GYROX CQ_Fp1 VEOG Status", "eeg eeg exg other other eog other"),
        ("ch1 ch2 AccZ Counter battery note", "eeg eeg other other other other"),
        ("A1 A2 B1 B2 B3 Resp", "eeg eeg eeg eeg eeg other"),
        ("RAW_TP9 RAW_AF7 Delta_TP9 HSI_TP9", "eeg eeg other other"),
        ("behind_ear forehead time", "eeg eeg other"),
    ],
)
def test_kinds_by_name(names, kinds):
    assert types_by_name(names.split()) == kinds.split()


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (0, 2, 1)])
def test_arrays_of_epochs_in_any_order_of_axes(tmp_path, rng, order):
    x, labels = 10 * rng.standard_normal((6, 3, 50)), np.array(["yes", "no", "up"] * 2)
    savemat(
        tmp_path / "a.mat", {"s": {"X": x.transpose(order), "y": labels, "fs": 100, "channels": ["Fz", "Cz", "Pz"]}}
    )
    recording = read(tmp_path / "a.mat")
    assert (recording.channels, recording.contents.sfreq) == (("Fz", "Cz", "Pz"), 100)
    assert recording.contents.annotations.label.tolist() == labels.tolist()
    assert_allclose(recording.eeg[:, 51:101], x[1], rtol=1e-6)


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "b.npz", x=np.array([Trap()]))
    for name in ("a.npy", "b.npz"):
        with pytest.raises(UnspokenError, match="Pickled"):
            read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_bursts_are_no_gaps_but_lost_samples_are():
    true = np.arange(7500) / 250
    bursts = np.ceil(true / 0.48 + 1e-9) * 0.48 + true * 1e-3
    assert (estimate_rate(bursts, "x"), find_gaps(bursts, 250)) == (250, {})
    assert list(find_gaps(np.delete(bursts, range(2400, 2880)), 250)) == [2399]
    assert find_gaps(np.delete(true, [1000]), 250) == {999: 1}


SAVED_AS = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "spaces": lambda text: text.replace(",", " ").encode(),
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "title rows": lambda text: f"My study,,,\n\nDay 2\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n", 5).encode(),
    "stray spaces": lambda text: text.replace(",", " , ").encode(),
    "units": lambda text: text.replace("\n", "\ns,µV,µV,-\n", 1).encode("cp1252"),
    "quoted decimal commas": lambda text: (
        '"' + text.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1]
    ).encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it(tmp_path, rng, form):
    signal = (20 * rng.standard_normal((2, 400))).round(3)
    table = pd.DataFrame(
        {"TIME": np.arange(400) / 200, "fz": signal[0], "CZ": signal[1], "Label": np.repeat(["a", "b"], 200)}
    )
    (tmp_path / "a.csv").write_bytes(SAVED_AS[form](table.to_csv(index=False)))
    recording = read(tmp_path / "a.csv")
    assert_allclose(recording.eeg, signal, atol=1e-4)
    assert recording.contents.markers["Label"].to_numpy().tolist() == [[0, 1, "a"], [1, 1, "b"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ('Fz,Cz\n1.5,2.5\n3.5,"0.5\n4.5,1.5\n', "quotation mark is never closed"),
        ("Fz,Cz\n" + "1.5,2.5\n" * 300 + "1,5,2.5\n", "line 302 has over 2 cells"),
        ("Fz;Cz\n1,234;2,345\n3,456;4,567\n", "line 2: the comma"),
        ("Fz,Cz\n#DIV/0!,2.5\n3.5,0.5\n4.5,1.5\n", 'line 2: "#DIV/0!"'),
        ("Fz,Cz\n1.5,2.5\n3.5,oops\n4.5,1.5\n", 'line 3: "oops"'),
        ("Dear reader,\nthis is a letter.\n", "no column of numbers|regular table|no rows"),
    ],
)
def test_an_unreadable_table_is_named_with_the_cause(tmp_path, content, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(UnspokenError, match=rf"a\.csv.*({message})"):
        read(tmp_path / "a.csv")


@given(
    content=st.binary(max_size=300) | st.text('019.,;\t\n "-eFzTime', max_size=80).map(str.encode),
    suffix=st.sampled_from([".csv", ".csv", ".txt", ".edf", ".cnt", ".mat", ".npy", ".npz", ".xdf", ".fif", ".vhdr"]),
)
def test_any_bytes_give_a_recording_or_a_clear_error(tmp_path_factory, content, suffix):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    path.write_bytes(content)
    with suppress(UnspokenError):
        assert read(path).eeg.size


def test_an_oversized_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(3_000_000_000)  # sparse
    with pytest.raises(UnspokenError, match="the limit is 2"):
        read(tmp_path / "a.csv")


def test_the_command_fails_without_a_traceback(tmp_path):
    command = [sys.executable, "-m", "unspoken", "inspect", str(tmp_path / "gone.edf")]
    done = subprocess.run(command, capture_output=True, text=True, cwd=REPOSITORY)
    assert (done.returncode, done.stderr) == (1, f"{tmp_path / 'gone.edf'} does not exist. Check the path.\n")


def test_unclear_axes_are_refused(tmp_path, rng):
    savemat(tmp_path / "a.mat", {"x": rng.standard_normal((8, 64, 8)), "y": np.arange(8) % 2})
    with pytest.raises(UnspokenError, match="axes are unclear"):
        read(tmp_path / "a.mat")
    assert len(read(tmp_path / "a.mat", axes="channels, times, trials").contents.epochs) == 8


def test_a_table_with_a_row_for_each_channel(tmp_path, rng):
    signal = 10 * rng.standard_normal((3, 300))
    np.savetxt(tmp_path / "a.csv", signal, delimiter=",")
    assert_allclose(read(tmp_path / "a.csv").eeg, signal, rtol=1e-6)


@pytest.mark.parametrize("odd_cell", ["", "n/a", "1,234.5"])
def test_a_long_table_is_read_in_blocks_as_a_short_one_is(monkeypatch, odd_cell):
    cells = [f"{number / 8:.4f}" for number in range(40)]
    cells[25] = odd_cell
    text = "Fz;note\n" + "".join(f'{cell};"a\nb"\n' if cell == "4.0000" else f"{cell};a\n" for cell in cells)
    whole = tabular.parse_table(text, "a.csv")
    monkeypatch.setattr(tabular, "ROWS_AT_ONCE", 7)
    in_blocks = tabular.parse_table(text, "a.csv")
    expected = np.where(np.arange(40) == 25, 1234.5 if "," in odd_cell else np.nan, np.arange(40) / 8)
    for table in (whole, in_blocks):
        assert_allclose(table.numbers("Fz"), expected)
        assert table.text("note")[32] == "a\nb"
