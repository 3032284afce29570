"""Columns of samples, from a table or an array, as the contents of a recording."""

import re
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.core.trials import Array
from unspoken.datasets.formats import clock
from unspoken.datasets.formats.amplitude import TO_MICROVOLTS
from unspoken.datasets.formats.channel_types import (
    CODES,
    CONSTANT,
    COUNTER,
    SENSOR,
    counts_up,
    holds_codes,
    is_marker,
    is_site,
    is_unknown,
    types_by_name,
    unlike_eeg,
)
from unspoken.datasets.formats.contents import EEG, OTHER, Contents, check_size, make_events
from unspoken.datasets.formats.markers import marker_events, one_code_each
from unspoken.datasets.formats.stored import in_blocks
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

CLOCK = re.compile(r".*time(.?stamps?)?([\W_].*|m?s)?|t|ts|t[\W_]+[mµμun]?s\W*|seconds|millis|micros|elapsed.*", re.I)
TRIAL_NUMBER = re.compile(r"(trial|epoch)\W*_?(id|no|nr|num|number|index)?", re.IGNORECASE)
HOLDS_CLASSES = re.compile(r"label|class|target|condition|^y$", re.IGNORECASE)
BANKED = re.compile(r"[A-H]\d\d?")  # BioSemi's names
SAMPLES_WEIGHED = 200_000
HEADSET_EVENTS = "/muse/"  # Mind Monitor's blinks, jaw clenches and connections


@dataclass(frozen=True)
class Columns:
    """``values`` hold numbers or text. Unless they are ``named``, their values decide what is EEG.

    ``times`` names the columns that were dates or times of day, and are now seconds.
    """

    values: dict[str, Array]
    named: bool
    times: frozenset[str] = frozenset()


def is_chosen_marker(name: str, options: Files) -> bool:
    chosen = options.marker or (None if options.events else options.label_column)
    return fold_case(name) == fold_case(chosen or "")


def _reasons(contents: Contents, eeg: list[int], are_trusted: list[bool]) -> list[str]:
    """Why each of the signals at ``eeg`` is unlike EEG."""
    if all(are_trusted):
        return [COUNTER if counts_up(head) else "" for head in contents.signal[eeg, :5000]]
    head = contents.signal[eeg, :SAMPLES_WEIGHED] * TO_MICROVOLTS[contents.unit or "uV"]
    reasons = unlike_eeg(head.round(4) if contents.unit == "V" else head)
    if quiet := [row for row, reason in enumerate(reasons) if reason == CONSTANT]:  # the first trigger may come late
        blocks = in_blocks(contents.signal, [eeg[row] for row in quiet])
        ranges = np.ptp(np.concatenate([(block.min(axis=1), block.max(axis=1)) for block in blocks]), axis=0)
        for row in compress(quiet, ranges > 0):
            reasons[row] = CODES if holds_codes(contents.signal[eeg[row]]) else CONSTANT
    return reasons


def weigh_values(contents: Contents, *, named: bool, is_typed: bool = False) -> None:
    """Take from the EEG what its values rule out, and note the doubts.

    A name such as Cz is trusted unless the column counts. If the file ``is_typed`` as EEG, so is any name in words.
    """
    eeg = [place for place, kind in enumerate(contents.ch_types) if kind == EEG]
    names = [contents.names[place] for place in eeg]
    on_a_cap = [named and (is_site(name) or (len(eeg) >= 32 and bool(BANKED.fullmatch(name)))) for name in names]
    reasons = _reasons(contents, eeg, on_a_cap)
    is_numbered = [name[-1:].isdecimal() for name in names]
    # A named electrode may be dead or loose. Motion sensors have three axes.
    n_sensors = sum(reason == SENSOR and numbered for reason, numbered in zip(reasons, is_numbered, strict=True))
    for row, (name, reason) in enumerate(zip(names, reasons, strict=True)):
        is_trusted = (on_a_cap[row] and reason != COUNTER) or (is_typed and not is_numbered[row])
        is_electrode = named and (reason == CONSTANT or (reason == SENSOR and n_sensors < 3) or all(reasons))
        if reason and not is_trusted and not is_electrode:
            contents.ch_types[eeg[row]], contents.doubts[name] = OTHER, reason
        elif reason and reason != CONSTANT:
            contents.doubts[name] = SENSOR


