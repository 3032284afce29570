"""XDF, as LabRecorder writes it: one EEG stream, and any number of marker streams."""

import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyxdf

from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import holds_codes
from unspoken.datasets.formats.clock import seconds_on_clock
from unspoken.datasets.formats.columns import is_chosen_marker
from unspoken.datasets.formats.contents import Contents
from unspoken.datasets.formats.lsl_streams import CHANNEL_FIELDS, Header, eeg_among, stream_contents, stream_events
from unspoken.datasets.formats.markers import without_breaks
from unspoken.datasets.formats.timeline import steady_stamps
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError, suggest

SAME_EVENT = 0.02  # seconds, within which two recordings of one stream hold the same marker
# pyxdf has hardly a use for a footer's count, but fails on one that is not an integer. It gets another name.
ODD_COUNT = re.compile(rb"<sample_count>(?!\d+<)[^<]{0,40}</sample_count>")


@dataclass(frozen=True)
class Stream:
    header: Header
    rows: Any
    stamps: Array
    has_footer: bool

    @property
    def holds_markers(self) -> bool:
        """Whatever its type says, a single channel of codes that rests at 0 is a marker line."""
        if not self.header.is_signal:
            return True
        return self.header.n_channels == 1 and np.mean(self.rows == 0) > 0.5 and holds_codes(self.rows[:, 0])


def _field(node: Any, *names: str) -> Any:
    """pyxdf wraps every XML element in a list, and has ``None`` for an empty one."""
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _header(info: dict[str, Any]) -> Header:
    channels = (_field(info, "desc", "channels") or {}).get("channel") or []
    return Header(
        name=_field(info, "name"),
        type=_field(info, "type"),
        sfreq=float(_field(info, "nominal_srate") or 0),
        n_channels=int(_field(info, "channel_count")),
        is_text=_field(info, "channel_format") == "string",
        channels=[{field: str(_field(channel, field)) for field in CHANNEL_FIELDS} for channel in channels],
    )


def _load(path: Path) -> list[Stream]:
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with io.BytesIO(ODD_COUNT.sub(lambda count: count[0].replace(b"_count", b"_total"), path.read_bytes())) as file:
            loaded, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)  # which would smooth over short gaps
        streams = [Stream(_header(s["info"]), s["time_series"], s["time_stamps"], "footer" in s) for s in loaded]
    except Exception as error:  # pyxdf has no one error for a damaged file
        cause = re.sub(r" <_io\..*", "", str(error))
        raise UnspokenError(f"{path} is damaged or not an XDF file ({cause}). Copy it again.") from error
    return [stream for stream in streams if len(stream.stamps)]


def _eeg_parts(signals: list[Stream], path: Path, options: Files) -> list[Stream]:
    """The EEG stream, in parts if its program was restarted."""
    if not signals:
        raise UnspokenError(
            f"{path} has no stream with samples at a steady rate. Record it again with the EEG stream ticked."
        )
    headers = eeg_among([stream.header for stream in signals], options.variable, options.signal)
    if len({header.name for header in headers}) != 1:
        names = [stream.header.name for stream in signals]
        raise UnspokenError(f"{path}: name its EEG stream in files.variable. {suggest(options.variable, names)}")
    if len({(header.sfreq, *header.stated("label")) for header in headers}) > 1:
        raise UnspokenError(
            f"{path} has EEG streams of one name with different channels or rates. Record each in a file of its own."
        )
    return sorted((stream for stream in signals if stream.header in headers), key=lambda stream: stream.stamps[0])


def _joined(parts: list[Stream]) -> tuple[Array, Array]:
    """The samples (n_channels, n_times) and their stamps, without those that an earlier part has already."""
    values, stamps, end = [], [], -np.inf
    for part in parts:
        values.append(part.rows[part.stamps > end])
        stamps.append(part.stamps[part.stamps > end])
        end = max(end, part.stamps[-1] + 0.5 / part.header.sfreq)
    return np.concatenate(values).T, np.concatenate(stamps)


def _merged(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The events of two streams with one name: a program that was restarted, or a stream that was ticked twice."""
    events = pd.concat([earlier, later], ignore_index=True).sort_values("onset", kind="stable", ignore_index=True)
    return events[~(events.groupby("label").onset.diff() < SAME_EVENT)].reset_index(drop=True)


def read_xdf(path: Path, options: Files) -> Contents:
    streams = _load(path)
    parts = _eeg_parts([stream for stream in streams if not stream.holds_markers], path, options)
    samples, stamps = _joined(parts)
    contents = stream_contents(parts[0].header, samples, stamps, path, options)
    sfreq, notes, unread = contents.sfreq or 1, contents.notes, []
    if not parts[-1].has_footer:
        notes.append("The stream has no footer, so the file may be cut short.")
    if len(parts) > 1:
        notes.append("The EEG stream is there more than once; its parts are joined.")
    clock = stamps[0] + np.arange(len(stamps)) / sfreq if contents.clock is None else contents.clock
    for stream in streams:
        header = stream.header
        if header == parts[0].header:
            continue
        if not stream.holds_markers and not (is_chosen_marker(header.name, options) and header.n_channels == 1):
            unread.append(f"{header.name} ({header.type})")
            continue
        is_sampled = len(stream.stamps) > 3 and header.is_sampled(stream.stamps)
        times = steady_stamps(stream.stamps, header.sfreq) if is_sampled else stream.stamps
        events = stream_events(header, stream.rows, seconds_on_clock(times, clock, sfreq))
        events = without_breaks(events.drop(columns="row"), contents.signal, sfreq, notes)
        if header.name in contents.stream_types:
            events = _merged(contents.markers[header.name], events)
            notes.append(f"The marker stream {header.name} is there more than once; its parts are joined.")
        contents.markers[header.name], contents.stream_types[header.name] = events, header.type
    if unread:
        notes.append(f"These streams are not read: {', '.join(unread)}. files.variable names the EEG's.")
    return contents
