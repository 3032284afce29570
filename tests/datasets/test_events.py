import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests.helpers import fetch
from tests.sample_files import make_raw, noise, pulses, save_raw, write_edf, write_eeglab, write_xdf
from unspoken.datasets.formats.lsl_streams import Header, stream_events
from unspoken.datasets.formats.markers import trigger_events
from unspoken.errors import UnspokenError

N, ONE_SECOND = 1000, {"dataset.interval": [0, 1]}
SIGNAL, STAMPS, AT = noise(2, N), 500 + np.arange(N) / 100, 100 + 200 * np.arange(4)
AMPLIFIER = ("amp", "EEG", 100, STAMPS, SIGNAL.T)
WORDS = ["yes", "no", "no", "yes"]


def table_of(**columns):
    return pd.DataFrame({"time": np.arange(N) / 100, "Fz": SIGNAL[0], "Cz": SIGNAL[1]} | columns)


def labels_at_the_four_onsets(folder, changes=None):
    (trials,), _ = fetch("files", folder, ONE_SECOND | (changes or {}))
    assert_allclose(trials.data, [SIGNAL[:, at : at + 100] for at in AT], atol=1e-3)
    return trials.table.label.tolist()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 255), st.integers(0, 255), st.integers(0, 255)), min_size=1, max_size=4))
def test_bits_that_rise_or_fall_a_sample_apart_make_one_event(triggers):
    line = pulses([code for code, *_ in triggers], N, width=10)
    for at, (code, early, late) in zip(AT, triggers, strict=False):
        line[at], line[at + 9] = code & early or code, code & late
    events = trigger_events(line, 500)
    assert events.label.tolist() == [str(code) for code, *_ in triggers]
    assert_allclose(events.onset * 500, AT[: len(triggers)])


def test_single_samples_are_events_but_a_return_to_a_held_code_is_none():
    assert trigger_events(np.array([0, 1, 3, 0, 2, 0] + [0] * 99), 500).label.tolist() == ["1", "3", "2"]
    assert trigger_events(np.repeat([0, 1, 129, 1, 0], 20), 500).label.tolist() == ["1", "129"]