def _is_filled(values: Array) -> Array:
    return np.isfinite(values) if values.dtype.kind == "f" else values != ""


def _without_event_rows(
    columns: dict[str, Array], kinds: list[str]
) -> tuple[dict[str, Array], dict[str, tuple[Array, Array]]]:
    """Some programs write each event, or another sensor's reading, as a row of its own between the samples.

    Returns the columns without those rows, and for each column the cells in them with the next sample's row.
    """
    eeg = [values for values, kind in zip(columns.values(), kinds, strict=True) if kind == EEG]
    is_sample = np.any([_is_filled(values) for values in eeg], axis=0)
    if not eeg or is_sample.all() or not is_sample.any():
        return columns, {}
    own = {name: _is_filled(values) for name, values in columns.items()}
    own = {name: is_filled for name, is_filled in own.items() if not is_filled[is_sample].any()}
    for name, values in columns.items():
        if is_marker(name) and name not in own:
            is_code = _is_filled(values) & (values.astype(str) != "0") & (values.astype(str) != "0.0")
            if not is_code[is_sample].any():
                own[name] = is_code
    is_between = np.any([np.zeros_like(is_sample), *own.values()], axis=0)
    following = np.cumsum(~is_between)
    cells = {name: (following[is_own], columns[name][is_own]) for name, is_own in own.items()}
    return {name: values[~is_between] for name, values in columns.items()}, cells


def from_columns(
    path: Path, options: Files, table: Columns, *, format: str, sfreq: float | None = None, unit: str | None = None
) -> Contents:
    names, is_numeric = list(table.values), [values.dtype.kind == "f" for values in table.values.values()]
    if not any(is_numeric):
        raise UnspokenError(f"{path} has no column of numbers, so it is not a recording. Check files.pattern.")
    is_open = [number and not is_chosen_marker(name, options) for name, number in zip(names, is_numeric, strict=True)]
    masked = [name if own and name not in table.times else "LABEL" for name, own in zip(names, is_open, strict=True)]
    kinds = types_by_name(masked) if table.named else [EEG if is_unknown(name) else OTHER for name in masked]
    columns, between = _without_event_rows(table.values, kinds)
    numeric = {name: values for name, values in columns.items() if values.dtype.kind == "f"}
    check_size(path, len(names), n_rows := len(columns[names[0]]))
    signal = np.array([numeric.get(name, np.full(n_rows, np.nan)) for name in names], float)
    contents = Contents(format, signal, names, kinds, options.sfreq or sfreq, unit)
    weigh_values(contents, named=table.named)

    samples, seams = _apply_clock(contents, _stamps(numeric, table, contents), path)
    for name, values in numeric.items():
        if TRIAL_NUMBER.fullmatch(name):
            seams |= np.abs(np.diff(values)) > 0
    rate = contents.sfreq or 1  # without one there are no trials to cut, but `inspect` still counts the events
    for name, kind, values in zip(names, contents.ch_types, columns.values(), strict=True):
        is_chosen = is_chosen_marker(name, options)
        if name in between and (is_chosen or is_marker(name) or values.dtype.kind != "f"):
            rows, cells = between[name]
            events = one_code_each(make_events(np.append(samples, samples[-1] + 1)[rows] / rate, 0.0, cells))
        elif is_chosen or is_marker(name) or (kind == OTHER and _is_trigger_line(name, values, contents)):
            zero_is_class = bool(HOLDS_CLASSES.search(name)) or is_chosen
            events = marker_events(values, rate, zero_is_class=zero_is_class, samples=samples, seams=seams)
        else:
            continue
        contents.markers[name] = _without_headset_events(events, contents)
    return contents


