"""A recording's events or labels from a file beside it: text, a workbook, or arrays."""

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.core.text import read_text
from unspoken.core.trials import Array
from unspoken.datasets.formats.clock import as_seconds, from_1970, restarts, seconds_on_clock
from unspoken.datasets.formats.contents import Contents, make_events
from unspoken.datasets.formats.markers import (
    BAD_STRETCH,
    SEAM,
    classes_among,
    flagged,
    marker_events,
    one_code_each,
    with_remarks,
    without_breaks,
)
from unspoken.datasets.formats.mne_files import mne_errors
from unspoken.datasets.formats.read import FETCH_LINKED, is_dangling, stem_of
from unspoken.datasets.formats.recording import Recording
from unspoken.datasets.formats.tabular import WORKBOOKS, Table, parse_table, read_sheet
from unspoken.datasets.formats.variables import (
    ARRAY_FILES,
    as_labels,
    label_vectors,
    listed_events,
    load_variables,
    matrix_events,
)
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
SECONDS_IN = dict.fromkeys(("", "s", "(s)", "[s]", "sec", "seconds"), 1.0) | dict.fromkeys(("ms", "(ms)", "[ms]"), 1e-3)
FILE_COLUMNS = ("file", "filename", "path", "filepath", "fname")
WHOLE_FILE = "whole_file"  # the column that marks an event which is all of its file
OWNER_COLUMNS = {
    "subject": ("subject", "subject_id", "participant", "participant_id", "sub"),
    "recording": ("recording", "session", "run"),
}


class NoEvents(UnspokenError):
    """A recording that can be read, but not cut into trials."""


class NothingMarked(NoEvents):
    """One that has no events at all."""


def _as_table(path: Path, columns: dict[str, Array], label_column: str | None) -> Table:
    titled = {label_column or title if title == "label" else title: values for title, values in columns.items()}
    return Table(str(path), titled, np.arange(len(columns["label"])) + 1)


def _from_variables(path: Path, label_column: str | None, sfreq: float) -> dict[str, Array]:
    """A vector of labels, with their onsets if the file has them."""
    variables = load_variables(path)
    arrays = [name for name, value in variables.items() if value.size > 1]
    vectors = label_vectors(variables, label_column, path)
    listed = listed_events(variables, vectors, sfreq, path)[1]
    if listed:
        return listed
    if not vectors and len(arrays) == 1:
        vectors = label_vectors(variables, arrays[0], path)
    if not vectors:
        raise UnspokenError(f"{path}: name its vector of labels in files.label_column. {suggest('label', arrays)}")
    return {"label": as_labels(next(iter(vectors.values())))}


def _without_header(table: Table, text: str) -> dict[str, Array] | None:
    """A bare list of labels, in a line or one a line, or a matrix of events. A first word that comes again is no
    header."""
    lines = [line.strip().strip('"') for line in text.split("\n") if line.strip()]
    if len(table.columns) == 1 and (not table.has_header or lines[0] in lines[1:]):
        return {"label": np.array(lines)}
    if len(lines) == 1:
        return {"label": np.array([table.text(column)[0] for column in table.columns])}
    with suppress(UnspokenError):  # a column of words
        return None if table.has_header else matrix_events(np.transpose([*map(table.numbers, table.columns)]))
    return None


@lru_cache(4)
def _read(path: Path, label_column: str | None, sfreq: float, version: tuple[int, ...]) -> Table:
    """The last ones are kept, since one table may label thousands of files. ``version`` changes with the file."""
    if path.suffix.lower() in WORKBOOKS:
        return read_sheet(path)
    if path.suffix.lower() in ARRAY_FILES:
        return _as_table(path, _from_variables(path, label_column, sfreq), label_column)
    if path.suffix.lower() in (".fif", ".eve") or path.name.lower().endswith("-eve.txt"):
        with mne_errors(path, []):
            samples, _, codes = mne.read_events(path).T
        return _as_table(path, {"sample": samples.astype(float), "label": codes.astype(str)}, None)
    text = read_text(path)
    table = parse_table(text, path)
    columns = None if label_column in table.columns and len(table.columns) > 1 else _without_header(table, text)
    return _as_table(path, columns, None) if columns else table


