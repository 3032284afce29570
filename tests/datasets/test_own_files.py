import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from ruamel.yaml import YAML

from tests.helpers import fetch, split_of, tone
from tests.sample_files import make_raw, noise, save_raw
from unspoken.cli import main
from unspoken.datasets.formats.read import parts_of
from unspoken.datasets.inspection.pattern_guess import guess_patterns
from unspoken.datasets.patterns import match_path
from unspoken.errors import UnspokenError

LABELS = ["yes", "no"] * 4


def write_samples(path, seconds=3.0, sfreq=100, seed=0, **columns):
    """A table with a clock and two channels."""
    n = round(seconds * sfreq)
    noise = np.random.default_rng(seed).standard_normal((2, n))
    table = pd.DataFrame(
        {"time": np.arange(n) / sfreq, "Fz": 20 * tone(5, sfreq, seconds), "Cz": 9 * noise[1]} | columns
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)
    return table


def expected_trials(raw):
    return raw.get_data()[:3, 128:-128].reshape(3, 8, 256)[..., :128].swapaxes(0, 1) * 1e6


def test_labels_from_annotations(tmp_path):
    raw = make_raw()
    save_raw(tmp_path / "anna/day1.edf", raw)
    (trials,), _ = fetch("files", tmp_path)
    assert (trials.table.subject[0], trials.table.label.tolist()) == ("anna", LABELS)
    assert_allclose(trials.data, expected_trials(raw), atol=0.01)


def test_labels_from_a_trigger_channel_renamed_merged_and_dropped(tmp_path):
    raw = make_raw(["Fz", "Cz", "Pz", "STI 014"]).set_annotations(None)
    signal = raw.get_data()
    signal[3] = 0
    signal[3, 128:-128:256] = [1, 2, 3, 9] * 2
    info = mne.create_info(raw.ch_names, 128, ["eeg"] * 3 + ["stim"])
    save_raw(tmp_path / "a.fif", mne.io.RawArray(signal, info, first_samp=1000, verbose="error"))
    changes = {"dataset.rename": {1: "yes", 2: "no", 3: "no"}, "dataset.drop": [9], "dataset.interval": [0, 1]}
    (trials,), _ = fetch("files", tmp_path, changes)
    assert trials.table.label.tolist() == ["yes", "no", "no"] * 2
    assert_allclose(trials.data, expected_trials(raw)[[0, 1, 2, 4, 5, 6]], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "onsets"),
    [
        ("a_events.csv", {"Onset (s)": 1.0 + 2 * np.arange(8)}),
        ("a_events.tsv", {"sample": 128 + 256 * np.arange(8)}),
        ("A_Events.xlsx", {"onset_ms": 1000 + 2000 * np.arange(8)}),
    ],
)
def test_labels_from_an_events_table(tmp_path, name, onsets):
    raw = make_raw().set_annotations(None)
    save_raw(tmp_path / "a.fif", raw)
    table = pd.DataFrame(onsets | {"duration": 1, "Trial Type": ["yes", "no", "Yes ", "NO"] * 2})
    if name.endswith("xlsx"):
        table.to_excel(tmp_path / name, index=False, startrow=2)
    else:
        table.to_csv(tmp_path / name, index=False, sep=";" if name.endswith("csv") else "\t", decimal=",")
    (trials,), notes = fetch("files", tmp_path)
    assert trials.table.label.tolist() == LABELS and '"NO" counts as "no"' in notes
    assert_allclose(trials.data, expected_trials(raw), atol=1e-4)


def test_one_table_for_many_files_and_onsets_in_the_wrong_unit(tmp_path):
    for name in "ab":
        write_samples(tmp_path / f"{name}.csv")
    (tmp_path / "log.csv").write_text("file,onset,duration,label\na.csv,0,1,yes\nb,1,1,no\nb,2,1,up\n")
    (trials,), _ = fetch("files", tmp_path, {"files.events": "log.csv"})
    assert trials.table[["recording", "label"]].to_numpy().tolist() == [
        ["a.csv", "yes"],
        ["b.csv", "no"],
        ["b.csv", "up"],
    ]
    (tmp_path / "log.csv").write_text("onset,label\n1000,yes\n2000,no\n")
    with pytest.raises(UnspokenError, match="onset_ms"):
        fetch("files", tmp_path, {"files.events": "log.csv"})


