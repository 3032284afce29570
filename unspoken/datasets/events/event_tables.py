"""A recording's events or labels from a file beside it: text, a workbook, or arrays."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.core.text import read_text
from unspoken.core.trials import Array
from unspoken.datasets.formats.clock import as_seconds, from_1970, seconds_on_clock
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.formats.markers import BREAK_LABEL, marker_events, one_code_each, without_breaks
from unspoken.datasets.formats.read import stem_of
from unspoken.datasets.formats.recording import Recording
from unspoken.datasets.formats.tabular import WORKBOOKS, Table, parse_table, read_sheet
from unspoken.datasets.formats.variables import ARRAY_FILES, as_labels, label_vectors, listed_events, load_variables
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError, suggest

LARGEST_TABLE = 100e6  # bytes
IDLE_COLUMN = "idle"  # a 1 there marks rest that is read only for dataset.idle, as `record` writes it
LABEL_COLUMNS = (
    "label",
    "trial_type",
    "class",
    "condition",
    "word",
    "description",
    "event",
    "marker",
    "type",
    "value",
)
ONSET_COLUMNS = ("onset", "start", "start_time", "time", "timestamp", "onset_time")
DURATION_COLUMNS, END_COLUMNS = ("duration", "length"), ("end", "stop", "offset", "end_time")
SAMPLE_COLUMNS = ("sample", "onset_sample", "sample_index")
SECONDS_IN = {
    "": 1,
    "s": 1,
    "(s)": 1,
    "[s]": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "(ms)": 1e-3,
    "[ms]": 1e-3,
}
OWNER_COLUMNS = {
    "subject": ("subject", "subject_id", "participant", "participant_id", "sub"),
    "recording": ("recording", "session", "run"),
}


def _from_variables(path: Path, label_column: str | None, sfreq: float) -> Table:
    """A vector of labels, with their onsets if the file has them."""
    variables = load_variables(path)
    arrays = [name for name, value in variables.items() if value.size > 1]
    vectors = label_vectors(variables, label_column, path)
    if listed := listed_events(variables, vectors, sfreq, path):
        columns = next(iter(listed.values()))[["onset", "label"]]
    elif vectors := vectors or (label_vectors(variables, arrays[0], path) if len(arrays) == 1 else {}):
        columns = pd.DataFrame({"label": as_labels(next(iter(vectors.values())))})
    else:
        raise UnspokenError(f"{path}: name its vector of labels in files.label_column. {suggest('label', arrays)}")
    columns = columns.rename(columns={"label": label_column or "label"})
    return Table(str(path), {title: columns[title].to_numpy() for title in columns}, np.arange(len(columns)) + 1)


def _as_one_column(table: Table, text: str) -> Table:
    """A bare list of labels, in a line or one a line. A first word that comes again is no header."""
    lines = [line.strip().strip('"') for line in text.split("\n") if line.strip()]
    if len(table.columns) == 1 and (not table.has_header or lines[0] in lines[1:]):
        labels = np.array(lines)
    elif len(lines) == 1:
        labels = np.array([table.text(column)[0] for column in table.columns])
    else:
        return table
    return Table(table.name, {"label": labels}, np.arange(len(labels)) + 1)


def read_label_file(path: Path, label_column: str | None, sfreq: float) -> Table:
    if path.stat().st_size > LARGEST_TABLE:
        raise UnspokenError(f"{path} has over {LARGEST_TABLE / 1e6:.0f} MB, too much for events. Check files.events.")
    if path.suffix.lower() in ARRAY_FILES:
        return _from_variables(path, label_column, sfreq)
    if path.suffix.lower() in WORKBOOKS:
        return read_sheet(path)
    text = read_text(path)
    return _as_one_column(parse_table(text, path), text)


def _timing(table: Table, titles: tuple[str, ...]) -> tuple[str, float] | None:
    """The first column with one of ``titles``, and the seconds in its unit."""
    found = ((table.find(title + ending), factor) for title in titles for ending, factor in SECONDS_IN.items())
    return next(((column, factor) for column, factor in found if column), None)


def _durations(table: Table, onsets: Array, onset_unit: float) -> Array:
    """A column that names no unit has that of the onsets, if as seconds its events would overlap."""
    if not (timing := _timing(table, DURATION_COLUMNS + END_COLUMNS)):
        return np.zeros(len(onsets))
    values, is_end = table.numbers(timing[0]), not _timing(table, DURATION_COLUMNS)
    gaps = np.abs(np.diff(onsets[np.isfinite(onsets)]))
    durations = np.nan_to_num(values * timing[1] - is_end * onsets)
    if timing[1] == 1 and len(gaps) and np.median(durations) > 1.5 * np.median(gaps):
        return np.nan_to_num(values * onset_unit - is_end * onsets)
    return durations


def _from_first_sample(onsets: Array, title: str, recording: Recording, sfreq: float) -> Array:
    """``onsets`` may be on the device's clock, which need not start at 0."""
    clock, began = recording.contents.clock, recording.contents.began
    if clock is None and np.isfinite(began):
        clock = began + np.arange(recording.eeg.shape[1]) / sfreq
    if clock is None or not len(onsets) or abs(clock[0]) < 2 / sfreq:
        return onsets
    # The table may count in the unit of the recording's own stamps.
    readings = [from_1970(onsets), *(onsets / 1000**power for power in (1, 2, 3))]
    fitting = [stamps for stamps in readings if np.mean((clock[0] <= stamps) & (stamps <= clock[-1])) > 0.75]
    if not fitting:
        return onsets
    stamps = fitting[0]
    is_on_clock = "time" in title.lower() or np.mean(onsets > recording.eeg.shape[1] / sfreq) > 0.1
    if onsets.min() < recording.eeg.shape[1] / sfreq:  # both readings could be meant
        origin, other = ("on that clock", "onset") if is_on_clock else ("from the first sample", "timestamp")
        recording.notes.append(
            f"The clock does not start at 0. The events' {title} is counted {origin}; if wrongly, call it {other}."
        )
    return seconds_on_clock(stamps, clock, sfreq) if is_on_clock else onsets


