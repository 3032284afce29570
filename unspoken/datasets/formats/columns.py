"""Columns of samples, from a table or an array, as the contents of a recording."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspoken.core.names import fold_case
from unspoken.core.trials import Array
from unspoken.datasets.formats import clock
from unspoken.datasets.formats.channel_types import (
    CLOCK,
    CODES,
    TRIAL_NUMBER,
    counts_up,
    holds_codes,
    is_marker,
    is_unknown,
    types_by_name,
    weigh_values,
)
from unspoken.datasets.formats.contents import (
    EEG,
    OTHER,
    Contents,
    check_size,
    make_epochs,
)
from unspoken.datasets.formats.markers import ZEROS, at_time_zero, marker_events, one_code_each
from unspoken.datasets.formats.timeline import place_rows
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

HOLDS_CLASSES = re.compile(r"label|class|target|condition|^y$", re.IGNORECASE)
LONGEST_EPOCH = 20.0  # seconds, for a file that holds only one
HEADSET_EVENTS = "/muse/"  # Mind Monitor's blinks, jaw clenches and connections


@dataclass(frozen=True)
class Columns:
    """``values`` hold numbers or text. Unless they are ``named``, their values decide what is EEG.

    ``times`` names the columns that were dates or times of day, and are now seconds. A stream states its
    ``ch_types``, and has ``stamps`` beside its columns.
    """

    values: dict[str, Array]
    named: bool
    times: frozenset[str] = frozenset()
    ch_types: list[str] | None = None
    stamps: Array | None = None


def is_chosen_marker(name: str, options: Files) -> bool:
    chosen = options.marker or (None if options.events else options.label_column)
    return fold_case(name) == fold_case(chosen or "")


def _is_filled(values: Array) -> Array:
    return np.isfinite(values) if values.dtype.kind == "f" else values != ""


def _without_event_rows(
    columns: dict[str, Array], ch_types: list[str]
) -> tuple[dict[str, Array], dict[str, tuple[Array, Array]]]:
    """Some programs write each event, or another sensor's reading, as a row of its own between the samples.

    Returns the columns without those rows, and for each column the cells in them with the next sample's row.
    """
    eeg = [values for values, ch_type in zip(columns.values(), ch_types, strict=True) if ch_type == EEG]
    is_sample = np.any([_is_filled(values) for values in eeg], axis=0)
    if not eeg or is_sample.all() or not is_sample.any():
        return columns, {}
    apart = {}
    for name, values in columns.items():
        is_set = _is_filled(values)
        if is_marker(name) and is_set[is_sample].any():
            is_set &= ~np.isin(values.astype(str), ZEROS)
        if not is_set[is_sample].any():
            apart[name] = is_set
    is_between = np.any([np.zeros_like(is_sample), *apart.values()], axis=0)
    following = np.cumsum(~is_between)
    cells = {name: (following[is_set], columns[name][is_set]) for name, is_set in apart.items()}
    return {name: values[~is_between] for name, values in columns.items()}, cells


def _types_by_title(table: Columns, options: Files) -> list[str]:
    titles = []
    for name, values in table.values.items():
        is_signal = values.dtype.kind == "f" and name not in table.times and not is_chosen_marker(name, options)
        titles.append(name if is_signal else "LABEL")
    if table.ch_types:
        return [OTHER if title == "LABEL" else stated for title, stated in zip(titles, table.ch_types, strict=True)]
    return types_by_name(titles) if table.named else [EEG if is_unknown(title) else OTHER for title in titles]


def from_columns(
    path: Path, options: Files, table: Columns, *, format: str, sfreq: float | None = None, unit: str | None = None
) -> Contents:
    if not any(values.dtype.kind == "f" for values in table.values.values()):
        raise UnspokenError(f"{path} has no column of numbers, so it is not a recording. Check files.pattern.")
    names, ch_types = list(table.values), _types_by_title(table, options)
    columns, between = (table.values, {}) if table.ch_types else _without_event_rows(table.values, ch_types)
    numeric = {name: values for name, values in columns.items() if values.dtype.kind == "f"}
    n_rows = len(columns[names[0]])
    check_size(path, len(names), n_rows)
    signal = np.array([numeric[name] if name in numeric else np.full(n_rows, np.nan) for name in names], float)
    contents = Contents(format, signal, names, ch_types, options.sfreq or sfreq, unit)
    weigh_values(contents, named=table.named)
    stamps, clock_name = (table.stamps, None) if table.ch_types else _stamps(numeric, table, contents)
    place_rows(contents, stamps, clock_name, path)
    _add_markers(contents, columns, between, options)
    _add_epochs(contents)
    return contents


def _add_markers(
    contents: Contents, columns: dict[str, Array], between: dict[str, tuple[Array, Array]], options: Files
) -> None:
    rate = contents.sfreq or 1  # without one there are no trials to cut, but `inspect` still counts the events
    samples = contents.row_samples()
    in_time = np.argsort(samples, kind="stable")
    # A label that is held ends at a pause, and with its trial.
    seams = np.isin(samples[in_time[1:]], contents.pauses()[:, 1]) & (np.diff(samples[in_time]) > 0)
    for name, values in columns.items():
        if TRIAL_NUMBER.fullmatch(name) and values.dtype.kind == "f":
            seams |= np.abs(np.diff(values[in_time])) > 0
    for (name, values), ch_type in zip(columns.items(), contents.ch_types, strict=True):
        is_chosen = is_chosen_marker(name, options)
        if name in between and (is_chosen or is_marker(name) or values.dtype.kind != "f"):
            rows, cells = between[name]
            events = one_code_each(contents.seconds_of(rows), 0.0, cells)
        elif is_chosen or is_marker(name) or (ch_type == OTHER and _is_trigger_line(name, values, contents)):
            zero_is_class = bool(HOLDS_CLASSES.search(name)) or is_chosen
            events = marker_events(
                values[in_time], rate, zero_is_class=zero_is_class, samples=samples[in_time], seams=seams
            )
        else:
            continue
        is_headsets = np.array([label.startswith(HEADSET_EVENTS) for label in events.label], bool)
        if is_headsets.any():
            events = events[~is_headsets].reset_index(drop=True)
            contents.notes.append("The headset's own events, such as blinks, are not classes.")
        contents.markers[name] = events


def _add_epochs(contents: Contents) -> None:
    """Where the time runs from before 0 to after it, again and again or in one short file, it counts from events."""
    times, sfreq = contents.clock, contents.sfreq or 1
    if times is None or times[0] > -1.5 / sfreq:
        return
    samples = np.unique(contents.row_samples())
    parts = np.split(samples, np.flatnonzero(clock.restarts(times[samples])) + 1)
    is_recording = len(times) > LONGEST_EPOCH * sfreq or any(len(events) > 1 for events in contents.markers.values())
    if (len(parts) == 1 and is_recording) or not all(times[part[0]] < 0 < times[part[-1]] for part in parts):
        return
    firsts, zeros, lasts = np.array([(part[0], part[np.abs(times[part]).argmin()], part[-1]) for part in parts]).T
    epochs = contents.epochs = make_epochs(firsts, zeros, lasts + 1, sfreq)
    contents.markers = {name: at_time_zero(events, epochs) for name, events in contents.markers.items()}
    contents.format, contents.clock = f"{contents.format}, in epochs", None
    if samples[-1] + 1 == len(samples) + len(parts) - 1:  # the only gaps are those between the epochs
        contents.notes[:] = [note for note in contents.notes if note != clock.GAPS]


def _is_trigger_line(name: str, values: Array, contents: Contents) -> bool:
    """Codes in a column whose name says nothing; if it has a name of its own, they must rest at 0."""
    if contents.doubts.get(name) == CODES:
        return True
    if values.dtype.kind != "f" or not is_unknown(name) or not holds_codes(values):
        return False
    return bool(0.3 < np.mean(np.nan_to_num(values) == 0) < 1)


def _is_clock(name: str, known: Array, table: Columns) -> bool:
    """``known`` are the column's filled cells."""
    steps = np.diff(known)
    is_date = clock.is_real_date(clock.from_1970(known[:1])[0]) and np.mean(steps < 0) < 0.25
    if name in table.times:
        return True
    if not table.named:
        is_fine = counts_up(known) and (known % 1).any()
        return bool((steps >= 0).all() and (is_date or is_fine))
    counts_samples = (steps == 1).all() and not clock.stated_unit(name) and not is_date
    rises = is_date or counts_up(known) or name.lower().startswith("time")
    return bool(not is_marker(name) and rises and not counts_samples)


def _stamps(numeric: dict[str, Array], table: Columns, contents: Contents) -> tuple[Array | None, str | None]:
    """The first column that is a clock, in seconds, and its name."""
    for name, values in numeric.items():
        if not (name in table.times or (CLOCK.fullmatch(name) if table.named else name in contents.doubts)):
            continue
        known = values[np.isfinite(values)]
        if len(known) >= max(3, len(values) / 600) and np.ptp(known) and _is_clock(name, known, table):
            unit = 1.0 if name in table.times else clock.stated_unit(name)
            stamps = clock.in_seconds(clock.without_holes(values), unit, contents.sfreq)
            is_milliseconds = np.isclose(np.ptp(stamps[np.isfinite(values)]) * 1000, np.ptp(known))
            if is_milliseconds and not (unit or contents.sfreq or clock.is_real_date(stamps[0])):
                contents.notes.append(
                    f"The column {name} names no unit, and is read as milliseconds; in seconds, the rows would be too "
                    "few for EEG. Set files.sfreq if the rate is wrong."
                )
            return stamps, name
    return None, None