def test_a_gap_shifts_no_marker_and_spoils_only_its_trial(tmp_path):
    table = write_samples(tmp_path / "a.csv", 8, marker=np.where(np.arange(800) % 200 == 50, 7, 0))
    table.drop(range(300, 330)).to_csv(tmp_path / "a.csv", index=False)
    (trials,), notes = fetch("files", tmp_path, {"dataset.interval": [0, 1], "dataset.cue": [-0.5, 0]})
    assert np.isnan(trials.data).any(axis=(1, 2)).tolist() == [False, True, False, False]
    assert_allclose(trials.data[3, 1], table.Cz[650:750], atol=1e-4)
    assert_allclose(trials.extras["cue"][3, 1], table.Cz[600:650], atol=1e-4)
    assert "gaps" in notes


def test_a_recording_with_one_label_is_cut_into_trials_that_stay_one_unit(tmp_path):
    for label in ("yes", "no"):
        for day in (1, 2):
            write_samples(tmp_path / f"S1/{label}_{day}.csv", 3.5)
    write_samples(tmp_path / "S1/stray.csv")
    (trials,), notes = fetch(
        "files", tmp_path, {"files.pattern": "{subject}/{label}_{recording}.csv", "files.trial_seconds": 1}
    )
    assert trials.data.shape == (12, 2, 100) and "S1/stray.csv" in notes
    split = split_of(trials.table, protocol="cross_recording")
    assert split.trials.unit.nunique() == 4
    assert pd.crosstab(trials.table.session, split.folds[0]).max(axis=1).tolist() == [6, 6]


def test_trials_cut_from_one_event_stay_together(tmp_path):
    save_raw(tmp_path / "a.fif", make_raw(duration=2))
    (trials,), _ = fetch("files", tmp_path, {"files.trial_seconds": 1})
    assert split_of(trials.table, folds=2).trials.unit.tolist() == np.repeat(range(8), 2).tolist()


def test_files_that_differ_in_channels_rate_and_length_are_brought_together(tmp_path):
    write_samples(tmp_path / "S1/yes.csv", Pz=np.ones(300) * 0.5)
    write_samples(tmp_path / "S1/no.csv", 3.2)
    write_samples(tmp_path / "S1/up.csv", 0.5)
    fast = write_samples(tmp_path / "S2/yes.csv", sfreq=250)
    fast[["Cz", "time", "Fz"]].rename(columns={"Fz": "EEG.FZ", "Cz": "Cz.."}).to_csv(
        tmp_path / "S2/yes.csv", index=False
    )
    (first, second), notes = fetch("files", tmp_path, {"files.pattern": "{subject}/{label}.csv"})
    assert first.channels == second.channels == ("Fz", "Cz")
    assert (first.data.shape, second.data.shape, second.sfreq) == ((3, 2, 300), (1, 2, 300), 100)
    assert_allclose(second.data[0, 0, 20:-20], 20 * tone(5, 100, 3)[20:-20], atol=0.1)
    assert first.table.seconds.tolist() == [3, 0.5, 3]
    for treatment in ("PZ is not used", "resampled from 250 to 100", "brought to 3 s", "Pz (flat)"):
        assert treatment in notes


def test_a_second_at_500_hz_has_500_samples_and_a_trial_past_the_end_is_kept_for_counting(tmp_path):
    save_raw(tmp_path / "a.fif", make_raw(sfreq=500))
    (trials,), _ = fetch("files", tmp_path, {"dataset.interval": [2.5, 3.5]})
    assert trials.data.shape == (8, 3, 500)
    assert np.isnan(trials.data).any(axis=(1, 2)).tolist() == [False] * 7 + [True]