def _plain_id(name: str) -> str:
    """``S01``, ``sub-01`` and ``1`` are the same."""
    return re.sub(r"^\D*0*(?=\d+$)", "", fold_case(name))


def _own_rows(table: Table, path: Path, fields: dict[str, str]) -> Array:
    """One table may serve many recordings, with a column for the file, subject or recording."""
    own = np.ones(len(table), bool)
    if column := table.find("file", "filename"):
        names = [fold_case(cell.replace("\\", "/")) for cell in table.text(column)]
        full = fold_case(f"/{path.as_posix()}")
        endings = (full, full.removesuffix(fold_case(path.name)) + fold_case(stem_of(path)))
        own &= [any(ending.endswith(f"/{name}") for ending in endings) for name in names]
    for field, titles in OWNER_COLUMNS.items():
        if field in fields and (column := table.find(*titles)):
            cells = np.array([_plain_id(cell) for cell in table.text(column)])
            if len(set(cells)) > 1:
                own &= cells == _plain_id(fields[field])
    return own


def _one_hot(table: Table) -> list[Array]:
    """The labels, if the table has a column of zeros and ones for each class."""
    timing = {table.find(title) for title in DURATION_COLUMNS + ONSET_COLUMNS}
    values = {title: set(pd.to_numeric(table.text(title), errors="coerce")) for title in table.columns}
    classes = [title for title, own in values.items() if title not in timing and own == {0, 1}]
    is_set = np.array([table.numbers(title) == 1 for title in classes])
    if len(classes) < 2 or (is_set.sum(axis=0) > 1).any():
        return []
    names = np.array(classes if table.has_header else [str(place + 1) for place in range(len(classes))], object)
    return [np.where(is_set.any(axis=0), names[is_set.argmax(axis=0)], "")]


def _labels(table: Table, wanted: str | None, is_needed: bool, setting: str) -> Array:
    """Empty for a row without one. A bad stretch keeps its name, whichever column holds the classes."""

    def texts(column: str) -> Array:
        return np.array(["" if label.casefold() == "n/a" else label for label in table.text(column)], object)

    usual = [texts(column) for title in LABEL_COLUMNS if (column := table.find(title))]
    filled = [texts(wanted)] if wanted else [labels for labels in usual if any(labels)]
    if not filled and is_needed and not (filled := _one_hot(table)):
        raise UnspokenError(
            f"{table.name} has no labels in a column called label or trial_type; its columns are "
            f"{', '.join(table.columns)}. Name one in {setting}."
        )
    labels = filled[0] if filled else np.full(len(table), "?", object)
    for others in usual:
        labels = np.where([bool(BREAK_LABEL.fullmatch(label)) for label in others], others, labels)
    return labels.astype(str)