def read_label_file(path: Path, label_column: str | None = None, sfreq: float = 1) -> Table:
    if is_dangling(path):
        raise UnspokenError(f"{path} links to a file that is not there. {FETCH_LINKED}")
    status = path.stat()
    if status.st_size > LARGEST_TABLE:
        raise UnspokenError(f"{path} has over {LARGEST_TABLE / 1e6:.0f} MB, too much for events. Check files.events.")
    return _read(path, label_column, sfreq, (status.st_ino, status.st_ctime_ns, status.st_size))


def _timing(table: Table, titles: tuple[str, ...]) -> tuple[str, float] | None:
    """The first column with one of ``titles``, and the seconds in its unit."""
    for title in titles:
        for ending, seconds in SECONDS_IN.items():
            column = table.find(title + ending)
            if column:
                return column, seconds
    return None


def _durations(table: Table, onsets: Array, onset_unit: float) -> Array:
    """A column that names no unit has that of the onsets, if as seconds its events would overlap."""
    timing = _timing(table, DURATION_COLUMNS + END_COLUMNS)
    if not timing:
        return np.zeros(len(onsets))
    values, is_end = table.numbers(timing[0]), not _timing(table, DURATION_COLUMNS)
    gaps = np.abs(np.diff(onsets[np.isfinite(onsets)]))
    durations = np.nan_to_num(values * timing[1] - is_end * onsets)
    if timing[1] == 1 and len(gaps) and np.median(durations) > 1.5 * np.median(gaps):
        return np.nan_to_num(values * onset_unit - is_end * onsets)
    return durations


def _from_first_sample(onsets: Array, title: str, recording: Recording, sfreq: float) -> Array:
    """``onsets`` may be on the device's clock, which need not start at 0."""
    contents, length = recording.contents, recording.eeg.shape[1] / sfreq
    clock = contents.clock
    if clock is None and np.isfinite(contents.began):
        clock = contents.began + np.arange(recording.eeg.shape[1]) / sfreq
    if clock is None or not len(onsets):
        return onsets
    # The table may count in the unit of the recording's own stamps.
    readings = [from_1970(onsets), *(onsets / 1000**power for power in (1, 2, 3))]
    fitting = [stamps for stamps in readings if np.mean((clock[0] <= stamps) & (stamps <= clock[-1])) > 0.75]
    if fitting and abs(clock[0]) >= 2 / sfreq:
        is_on_clock = "time" in title.lower() or np.mean(onsets > max(length, np.ptp(clock))) > 0.1
        if onsets.min() < length:  # both readings could be meant
            origin, other = ("on that clock", "onset") if is_on_clock else ("from the first sample", "timestamp")
            recording.notes.append(
                f"The recording's clock does not start at 0. The events' {title} is counted {origin}. "
                f"If that is wrong, rename the column to {other}."
            )
        if is_on_clock:
            return seconds_on_clock(fitting[0], clock, sfreq)
    if contents.samples is None or restarts(clock).any():
        return onsets
    return seconds_on_clock(clock[0] + onsets, clock, sfreq)  # across gaps, only the clock knows the time


def _plain_id(name: str) -> str:
    """``S01``, ``sub-01`` and ``1`` are the same."""
    return re.sub(r"^\D*0*(?=\d+$)", "", fold_case(name))


@lru_cache(4)
def _file_names(table: Table) -> Array | None:
    column = table.find(*FILE_COLUMNS)
    if column is None:
        return None
    return np.array([fold_case(cell.replace("\\", "/")).removeprefix("./") for cell in table.text(column)])


def names_files(path: Path) -> bool:
    """Whether the table at ``path`` says which file each row is for."""
    with suppress(UnspokenError):
        return _file_names(read_label_file(path)) is not None
    return False