@pytest.mark.parametrize("joint", [":", ";", " ", ", ", "|"])
def test_several_codes_in_one_cell(tmp_path, joint):
    cells = np.full(N, "", object)
    cells[AT] = ["769", f"32775{joint}770", f"770{joint}32775", "769"]
    dates = np.where(cells == "", "", "1.5:1.5")
    table_of(**{"Event Id": cells, "Event Date": dates}).to_csv(tmp_path / "a.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path, {"dataset.drop": 32775}) == ["769", "770", "770", "769"]


@pytest.mark.parametrize("title", ["Elements", "note"])
def test_events_and_other_sensors_in_rows_of_their_own(tmp_path, title):
    rows = np.array([*AT, AT[0], 150])
    events = pd.DataFrame({"time": rows / 100, title: [*WORDS, *["/muse/elements/blink"] * 2]}, rows)
    motion = pd.DataFrame({"time": STAMPS[5::10] - 500, "AccX": 0.5}, range(5, N, 10))
    pd.concat([events, motion, table_of()]).sort_index(kind="stable").to_csv(tmp_path / "a.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path) == WORDS


@pytest.mark.parametrize(("rest", "form"), [("-1", "{}"), ("[]", "[{}]"), ("nan", "word{}"), ("idle", "word{}")])
def test_the_value_between_the_pulses_is_no_class(tmp_path, rest, form):
    cells = [form.format(int(code)) if code else rest for code in pulses([1, 2, 2, 1], N)]
    table_of(Marker=cells).to_csv(tmp_path / "a.csv", index=False)
    assert [label[-1] for label in labels_at_the_four_onsets(tmp_path)] == list("1221")


@pytest.mark.parametrize("columns", [{"yes": [1, 0, 0, 1], "no": [0, 1, 1, 0]}, {"value": ["1", "2;9", "2", "1:9"]}])
def test_a_table_that_is_one_hot_or_has_several_codes_in_a_cell(tmp_path, columns):
    table_of().to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame({"onset": AT / 100} | columns).to_csv(tmp_path / "a_events.csv", index=False)
    changes = {"dataset.rename": {1: "yes", 2: "no"}, "dataset.drop": 9} if "value" in columns else {}
    assert labels_at_the_four_onsets(tmp_path, changes) == WORDS


def test_a_column_for_each_class(tmp_path):
    table_of(yes=pulses([1, 0, 0, 1], N), no=pulses([0, 1, 1, 0], N)).to_csv(tmp_path / "a.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path) == WORDS


def test_a_column_that_counts_the_trials_is_not_the_class(tmp_path):
    table_of(Event=pulses([1, 2, 3, 4], N), Marker=pulses([7, 8, 8, 7], N)).to_csv(tmp_path / "a.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path) == ["7", "8", "8", "7"]


STREAMS = {
    "restarted": [("cues", "Markers", 0, STAMPS[AT[:3]], WORDS[:3]), ("cues", "Markers", 0, STAMPS[AT[3:]], WORDS[3:])],
    "ticked twice": [("cues", "Markers", 0, STAMPS[AT] + lag, WORDS) for lag in (0, 0.008)],
    "one-hot": [("cues", "annotations", 0, STAMPS[AT], 2 * np.eye(2)[[0, 1, 1, 0]], "yes", "no")],
    "one-hot of any type": [("cues", "Markers", 0, STAMPS[AT], np.eye(2)[[0, 1, 1, 0]], "yes", "no")],
    "with a rate, but one at a time": [("cues", "Markers", 100, STAMPS[AT], np.eye(2)[[0, 1, 1, 0]], "yes", "no")],
    "sampled": [("cues", "Markers", 100, STAMPS, np.c_[pulses([1, 0, 0, 1], N), pulses([0, 1, 1, 0], N)], "yes", "no")],
}


@pytest.mark.parametrize("form", STREAMS)
def test_marker_streams(tmp_path, form):
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, *STREAMS[form]])
    assert labels_at_the_four_onsets(tmp_path) == WORDS


def test_an_amplifier_that_was_restarted(tmp_path):
    parts = [("amp", "EEG", 100, STAMPS[part], SIGNAL.T[part]) for part in (slice(480, None), slice(420))]
    write_xdf(tmp_path / "a.xdf", [*parts, ("cues", "Markers", 0, STAMPS[AT], WORDS)])
    assert labels_at_the_four_onsets(tmp_path) == WORDS


@pytest.mark.parametrize(
    ("rows", "stream_type", "names"),
    [
        ([[0, -1], [-1, 0]], "annotations", ()),
        ([[0, 1], [1, 0]], "Markers", ()),
        ([[2, 9.5], [1, 9.7]], "", ()),
        ([[1.7e9, 2, 1.7e9 + 0.1], [1.7e9 + 3, 1, 1.7e9 + 3.1]], "Markers", ()),
        ([[81.25, 2, 81.26], [84.5, 1, 84.51]], "Markers", ()),
        ([[0, 2, 0], [3, 1, 3]], "Markers", ("MarkerTime", "MarkerValue", "CurrentTime")),
        ([["81.25", "2"], ["84.5", "1"]], "Markers", ("time", "value")),
    ],
)
def test_a_live_row_gets_the_label_that_it_has_in_a_file(rows, stream_type, names):
    header = Header("cues", stream_type, 0, len(rows[0]), isinstance(rows[0][0], str), [{"label": n} for n in names])
    one_by_one = [stream_events(header, [row], np.zeros(1)).label[0] for row in rows]
    assert one_by_one == stream_events(header, rows, np.array([0, 3])).label.tolist() == ["2", "1"]


def test_markers_on_another_clock_are_refused_with_a_way_out_that_works(tmp_path):
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, ("cues", "Markers", 0, 1.6e9 + STAMPS[AT], WORDS)])
    with pytest.raises(UnspokenError, match=r"different clocks.*files\.first_event.*a_events\.csv"):
        fetch("files", tmp_path)
    assert labels_at_the_four_onsets(tmp_path, {"files.first_event": 1}) == WORDS
    pd.DataFrame({"onset": AT / 100, "label": WORDS}).to_csv(tmp_path / "a_events.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path) == WORDS


def test_the_path_gives_the_label_and_markers_or_a_table_the_onsets(tmp_path):
    table_of(Marker=pulses([1] * 4, N) + pulses([9] * 4, N, first=250)).to_csv(tmp_path / "yes.csv", index=False)
    named = {"files.pattern": "{label}.csv"}
    assert labels_at_the_four_onsets(tmp_path, named | {"files.marker": "marker", "dataset.drop": 9}) == ["yes"] * 4
    (tmp_path / "log.tsv").write_text("onset\tduration\n1\t1\n3\t1\n5\t1\n7\t1\n")
    assert labels_at_the_four_onsets(tmp_path, named | {"files.events": "log.tsv"}) == ["yes"] * 4


@pytest.mark.parametrize("text", ["yes\nno\nno\nyes\n", "trial,word\n1,yes\n2,no\n3,no\n4,yes\n"])
def test_a_list_of_labels_for_the_markers(tmp_path, text):
    table_of(Marker=pulses([1] * 4, N)).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "log.txt").write_text(text)
    assert labels_at_the_four_onsets(tmp_path, {"files.events": "log.txt", "files.marker": "Marker"}) == WORDS


