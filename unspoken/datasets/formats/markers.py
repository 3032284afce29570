"""Events from a trigger channel, a marker column or a marker stream, and which of them are no classes."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import is_marker
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.formats.stored import Signal, blank

LONGEST_PULSE = 0.25  # seconds; a value that is held for longer labels that stretch
SETTLING_SECONDS = 0.002
SEVERAL_NUMBERS = re.compile(r"\d+(\s*[:;|+, ]\s*\d+)+|\[[\d\s,;]*\]")
NO_CODE = ("nan", "NaN", "n/a", "NA", "null", "[]")
RESTING_SHARE = 0.8
# A plain "bad" may be the word that was imagined.
BREAK_LABEL = re.compile(r"BAD($|[_ ].*)|(?i:bad[_ ].*|edge boundary|boundary|new segment/?.*)")
HOUSEKEEPING = re.compile(r"[+-]\d+\.\d{6}|SyncStatus/.*|Comment/ControlBox.*|Recording (starts|ends)|impedance")


def _settled(values: Array, sfreq: float) -> Array:
    """``values`` without the codes that a port shows for a moment while its bits change one by one."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    lengths, held = np.diff(starts, append=len(values)), values[starts]
    codes = np.pad(np.where((held > 0) & (held < 2**31) & (held == held.round()), held, 0).astype(np.int64), 1)
    spans, is_brief = np.pad(lengths, 1), lengths <= max(round(SETTLING_SECONDS * sfreq), 1)
    for run in np.flatnonzero(is_brief & (codes[1:-1] > 0)):
        before, code, after = codes[run : run + 3]
        outlast = [side for side in (0, 2) if codes[run + side] and spans[run + side] >= 2 * lengths[run]]
        if outlast and not code & ~(before | after):
            held[run] = after if after else before
    return np.repeat(held, lengths)


def one_code_each(events: pd.DataFrame) -> pd.DataFrame:
    """``events`` with one for each code of a label such as ``33025:32773``."""

    def parts(label: str) -> list[str]:
        return re.findall(r"\d+", label) if SEVERAL_NUMBERS.fullmatch(label) else re.split("[;|]", label)

    single = events.assign(label=events.label.astype(object).map(parts)).explode("label")
    return make_events(single.onset, single.duration.to_numpy(), single.label)


def _is_return(held: Array) -> Array:
    """Which codes were there already, while another line's pulse came and went on top of them."""
    codes = np.where((held > 0) & (held < 2**31), held, 0).astype(np.int64)
    first, top, again = codes[:-2], codes[1:-1], codes[2:]
    return np.append([False, False], (again > 0) & (again == first) & (top & again == again))[: len(held)]


def _is_at_rest(texts: Array, seconds: Array) -> Array:
    """Which runs hold the value, such as -1 or "none", to which a line returns between its pulses."""
    shares = pd.Series(seconds).groupby(texts).sum() / seconds.sum()
    is_usual = texts == shares.idxmax()
    is_rest = shares.max() > RESTING_SHARE and not is_usual.all() and np.median(seconds[~is_usual]) <= LONGEST_PULSE
    return is_usual & is_rest & ~np.isin(texts, ["0", "-0", "0.0"])