def _rows_for(table: Table, path: Path, fields: dict[str, str]) -> Array:
    """One table may serve many recordings, with a column for the file, subject or recording."""
    is_for, names = np.ones(len(table), bool), _file_names(table)
    if names is not None:
        folders = fold_case(path.parent.as_posix()).split("/")
        tails = [folders[first:] for first in range(len(folders) + 1)]
        is_for = np.isin(names, ["/".join([*t, fold_case(name)]) for t in tails for name in (path.name, stem_of(path))])
    for field, titles in OWNER_COLUMNS.items():
        column = table.find(*titles)
        if field in fields and column:
            cells, places = np.unique(table.text(column), return_inverse=True)
            ids = np.array([_plain_id(cell) for cell in cells])
            if len(set(ids)) > 1:
                is_for &= (ids == _plain_id(fields[field]))[places]
    return is_for


def _one_hot(table: Table) -> list[Array]:
    """The labels, if the table has a column of zeros and ones for each class."""
    timing = {table.find(title) for title in DURATION_COLUMNS + ONSET_COLUMNS}
    values = {title: set(pd.to_numeric(table.text(title), errors="coerce")) for title in table.columns}
    classes = [title for title, levels in values.items() if title not in timing and levels == {0, 1}]
    is_set = np.array([table.numbers(title) == 1 for title in classes])
    if len(classes) < 2 or (is_set.sum(axis=0) > 1).any():
        return []
    names = np.array(classes if table.has_header else [str(place + 1) for place in range(len(classes))], object)
    return [np.where(is_set.any(axis=0), names[is_set.argmax(axis=0)], "")]


@lru_cache(4)
def _labels(table: Table, wanted: str | None, is_needed: bool, setting: str) -> Array:
    """Empty for a row without one. A bad stretch keeps its name, whichever column holds the classes."""

    def texts(column: str) -> Array:
        return np.array(["" if label.casefold() == "n/a" else label for label in table.text(column)], object)

    is_bids = setting.startswith("bids.") or re.search(r"task-[^/\\]*events\.tsv$", table.name)
    titles = ("trial_type", *LABEL_COLUMNS) if is_bids else LABEL_COLUMNS
    usual = [texts(column) for column in map(table.find, titles) if column]
    filled = [texts(wanted)] if wanted else [labels for labels in usual if any(labels)]
    if not filled and is_needed and not (filled := _one_hot(table)):
        raise UnspokenError(
            f"{table.name} has no labels in a column called label or trial_type; its columns are "
            f"{', '.join(table.columns)}. Name one in {setting}."
        )
    labels = filled[0] if filled else np.full(len(table), "?", object)
    for others in usual:
        labels = np.where(
            [bool(BAD_STRETCH.fullmatch(text) or SEAM.fullmatch(text)) for text in others], others, labels
        )
    return labels.astype(str)


def _onset_column(table: Table) -> tuple[str, float] | None:
    """With the seconds in its unit. EmotivPRO's table of markers has a latency, which elsewhere may be a response's."""
    titles = ("latency", *ONSET_COLUMNS) if table.find("marker_value", "marker_id") else ONSET_COLUMNS
    return _timing(table, titles)


def _onsets(table: Table, contents: Contents, timing: tuple[str, float] | None) -> tuple[Array, Array]:
    """Each row's seconds by its column of ``timing``, and by its sample; NaN where it has none."""
    by_time = by_sample = np.full(len(table), np.nan)
    if timing:
        times = as_seconds(table.text(timing[0]))
        by_time = table.numbers(timing[0]) * timing[1] if times is None else times
    column = table.find(*SAMPLE_COLUMNS)
    if column and np.isnan(by_time).any():
        samples = table.numbers(column)
        # MNE counts from the start of the acquisition, which a FIF file may not hold.
        first = contents.first_sample if not (samples < contents.first_sample).any() else 0
        by_sample = contents.seconds_of(samples - first)
    return by_time, by_sample