def test_two_events_on_one_sample_and_a_class_missing_from_one_subject(tmp_path):
    raw = make_raw()
    raw.annotations.append(raw.annotations.onset, 1, "start")
    save_raw(tmp_path / "S1/a.fif", raw)
    save_raw(tmp_path / "S2/a.fif", make_raw(labels=["yes"] * 3))
    with pytest.raises(UnspokenError, match="same moment"):
        fetch("files", tmp_path)
    assert list(map(len, fetch("files", tmp_path, {"dataset.classes": ["yes", "no"]})[0])) == [8, 3]


def test_bad_stretches_are_dropped_but_bad_can_be_a_word(tmp_path):
    raw = make_raw(labels=["good", "bad"] * 2)
    raw.annotations.append(5.2, 0.3, "BAD_muscle")
    save_raw(tmp_path / "a.fif", raw)
    (trials,), _ = fetch("files", tmp_path)
    assert trials.table.label.tolist() == ["good", "bad"] * 2
    assert np.isnan(trials.data).any(axis=(1, 2)).tolist() == [False, False, True, False]


def test_no_subject_is_skipped_silently_and_no_file_is_changed(tmp_path):
    save_raw(tmp_path / "S1/a.edf", make_raw())
    (tmp_path / "S2").mkdir()
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert "hold no recording. (S2)" in fetch("files", tmp_path)[1]
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    (tmp_path / "S2/a.edf").touch()
    with pytest.raises(UnspokenError, match=r"S2.a\.edf is empty"):
        fetch("files", tmp_path)


def test_patterns():
    assert match_path("{subject}/s*A{label}.mat", "ST17/S17A3.mat") == {"subject": "ST17", "label": "3"}
    assert match_path("{label}_{recording:d}.csv", "go_left_1.csv") == {"label": "go_left", "recording": "1"}
    assert match_path("**/[{label}].csv", "a/b/[x].csv") == {"label": "x"}
    assert match_path("{subject}/{subject}.csv", "a/b.csv") is None
    with pytest.raises(UnspokenError, match="two ways"):
        match_path("{label}_{recording}.csv", "go_left_1.csv")
    with pytest.raises(UnspokenError, match='Did you mean "subject"'):
        match_path("{subjet}.csv", "a.csv")


@pytest.mark.parametrize(
    ("paths", "pattern"),
    [
        ("S1/yes_1.csv S1/no_2.csv S2/yes_1.csv", "{subject}/{label}_{recording:d}.csv"),
        ("ST1/s1A1.mat ST1/s1A2.mat ST17/S17A1.mat", "{subject}/s*A{label:d}.mat"),
        ("yes/t1.npy yes/t2.npy no/t1.npy", "{label}/t{recording:d}.npy"),
        ("sub1_yes.edf sub2_no.edf", "sub{subject:d}_{label}.edf"),
    ],
)
def test_a_guessed_pattern(paths, pattern):
    assert guess_patterns(paths.split(), needs_label=True)[0] == pattern


@pytest.mark.parametrize("labelled", [False, True])
def test_the_settings_that_inspect_prints_load_the_folder(tmp_path, capsys, labelled):
    for name in ("S1/yes_1", "S1/no_1", "S2/yes_1", "S2/no_2"):
        save_raw(tmp_path / f"{name}.edf", make_raw() if labelled else make_raw().set_annotations(None))
    assert main(["inspect", str(tmp_path)]) == 0
    printed = YAML(typ="safe").load(capsys.readouterr().out.partition("params.yaml:\n")[2])
    subjects, _ = fetch("files", tmp_path, {f"{s}.{k}": v for s, values in printed.items() for k, v in values.items()})
    assert [set(trials.table.label) for trials in subjects] == [{"yes", "no"}] * 2


def test_a_sitting_of_one_class_is_one_unit_even_with_a_file_for_each_trial(tmp_path):
    for day, label in enumerate(["yes", "no"] * 2):
        for number in range(3):
            write_samples(tmp_path / f"day{day}/{label}_{number}.csv", 1)
    (trials,), _ = fetch("files", tmp_path, {"files.pattern": "{recording}/{label}_*.csv"})
    assert split_of(trials.table, folds=2).trials.unit.nunique() == 4
    assert split_of(trials.table, folds=2, unit="trial").leaky