def test_a_table_with_an_unknown_onset_and_a_bad_stretch(tmp_path):
    table_of().to_csv(tmp_path / "a.csv", index=False)
    rows = "1\t1\tyes\t1\nn/a\tn/a\tno\t2\n3\t1\tno\t2\n3.5\t0.2\tBAD_blink\tn/a\n"
    (tmp_path / "a_events.tsv").write_text("onset\tduration\ttrial_type\tvalue\n" + rows)
    for column, labels in (("trial_type", ["yes", "no"]), ("value", ["1", "2"])):
        (trials,), notes = fetch("files", tmp_path, {"files.label_column": column})
        assert trials.table.label.tolist() == labels and "onset is n/a: 1" in notes
        assert np.isnan(trials.data).any(axis=(1, 2)).tolist() == [False, True]


def test_a_table_of_dates_beside_a_recording_with_one(tmp_path):
    began = pd.Timestamp("2024-05-06 12:00:30", tz="UTC")
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(["Fz", "Cz"], 100, "eeg"), verbose="error")
    save_raw(tmp_path / "a.fif", raw.set_meas_date(began.timestamp()))
    moments = began + pd.to_timedelta(AT / 100, "s")
    pd.DataFrame({"timestamp": moments, "label": WORDS}).to_csv(tmp_path / "a_events.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path) == WORDS


def test_a_short_trial_is_called_so_and_a_baseline_is_passed_over(tmp_path):
    save_raw(tmp_path / "a.fif", make_raw(duration=[1, 1, 0.1, 1, 1, 1, 1, 1]))
    save_raw(tmp_path / "baseline.fif", make_raw().set_annotations(None))
    (trials,), notes = fetch("files", tmp_path)
    assert np.flatnonzero(trials.table.too_short).tolist() == [2] and "(baseline.fif)" in notes


def cue_stream(labels, lags):
    """Each of the four onsets has markers at ``lags`` seconds from it."""
    return "cues", "Markers", 0, np.add.outer(STAMPS[AT], lags).ravel(), labels


RELEASES = {
    "0": cue_stream(list("10202010"), [0, 0.02]),
    "as numbers": cue_stream([[int(code)] for code in "10202010"], [0, 0.02]),
    "of a held trigger": cue_stream(list("10202010"), [0, 1.5]),
    "to 255": cue_stream([text for code in "1221" for text in (code, "255")], [0, 0.01]),
    "to -1": cue_stream([text for code in "1221" for text in (code, "-1")], [0, 0.1]),
    "with BrainVision's names": cue_stream([text for code in "1221" for text in (code, "S  0")], [0, 0.01]),
}


@pytest.mark.parametrize("form", RELEASES)
def test_the_release_of_a_trigger_is_no_class(tmp_path, form):
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, RELEASES[form]])
    assert labels_at_the_four_onsets(tmp_path) == list("1221")