def _untimed(labels: Array, table: Table, recording: Recording, marked: pd.DataFrame | None) -> pd.DataFrame:
    """A label for each of the ``marked`` events, for each epoch, for each sample, or for the whole file."""
    contents = recording.contents
    sources = [contents.epochs, *contents.markers.values(), contents.annotations] if marked is None else [marked]
    for source in sources:
        for events in () if source is None else (source, classes_among(with_remarks(source))):
            if len(events) == len(labels):
                return make_events(events.onset, events.duration, labels, marked=flagged(events, "marked"))
    if marked is None and len(labels) == len(samples := contents.row_samples()):
        return marker_events(labels, contents.sfreq or 1, zero_is_class=True, samples=samples)
    if marked is None and len(labels) == 1 and _file_names(table) is not None:
        return whole_file(recording, labels[0])
    events = contents.epochs if marked is None else classes_among(marked)
    if events is not None:
        raise UnspokenError(
            f"{table.name} has {len(labels)} labels, but {recording.path} has {len(events)} "
            f"{'epochs' if marked is None else 'markers'}. Give one row for each, or a column called onset."
        )
    raise UnspokenError(
        f"{table.name} has the columns {', '.join(table.columns)}, and none says when an event starts. Call it "
        "onset (seconds), onset_ms or sample; or give one row for each epoch or marker, or a column called file."
    )


def whole_file(recording: Recording, label: str) -> pd.DataFrame:
    """One event for all of ``recording``, or one for each of its epochs."""
    epochs = recording.contents.epochs
    if epochs is not None:
        return make_events(epochs.onset, epochs.duration, [label] * len(epochs), whole_file=True)
    return make_events([0], recording.eeg.shape[1] / (recording.contents.sfreq or 1), [label], whole_file=True)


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
    used = _rows_for(table, recording.path, fields)
    if not used.any():
        raise NothingMarked(f"{path} has no row for {recording.path}. Check its file, subject or recording column.")
    timing, in_samples = _onset_column(table), table.find(*SAMPLE_COLUMNS)
    if marked is not None or not (timing or in_samples):
        return _untimed(labels[used], table, recording, marked)

    title, unit = timing or (str(in_samples), 1 / sfreq)
    by_time, by_sample = _onsets(table, recording.contents, timing)
    onsets, used = np.where(np.isnan(by_time), by_sample, by_time), used & (labels != "")
    is_unknown = used & ~np.isfinite(onsets)
    is_blank = is_unknown & (table.text(title) == "")
    if is_blank.any():
        raise UnspokenError(
            f"{path}, line {table.lines[is_blank][0]}: the event has no onset. Add it, or remove the row."
        )
    if is_unknown.any():
        recording.notes.append(f"Events are left out where their onset is n/a: {is_unknown.sum()} of them.")
    used &= ~is_unknown
    durations, length = _durations(table, onsets, unit), recording.eeg.shape[1] / sfreq
    is_timed = used & np.isfinite(by_time)
    onsets[is_timed] = _from_first_sample(by_time[is_timed], title, recording, sfreq)
    onsets = onsets[used]
    if used.any() and options.first_event is None and np.mean((onsets < 0) | (onsets > length)) > 0.5:
        raise UnspokenError(
            f"Most events of {path} lie outside the {length:.1f} s of {recording.path}. If they count milliseconds "
            "or samples, call their column onset_ms or sample. If they and the EEG are on different clocks, set "
            "files.first_event to the seconds from the first sample to the first event."
        )
    if options.first_event is not None and used.any():
        elapsed = recording.contents.elapsed(onsets)
        onsets = recording.contents.in_signal(elapsed - elapsed.min() + options.first_event)
    events = one_code_each(onsets, durations[used], labels[used], only_numbers=True)
    spare = table.find(IDLE_COLUMN)
    if spare:
        events[IDLE_COLUMN] = events.label.isin(labels[used & (table.text(spare) == "1")])
    return with_remarks(without_breaks(events, recording.eeg, sfreq, recording.notes))
