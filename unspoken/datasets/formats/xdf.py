"""XDF, as LabRecorder writes it: one EEG stream, and any number of marker streams."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyxdf

from unspoken.core.names import fold_case
from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import CODES, is_marker, types_as_stated
from unspoken.datasets.formats.clock import RATE_DOUBT, estimate_rate, seconds_on_clock, spread_over_gaps
from unspoken.datasets.formats.columns import is_chosen_marker, weigh_values
from unspoken.datasets.formats.contents import EEG, EMG, EOG, Contents, make_events
from unspoken.datasets.formats.markers import marker_events, stream_labels
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError, suggest

UNITS = {"microvolts": "uV", "uv": "uV", "μv": "uV", "millivolts": "mV", "mv": "mV", "volts": "V", "v": "V"}
UNITS |= {"0": "V", "-3": "mV", "-6": "uV"}  # mne-lsl gives the power of ten
SAME_EVENT = 0.02  # seconds, within which two recordings of one stream hold the same marker
Stream = dict[str, Any]


def _field(node: Any, *names: str) -> Any:
    """pyxdf wraps every XML element in a list, and has ``None`` for an empty one."""
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _described(stream: Stream, key: str) -> list[str]:
    """What ``stream`` says of each channel: its ``label``, ``type`` or ``unit``."""
    channels, count = (
        (_field(stream["info"], "desc", "channels") or {}).get("channel") or [],
        len(stream["time_series"][0]),
    )
    return [_field(channel, key) for channel in channels] if len(channels) == count else [""] * count


def _holds_markers(stream: Stream) -> bool:
    info = stream["info"]
    return _field(info, "channel_format") == "string" or not _rate(stream) or is_marker(_field(info, "type"))


def _eeg_streams(streams: list[Stream], path: Path, options: Files) -> list[Stream]:
    """The EEG stream, in parts if its program was restarted."""
    regular = [stream for stream in streams if not _holds_markers(stream)]
    names = [_field(stream["info"], "name") for stream in regular]
    if options.variable:
        found = [s for s, name in zip(regular, names, strict=True) if fold_case(name) == fold_case(options.variable)]
    else:
        found = [stream for stream in regular if _field(stream["info"], "type").upper() == "EEG"] or regular
    if not regular:
        raise UnspokenError(
            f"{path} has no stream with samples at a steady rate. Record it again with the EEG stream ticked."
        )
    if len({_field(stream["info"], "name") for stream in found}) != 1:
        raise UnspokenError(f"{path}: name its EEG stream in files.variable. {suggest(options.variable, names)}")
    if len({(_rate(stream), *_described(stream, "label")) for stream in found}) > 1:
        raise UnspokenError(
            f"{path} has EEG streams of one name with different channels or rates. Record each in a file of its own."
        )
    return sorted(found, key=lambda stream: stream["time_stamps"][0])


def _joined(parts: list[Stream]) -> tuple[Array, Array]:
    """The samples (n_channels, n_times) and their stamps, without those that an earlier part has already."""
    values, stamps, end = [], [], -np.inf
    for part in parts:
        is_new = part["time_stamps"] > end
        values.append(np.asarray(part["time_series"], float)[is_new])
        stamps.append(part["time_stamps"][is_new])
        end = max(end, part["time_stamps"][-1] + 0.5 / _rate(part))
    return np.concatenate(values).T, np.concatenate(stamps)


def types_and_unit(names: list[str], types: list[str], units: list[str]) -> tuple[list[str], str | None]:
    """From what a Lab Streaming Layer stream says of its channels: each one's kind, and the EEG's unit."""
    types = [kind.casefold() for kind in types]
    kinds = types_as_stated(names, types if EEG in types else [kind if kind in (EOG, EMG) else EEG for kind in types])
    return kinds, UNITS.get(fold_case(units[kinds.index(EEG)])) if EEG in kinds else None


def _stream_events(stream: Stream, clock: Array, sfreq: float) -> pd.DataFrame:
    rows, kind = stream["time_series"], _field(stream["info"], "type")
    onsets, labels = (
        seconds_on_clock(stream["time_stamps"], clock, sfreq),
        stream_labels(rows, _described(stream, "label"), kind),
    )
    if _rate(stream) and not isinstance(rows, list):  # a line that is sampled, and holds its codes
        held = marker_events(np.array(labels), _rate(stream))
        return held.assign(onset=onsets[(held.onset * _rate(stream)).round().astype(int)])
    if kind.casefold() == "annotations" and not isinstance(rows, list):  # mne-lsl sends their durations, or -1
        return make_events(onsets, np.max(rows, axis=1).clip(min=0).astype(float), labels)
    return make_events(onsets, 0.0, labels)


def _merged(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The events of two streams with one name: a program that was restarted, or a stream that was ticked twice."""
    events = pd.concat([earlier, later], ignore_index=True).sort_values("onset", kind="stable", ignore_index=True)
    return events[~(events.groupby("label").onset.diff() < SAME_EVENT)].reset_index(drop=True)


def read_xdf(path: Path, options: Files) -> Contents:
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        # Dejittering would smooth over the gaps that must be found.
        streams = [s for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0] if len(s["time_stamps"])]
    except Exception as error:  # pyxdf has no one error for a damaged file
        raise UnspokenError(f"{path} is damaged or not an XDF file ({error}). Copy it again.") from error
    parts = _eeg_streams(streams, path, options)
    (values, stamps), sfreq = _joined(parts), options.sfreq or _rate(parts[0])
    signal, samples, notes = spread_over_gaps(values, stamps, sfreq, path)
    if "footer" not in parts[-1]:
        notes.append("The stream has no footer, so the file may be cut short.")
    if len(stamps) > 1000 and abs((actual := estimate_rate(stamps, path)) / sfreq - 1) > RATE_DOUBT:
        notes.append(f"The stream claims {sfreq:g} Hz, but its time stamps give {actual:g}; files.sfreq overrides it.")
    names = [name or str(place) for place, name in enumerate(_described(parts[0], "label"))]
    kinds, unit = types_and_unit(names, _described(parts[0], "type"), _described(parts[0], "unit"))
    clock = np.interp(np.arange(signal.shape[1]), samples, stamps)
    contents = Contents("XDF", signal, names, kinds, sfreq, unit, clock=clock, notes=notes)
    weigh_values(contents, named=True)
    for name, column in zip(names, values, strict=True):
        if is_marker(name) or is_chosen_marker(name, options) or contents.doubts.get(name) == CODES:
            contents.markers[name] = marker_events(column, sfreq, samples=samples)
    for stream in filter(_holds_markers, streams):
        name, events = _field(stream["info"], "name"), _stream_events(stream, clock, sfreq)
        if name in contents.markers:
            events = _merged(contents.markers[name], events)
            notes.append(f"The marker stream {name} is there more than once; its parts are joined.")
        contents.markers[name] = events
    if len(parts) > 1:
        notes.append("The EEG stream is there more than once; its parts are joined.")
    used = {_field(parts[0]["info"], "name"), *contents.markers}
    if unread := [name for stream in streams if (name := _field(stream["info"], "name")) not in used]:
        notes.append(f"Streams that are not read: {', '.join(unread)}. files.variable names the EEG's.")
    return contents