def test_a_release_can_be_dropped_or_asked_for_and_settling_bits_are_no_class(tmp_path):
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, RELEASES["0"]])
    assert labels_at_the_four_onsets(tmp_path, {"dataset.drop": 0}) == list("1221")
    assert "".join(fetch("files", tmp_path, {"dataset.classes": [0, 1]})[0][0].table.label) == "100010"
    times = np.sort([*STAMPS[AT], *STAMPS[AT] + 0.02, STAMPS[AT[1]] - 0.001])
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, ("cues", "Markers", 0, times, list("101303010"))])
    assert labels_at_the_four_onsets(tmp_path, {"dataset.classes": [1, 3]}) == list("1331")


@pytest.mark.parametrize("labels", ["0110", "1010", "1002"])
def test_a_class_may_be_called_0(tmp_path, labels):
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, cue_stream(list(labels), [0])])
    assert labels_at_the_four_onsets(tmp_path) == list(labels)


def test_a_release_in_a_table_is_no_class(tmp_path):
    table_of().to_csv(tmp_path / "a.csv", index=False)
    events = pd.DataFrame({"onset": np.add.outer(AT / 100, [0, 0.01]).ravel(), "value": list("10202010")})
    events.to_csv(tmp_path / "a_events.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path) == list("1221")


def annotated(labels, onsets):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(["Fz", "Cz"], 100, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, 0, labels))


@pytest.mark.parametrize(
    ("remark", "is_seam"),
    [
        *((seam, True) for seam in ("-99", "-99.0", "32766", "DC Correction/", "Comment/Buffer Overflow")),
        *((text, False) for text in ("Time 0/", "Comment/actiCAP Data On", "REC START", "OVTK_GDF_Beep")),
    ],
)
def test_a_recorders_remark_is_no_class(tmp_path, remark, is_seam):
    save_raw(tmp_path / "a.fif", annotated([*WORDS, remark], [*AT / 100, 3.5]))
    (trials,), _ = fetch("files", tmp_path, ONE_SECOND)
    assert trials.table.label.tolist() == WORDS
    assert np.isnan(trials.data).any(axis=(1, 2)).tolist() == [False, is_seam, False, False]


def test_of_gdfs_codes_the_cues_are_the_classes_and_a_rejected_trial_is_marked(tmp_path):
    cues = ["769", "770", "770", "769"]
    save_raw(tmp_path / "a.fif", annotated([*cues, *["768"] * 4, "1023", "276"], [*AT / 100, *AT / 100 - 0.5, 4.5, 0]))
    assert labels_at_the_four_onsets(tmp_path) == cues
    assert fetch("files", tmp_path)[0][0].table.marked.tolist() == [False, False, True, False]
    save_raw(tmp_path / "b/a.fif", annotated(["1022", "1023", "1023", "768"], AT / 100))
    assert labels_at_the_four_onsets(tmp_path / "b") == ["1022", "1023", "1023", "768"]


@pytest.mark.parametrize("log_type", ["BCI", "Markers"])
def test_a_log_with_a_heartbeat_does_not_hold_the_classes(tmp_path, log_type):
    log = ("log", log_type, 0, STAMPS[::20], ["ping"] * 48 + ["hello", "bye"])
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, log, cue_stream(WORDS, [0])])
    assert labels_at_the_four_onsets(tmp_path) == WORDS