def _is_trigger_line(name: str, values: Array, contents: Contents) -> bool:
    """Codes in a column whose name says nothing; if it has a name of its own, they must rest at 0."""
    if contents.doubts.get(name) == CODES:
        return True
    if values.dtype.kind != "f" or not is_unknown(name) or not holds_codes(values):
        return False
    return bool(0.3 < np.mean(np.nan_to_num(values) == 0) < 1)


def _without_headset_events(events: pd.DataFrame, contents: Contents) -> pd.DataFrame:
    if (is_own := events.label.str.startswith(HEADSET_EVENTS)).any():
        contents.notes.append("The headset's own events, such as blinks, are no classes.")
    return events[~is_own].reset_index(drop=True)


def _is_clock(name: str, known: Array, table: Columns, contents: Contents) -> bool:
    """``known`` are the column's filled cells."""
    steps = np.diff(known)
    is_date = clock.is_real_date(clock.from_1970(known[:1])[0]) and np.mean(steps < 0) < 0.25
    if name in table.times:
        return True
    if not table.named:
        is_fine = counts_up(known) and (known % 1).any()
        return bool(name in contents.doubts and (steps >= 0).all() and (is_date or is_fine))
    counts_samples = (steps == 1).all() and not clock.stated_unit(name) and not is_date
    rises = is_date or counts_up(known) or name.lower().startswith("time")
    return bool(CLOCK.fullmatch(name) and not is_marker(name) and rises and not counts_samples)


def _stamps(numeric: dict[str, Array], table: Columns, contents: Contents) -> Array | None:
    """The first column that is a clock, in seconds."""
    for name, values in numeric.items():
        known = values[np.isfinite(values)]
        if len(known) >= max(3, len(values) / 600) and np.ptp(known) and _is_clock(name, known, table, contents):
            unit = 1.0 if name in table.times else clock.stated_unit(name)
            stamps = clock.in_seconds(clock.without_holes(values), unit, contents.sfreq)
            is_milliseconds = np.isclose(np.ptp(stamps[np.isfinite(values)]) * 1000, np.ptp(known))
            if is_milliseconds and not (unit or contents.sfreq or clock.is_real_date(stamps[0])):
                contents.notes.append(
                    f"The column {name} names no unit, and is read as milliseconds; in seconds, the rows would be too "
                    "few for EEG. Set files.sfreq if the rate is wrong."
                )
            return stamps
    return None


def _apply_clock(contents: Contents, stamps: Array | None, path: Path) -> tuple[Array, Array]:
    """Set the rate, and open the gaps in the signal. Returns each row's sample, and which rows a seam follows."""
    n_rows = contents.signal.shape[1]
    samples, seams = np.arange(n_rows), np.zeros(n_rows - 1, bool)
    if stamps is None or (contents.sfreq and len(np.unique(stamps)) < 4):
        return samples, seams
    clock.check_order(stamps, path)
    stamped = clock.estimate_rate(stamps, path)
    if stamped < clock.LOWEST_RATE and not contents.sfreq:
        raise UnspokenError(
            f"{path} has a row every {1 / stamped:.3g} s, too few for EEG. Export every sample (in Mind Monitor, set "
            "the recording interval to Constant), or set files.sfreq if the time stamps are wrong."
        )
    if stamped > clock.HIGHEST_RATE and not contents.sfreq:
        raise UnspokenError(f"The time stamps of {path} came in one burst, so they give no rate. Set files.sfreq.")
    sfreq = contents.sfreq = contents.sfreq or stamped
    if abs(stamped / sfreq - 1) > clock.RATE_DOUBT:
        contents.notes.append(f"Read at {sfreq:g} Hz, although the time stamps give {stamped:g}; see files.sfreq.")
        sfreq = stamped
    contents.signal, samples, notes = clock.spread_over_gaps(contents.signal[:], stamps, sfreq, path)
    contents.clock = np.interp(np.arange(samples[-1] + 1), samples, clock.unpacked(stamps)[0])
    contents.notes += notes
    return samples, clock.restarts(stamps)