def test_a_chosen_marker_is_never_eeg_and_its_zero_can_be_a_class(tmp_path, rng):
    table = pd.DataFrame(10 * rng.standard_normal((600, 2)), columns=["front", "ear"])
    table.assign(word=np.repeat([0, 1, 2] * 2, 100)).to_csv(tmp_path / "a.csv", index=False)
    (trials,), _ = fetch("files", tmp_path, {"files.marker": "word", "files.sfreq": 100})
    assert (trials.channels, trials.table.label.tolist()) == (("front", "ear"), ["0", "1", "2"] * 2)


def test_events_on_a_clock_that_starts_late_and_durations_in_their_onsets_unit(tmp_path):
    table = write_samples(tmp_path / "a.csv", 30, time=7 + np.arange(3000) / 100)
    for text in ("timestamp,duration,label\n9,1,yes\n12,1,no\n", "sample,duration,label\n200,100,yes\n500,100,no\n"):
        (tmp_path / "a_events.csv").write_text(text)
        assert_allclose(fetch("files", tmp_path)[0][0].data[1, 1], table.Cz[500:600], atol=1e-4)


def test_epochs_as_one_long_table(tmp_path):
    raw = make_raw(labels=["yes", "yes", "no", "no"] * 2)
    epochs = mne.Epochs(raw, tmin=0, tmax=127 / 128, baseline=None, verbose="error")
    epochs.to_data_frame().to_csv(tmp_path / "a.csv", index=False)
    (trials,), _ = fetch("files", tmp_path)
    assert trials.table.label.tolist() == ["yes", "yes", "no", "no"] * 2
    assert_allclose(trials.data, expected_trials(raw), atol=1e-4)


def test_x_and_y_arrays_of_a_subject_called_eve(tmp_path, rng):
    x = 10 * rng.standard_normal((8, 3, 100))
    np.save(tmp_path / "eve.npy", x)
    np.save(tmp_path / "y.npy", LABELS)
    (trials,), _ = fetch(
        "files", tmp_path, {"files.pattern": "{subject}.npy", "files.events": "y.npy", "files.sfreq": 100}
    )
    assert (trials.table.subject[0], trials.table.label.tolist()) == ("eve", LABELS)
    assert_allclose(trials.data, x, rtol=1e-6)


def test_a_shared_table_gives_each_participant_their_own_events(tmp_path):
    for subject in ("S01", "S02"):
        write_samples(tmp_path / subject / "a.csv")
    (tmp_path / "log.csv").write_text("participant,onset,duration,label\n1,0,1,yes\n2,1,1,no\n")
    subjects, _ = fetch("files", tmp_path, {"files.events": "log.csv"})
    assert [trials.table.label.tolist() for trials in subjects] == [["yes"], ["no"]]


@pytest.mark.parametrize(
    ("naming", "name"), [("neuromag", "a_raw.fif"), ("bids", "a_eeg.fif"), ("neuromag", "a-epo.fif")]
)
def test_a_fif_in_parts_is_read_once(tmp_path, naming, name):
    raw = make_raw([f"E{number}" for number in range(32)], labels=["yes", "no"] * 40)
    saved = mne.Epochs(raw, tmin=0, tmax=1, baseline=None, verbose="error") if "epo" in name else raw
    parts = saved.save(tmp_path / name, split_size="2MB", split_naming=naming, verbose="error")
    save_raw(tmp_path / "b.fif", raw.copy().crop(0, 4.5))
    save_raw(tmp_path / "b-1.fif", raw.copy().crop(4.5, 8.5))  # named like a part, but none
    (trials,), _ = fetch("files", tmp_path)
    assert len(parts) > 1 and trials.table.groupby("recording").size().tolist() == [80, 2, 2]
    assert parts_of(parts[0]) == parts