def _onsets(table: Table, timing: tuple[str, float], sfreq: float) -> Array:
    """In seconds; NaN where a row has none."""
    times = as_seconds(table.text(timing[0]))
    onsets = table.numbers(timing[0]) * timing[1] if times is None else times
    if np.isnan(onsets).any() and (in_samples := table.find(*SAMPLE_COLUMNS)):
        return np.where(np.isnan(onsets), table.numbers(in_samples) / sfreq, onsets)
    return onsets


def _untimed(labels: Array, table: Table, recording: Recording, marked: pd.DataFrame | None) -> pd.DataFrame:
    """A label for each of the ``marked`` events, for each epoch, or for each sample."""
    contents = recording.contents
    for events in (
        [marked] if marked is not None else [contents.epochs, *contents.markers.values(), contents.annotations]
    ):
        if events is not None and len(events) == len(labels):
            return make_events(events.onset, events.duration.to_numpy(), labels)
    if len(labels) == recording.eeg.shape[1] and marked is None:
        return marker_events(labels, contents.sfreq or 1, zero_is_class=True)
    if (events := contents.epochs if marked is None else marked) is not None:
        raise UnspokenError(
            f"{table.name} has {len(labels)} labels, but {recording.path} has {len(events)} "
            f"{'epochs' if marked is None else 'markers'}. Give one row for each, or a column called onset."
        )
    raise UnspokenError(
        f"{table.name} has the columns {', '.join(table.columns)}, and none says when an event starts. Call it "
        "onset (seconds), onset_ms or sample; or give one row for each epoch or marker."
    )


def read_events(
    path: Path,
    recording: Recording,
    options: Files,
    fields: dict[str, str],
    marked: pd.DataFrame | None = None,
    setting: str = "files.label_column",
) -> pd.DataFrame:
    """The events of ``recording``, in whose signal the table's bad stretches become NaN.

    ``fields`` are those that its path names. ``marked`` are the events of files.marker, for the table to label.
    """
    sfreq = recording.contents.sfreq or 1
    table = read_label_file(path, options.label_column, sfreq)
    if table.cut_short:
        raise UnspokenError(f"{path} stops in the middle of its last line. Complete that line, or remove it.")
    labels = _labels(table, options.label_column, "label" not in fields, setting)
    own = _own_rows(table, recording.path, fields)
    if not own.any():
        raise UnspokenError(f"{path} has no row for {recording.path}. Check its file, subject or recording column.")
    in_samples = table.find(*SAMPLE_COLUMNS)
    timing = _timing(table, ONSET_COLUMNS) or ((in_samples, 1 / sfreq) if in_samples else None)
    if timing is None or marked is not None:
        return _untimed(labels[own], table, recording, marked)

    used, onsets = own & (labels != ""), _onsets(table, timing, sfreq)
    if (blank := used & np.isnan(onsets) & (table.text(timing[0]) == "")).any():
        raise UnspokenError(f"{path}, line {table.lines[blank][0]}: the event has no onset. Add it, or remove the row.")
    if (unknown := used & ~np.isfinite(onsets)).any():
        recording.notes.append(f"Left out, since their onset is n/a: {unknown.sum()} events.")
    used &= ~unknown
    durations, length = _durations(table, onsets, timing[1]), recording.eeg.shape[1] / sfreq
    onsets = _from_first_sample(onsets[used], timing[0], recording, sfreq)
    if used.any() and options.first_event is None and np.mean((onsets < 0) | (onsets > length)) > 0.5:
        raise UnspokenError(
            f"Most events of {path} lie outside the {length:.1f} s of {recording.path}. If they count milliseconds "
            "or samples, call their column onset_ms or sample. If they and the EEG are on different clocks, set "
            "files.first_event to the seconds from the first sample to the first event."
        )
    if options.first_event is not None and used.any():
        onsets = onsets - onsets.min() + options.first_event
    events = make_events(onsets, durations[used], labels[used])
    if spare := table.find(IDLE_COLUMN):
        events[IDLE_COLUMN] = events.label.isin(labels[used & (table.text(spare) == "1")])
    is_coded = events.label.str.fullmatch(r"\d+(\s*[:;|]\s*\d+)+")
    events = pd.concat([events[~is_coded], one_code_each(events[is_coded])]).sort_values("onset", kind="stable")
    return without_breaks(events, [recording.eeg], sfreq, recording.notes)