def marker_events(
    values: Array,
    sfreq: float,
    *,
    zero_is_class: bool = False,
    samples: Array | None = None,
    seams: Array | None = None,
) -> pd.DataFrame:
    """An event wherever ``values`` (numbers or text) changes to a code, or holds one across ``seams``.

    ``samples`` places each value. An empty cell is no code. Nor is 0, unless most cells are empty, or
    ``zero_is_class`` and the other codes are held as well.
    """
    samples, is_text = np.arange(len(values)) if samples is None else samples, values.dtype.kind not in "fiub"
    if not is_text:
        values = _settled(np.nan_to_num(values.astype(float), nan=-np.inf, neginf=-np.inf).round(4), sfreq)
    starts = np.flatnonzero(np.append(True, (values[1:] != values[:-1]) | (False if seams is None else seams)))
    seconds, held = np.diff(starts, append=len(values)) / sfreq, values[starts]
    texts = held if is_text else np.array([f"{value:.10g}" if np.isfinite(value) else "" for value in held])
    texts = np.where(np.isin(texts, NO_CODE) | _is_at_rest(texts, seconds), "", texts)
    is_zero = np.isin(texts, ["0", "-0", "0.0"])
    coded = seconds[~is_zero & (texts != "")]
    are_pulses = not len(coded) or np.median(coded) <= LONGEST_PULSE
    rests_empty = seconds[texts == ""].sum() > seconds.sum() / 2
    used = ~is_zero | rests_empty | (zero_is_class and not are_pulses)
    if are_pulses and not is_text:
        used &= ~_is_return(held)
    events = make_events(samples[starts[used]] / sfreq, 0.0 if are_pulses else seconds[used], texts[used])
    return one_code_each(events) if is_text else events


def trigger_events(values: Array, sfreq: float) -> pd.DataFrame:
    """As ``marker_events``, for an amplifier's trigger line, which may rest on a value other than 0."""
    codes = np.nan_to_num(values).round().astype(np.int64)
    levels, counts = np.unique(codes, return_counts=True)
    if 0 not in levels and counts.max() > 0.6 * len(codes):
        rest = levels[counts.argmax()]
        codes = codes - rest if rest == levels[0] else np.where(codes == rest, 0, codes)
    return marker_events(codes, sfreq)


def stream_labels(rows: Any, names: Sequence[str], kind: str) -> list[str]:
    """The label in each of a marker stream's ``rows`` (n, n_channels); empty where there is none.

    A stream of numbers holds a code in its first channel, or has a channel for each class. Those classes are
    called by the channels' ``names``, or numbered from 1. ``kind`` is the stream's stated type.
    """
    if not len(rows) or isinstance(rows[0][0], str):
        return [next((cell.strip() for cell in row if cell.strip()), "") for row in rows]
    values = np.nan_to_num(np.asarray(rows, float))
    is_set = values != 0
    is_one_hot = kind.casefold() == "annotations" or (
        values.shape[1] > 1
        and (is_set.sum(axis=1) <= 1).all()
        and (is_set[:, 1:].any() or (np.isin(values, (-1, 0, 1)).all() and not is_marker(names[0])))
    )
    if not is_one_hot:
        return [f"{value:.10g}" for value in values[:, 0]]
    classes = [name or str(place) for place, name in enumerate(names, 1)]
    return [classes[row.argmax()] if row.any() else "" for row in is_set]


def one_line_a_class(markers: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The events of all lines that are only ever on or off, labelled by their line, if there are several."""
    lines = {name: events for name, events in markers.items() if len(set(events.label) - {"0"}) == 1}
    if len(lines) < 2:
        return {}
    events = pd.concat([own[own.label != "0"].assign(label=name) for name, own in lines.items()])
    return {", ".join(lines): events.sort_values("onset", kind="stable", ignore_index=True)}


def without_breaks(events: pd.DataFrame, signals: Iterable[Signal], sfreq: float, notes: list[str]) -> pd.DataFrame:
    """The events that can be classes. Bad stretches and seams become NaN in ``signals``, each (n, n_times)."""
    is_break = events.label.str.fullmatch(BREAK_LABEL)
    stretches = []
    for event in events[is_break].itertuples():
        start, is_seam = round(event.onset * sfreq), not event.label.lower().startswith("bad")
        if start > 0 or not is_seam:
            stretches.append((start, start + max(0 if is_seam else round(event.duration * sfreq), 1)))
    if stretches:
        for signal in signals:
            blank(signal, stretches)
            notes[:] = dict.fromkeys([*notes, "Trials across a seam or a stretch marked as bad are dropped."])
    return events[~is_break & ~events.label.str.fullmatch(HOUSEKEEPING)].reset_index(drop=True)