@pytest.mark.parametrize("name", ["b.vhdr", "b.eeg", "b_events.csv", "c"])
def test_a_link_to_a_file_that_is_not_there_is_named(tmp_path, name):
    for stem in "ab":
        save_raw(tmp_path / f"{stem}.vhdr", make_raw())
    (tmp_path / name).unlink(missing_ok=True)
    (tmp_path / name).symlink_to("../.git/annex/objects/absent")
    (trials,), notes = fetch("files", tmp_path)
    assert len(trials) == (16 if name == "c" else 8) and f"fetches what is missing. ({name})" in notes
    if name != "c":
        with pytest.raises(UnspokenError, match=f"{name} links to a file that is not there"):
            fetch("files", tmp_path, {"files.pattern": "b.vhdr"})


@pytest.mark.parametrize(
    ("name", "way_out"), [("a.pkl", "Convert"), ("a.zip", "Unpack"), ("a.eeg", r"its \.vhdr file")]
)
def test_an_unknown_ending_gets_advice_that_fits_it(tmp_path, name, way_out):
    (tmp_path / name).write_bytes(b"1")
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(UnspokenError, match=way_out) as refusal:
            fetch("files", path)
        assert ("npack" in str(refusal.value)) == (name == "a.zip")


def test_emotivs_older_header_has_the_rate_and_the_names(tmp_path):
    ticks, eeg = np.arange(600), 4200 + noise(2, 600)
    rows = np.column_stack([ticks % 129, *eeg, 0 * ticks + 1650, (ticks == 100) + 2 * (ticks == 300)])
    title = "title:a, recorded:01.01.20 10.00.00, sampling:128, subject:x, labels:COUNTER AF3 T7 GYROX MARKER, chan:5"
    np.savetxt(tmp_path / "a.csv", rows, "%.2f", ", ", header=f"{title}, units:emotiv", comments="")
    (trials,), _ = fetch("files", tmp_path, {"dataset.interval": [0, 1]})
    assert (trials.channels, trials.sfreq, "".join(trials.table.label)) == (("AF3", "T7"), 128, "12")
    np.testing.assert_allclose(trials.data, [eeg[:, 100:228], eeg[:, 300:428]], atol=1e-3)


@pytest.mark.parametrize(
    ("order", "with_the_first_line", "cause"),
    [
        ([0, 2, 1, 3, 4, 5, 6], True, "first line are out of order"),
        ([6, 5, 4, 3, 2, 1, 0], False, "COUNTER does not count"),
        ([0, 6, 1, 2, 3, 4, 5], False, "AF3 is codes"),
        ([0, 1, 2, 3, 4, 6, 5], False, "MARKER holds no markers"),
    ],
)
def test_emotivs_older_header_cannot_name_columns_that_were_moved(tmp_path, order, with_the_first_line, cause):
    ticks = np.arange(600)
    rows = np.column_stack([ticks % 129, *4200 + noise(4, 600), 1650 + noise(600).round(), ticks == 100])
    labels = "labels:COUNTER AF3 T7 T8 AF4 GYROX MARKER"
    cells = np.array(["title:a", "recorded:01.01.20", "sampling:128", "subject:x", labels, "chan:7", "units:emotiv"])
    first_line = ", ".join(cells[order] if with_the_first_line else cells)
    np.savetxt(tmp_path / "a.csv", rows[:, order], "%.2f", ", ", header=first_line, comments="")
    with pytest.raises(UnspokenError, match=f"have been moved, since .*{cause}"):
        fetch("files", tmp_path)


@pytest.mark.parametrize(("line_end", "encoding"), [("\r", "utf-8"), ("\r\n", "utf-16"), ("\n", "cp1252")])
def test_brainvisions_text_files_as_an_editor_saves_them(tmp_path, line_end, encoding):
    save_raw(tmp_path / "a.vhdr", make_raw(labels=["sí", "no"] * 2))
    (expected,), _ = fetch("files", tmp_path)
    for path in (tmp_path / "a.vhdr", tmp_path / "a.vmrk"):
        path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline=line_end)
    (trials,), _ = fetch("files", tmp_path)
    np.testing.assert_array_equal(trials.data, expected.data)
    assert list(trials.table.label) == ["Comment/sí", "Comment/no"] * 2