@pytest.mark.parametrize("changes", [{}, {"files.variable": "amp", "files.marker": "line"}])
def test_openbcis_markers_come_as_a_stream_of_eeg_with_its_jitter(tmp_path, changes, rng):
    stamps = STAMPS + np.repeat(rng.uniform(-0.04, 0.04, N // 10), 10)
    line = ("line", "EEG", 100, stamps, pulses([1, 2, 2, 1], N)[:, None])
    write_xdf(tmp_path / "a.xdf", [line, ("amp", "EEG", 100, stamps, SIGNAL.T)])
    assert labels_at_the_four_onsets(tmp_path, changes) == list("1221")


@pytest.mark.parametrize("count", ["1000.0", "1e+03", ""])
def test_an_xdf_whose_count_is_no_integer(tmp_path, count):
    write_xdf(tmp_path / "a.xdf", [AMPLIFIER, cue_stream(WORDS, [0])], f"<sample_count>{count}</sample_count>")
    assert labels_at_the_four_onsets(tmp_path) == WORDS


@pytest.mark.parametrize("ending", [".edf", ".bdf"])
@pytest.mark.parametrize("rate", [20, 50, 400])
@pytest.mark.parametrize("name", ["Marker", "Status", "Ch9"])
def test_a_marker_line_at_another_rate_is_read_at_that(tmp_path, name, rate, ending):
    line = pulses([1, 2, 2, 1], 10 * rate, every=2 * rate, first=rate)
    write_edf(tmp_path / f"a{ending}", {"Ch1": SIGNAL[0], "Ch2": SIGNAL[1], name: line}, 10)
    assert labels_at_the_four_onsets(tmp_path) == list("1221")


def test_a_field_of_eeglabs_events_can_hold_the_labels(tmp_path):
    events = [{"type": "cue", "latency": at + 1.0, "word": word} for at, word in zip(AT, WORDS, strict=True)]
    write_eeglab(tmp_path / "a.set", SIGNAL, [*events, {"type": "key", "latency": 900.0, "word": []}])
    assert labels_at_the_four_onsets(tmp_path, {"files.label_column": "word"}) == WORDS


MNE_EVENTS = {
    "a_events.npy": np.save,
    "a_events.txt": lambda path, events: np.savetxt(path, events, "%d"),
    "a_events.mat": lambda path, events: savemat(path, {"events": events + np.array([1, 0, 0])}),
    "a-eve.txt": mne.write_events,
    "a.eve": mne.write_events,
}


@pytest.mark.parametrize("first", [0, 5000])
@pytest.mark.parametrize("name", MNE_EVENTS)
def test_mnes_array_of_events_counts_from_the_first_sample_that_was_acquired(tmp_path, name, first):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(["Fz", "Cz"], 100, "eeg"), first, verbose="error")
    save_raw(tmp_path / "a.fif", raw)
    with mne.use_log_level("error"):
        MNE_EVENTS[name](tmp_path / name, np.c_[first + AT, 0 * AT, [1, 2, 2, 1]])
    assert labels_at_the_four_onsets(tmp_path) == list("1221")


def test_emotivs_table_of_markers_has_its_onsets_as_latency(tmp_path):
    table_of().to_csv(tmp_path / "a.csv", index=False)
    events = pd.DataFrame({"latency": AT / 100, "type": WORDS, "marker_value": 1, "timestamp": 1.6e9 + AT / 100})
    events.to_csv(tmp_path / "a_intervalMarker.csv", index=False)
    assert labels_at_the_four_onsets(tmp_path, {"files.events": "{stem}_intervalMarker.csv"}) == WORDS


def test_in_a_table_of_bids_the_trial_type_comes_first(tmp_path):
    table_of().to_csv(tmp_path / "task-a.csv", index=False)
    events = pd.DataFrame({"onset": AT / 100, "label": list("abcd"), "trial_type": WORDS})
    events.to_csv(tmp_path / "task-a_events.tsv", sep="\t", index=False)
    assert labels_at_the_four_onsets(tmp_path) == WORDS


@pytest.mark.parametrize(
    "changes",
    [
        {"label_column": "word"},
        {"label_column": "word", "marker": "Marker"},
        {"labels": "annotations", "marker": "Marker"},
        {"labels": "marker", "events": "log.csv"},
        {"pattern": "{label}.csv", "label_column": "Marker"},
        {"pattern": "{label}.csv", "first_event": 0},
    ],
)
def test_a_setting_that_the_labels_would_ignore_is_refused(tmp_path, changes):
    table_of(Marker=pulses([1, 2, 2, 1], N)).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(UnspokenError, match=r"files\.(label_column|marker|events|first_event)"):
        fetch("files", tmp_path, {f"files.{name}": value for name, value in changes.items()})
