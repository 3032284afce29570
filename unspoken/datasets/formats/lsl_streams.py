"""What a Lab Streaming Layer stream holds, whether it is live or in an XDF file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.core.signal_kinds import SIGNALS, SignalName
from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import ABOUT_MARKERS, CLOCK, is_marker, types_as_stated
from unspoken.datasets.formats.columns import Columns, from_columns
from unspoken.datasets.formats.contents import EEG, EMG, EOG, EXG, Contents, make_events
from unspoken.datasets.formats.markers import marker_events, with_remarks
from unspoken.datasets.settings import Files

EEG_TYPES = ("eeg", "exg", "data")  # best first; a Unicorn's is Data
UNITS = {"microvolts": "uV", "uv": "uV", "μv": "uV", "millivolts": "mV", "mv": "mV", "volts": "V", "v": "V"}
UNITS |= {"0": "V", "-3": "mV", "-6": "uV"}  # mne-lsl gives the power of ten
CHANNEL_FIELDS = ("label", "type", "unit", "scalingfactor", "scaling_factor")
LARGEST_CODE = 1e8  # beyond it, a date


@dataclass(frozen=True)
class Header:
    """``channels`` has the ``CHANNEL_FIELDS`` of each, as far as they are stated. ``sfreq`` is 0 without a rate."""

    name: str
    type: str
    sfreq: float
    n_channels: int
    is_text: bool
    channels: Sequence[dict[str, str]] = ()

    def stated(self, field: str) -> list[str]:
        if len(self.channels) != self.n_channels:
            return [""] * self.n_channels
        return [channel.get(field, "").strip() for channel in self.channels]

    @property
    def is_signal(self) -> bool:
        return self.sfreq > 0 and not self.is_text and not is_marker(self.type)

    def is_sampled(self, stamps: Array) -> bool:
        """Programs also declare a rate for markers that they send one at a time."""
        return self.sfreq > 0 and not self.is_text and (len(stamps) < 2 or np.median(np.diff(stamps)) < 4 / self.sfreq)

    @property
    def scales(self) -> Array:
        """(n_channels, 1), by which the samples are in their stated unit. Brain Products' raw mode sends counts."""
        texts = zip(self.stated("scalingfactor"), self.stated("scaling_factor"), strict=True)
        scales = pd.to_numeric([first or second for first, second in texts], errors="coerce")
        return np.where(scales > 0, scales, 1.0)[:, None]


def stream_types(signal: SignalName) -> tuple[str, ...]:
    """Best first. Many programs call whatever an amplifier sends EEG."""
    return (*EEG_TYPES, EMG) if SIGNALS[signal].has_brain else (EMG, *EEG_TYPES)


def eeg_among(headers: Sequence[Header], name: str | None, signal: SignalName = "eeg") -> list[Header]:
    """Those of the signals, of that ``name`` if one is given, that are likeliest to hold the ``signal``.

    muse-lsl gives all its streams one name, and OpenBCI's GUI calls its one channel of markers EEG too.
    """

    def merit(header: Header) -> tuple[list[bool], bool]:
        return [header.type.casefold() == known for known in stream_types(signal)], header.n_channels > 1

    signals = [
        header for header in headers if header.is_signal and fold_case(name or header.name) == fold_case(header.name)
    ]
    return [header for header in signals if merit(header) == max(map(merit, signals))]


def stream_contents(header: Header, samples: Array, stamps: Array | None, path: Path, options: Files) -> Contents:
    """``samples`` (n_channels, n_times) are as they were sent."""
    labels = [label or str(place) for place, label in enumerate(header.stated("label"))]
    names = [f"{label} ({place})" if label in labels[:place] else label for place, label in enumerate(labels)]
    types = [stated.casefold() for stated in header.stated("type")]
    types = types_as_stated(names, types if EEG in types else [t if t in (EOG, EMG) else EEG for t in types])
    if header.type.casefold() == EMG:
        types = [EMG if ch_type in (EEG, EXG) else ch_type for ch_type in types]
    first = next((types.index(ch_type) for ch_type in (EEG, EMG) if ch_type in types), None)
    unit = None if first is None else UNITS.get(fold_case(header.stated("unit")[first]))
    columns = Columns(dict(zip(names, samples * header.scales, strict=True)), True, ch_types=types, stamps=stamps)
    return from_columns(path, options, columns, format="XDF", sfreq=header.sfreq, unit=unit)


def _row_labels(header: Header, rows: Any) -> list[str]:
    """The label in each of ``rows`` (n, n_channels); empty where there is none.

    A stream of numbers has a code beside any times, or a channel for each class, which is called by its name or
    by its number from 1.
    """
    names = header.stated("label")
    is_time = np.array([bool(CLOCK.fullmatch(name) or ABOUT_MARKERS.fullmatch(name.upper())) for name in names])
    places = np.argsort(is_time, kind="stable")
    if header.is_text:
        return [next((row[place].strip() for place in places if row[place].strip()), "") for row in rows]
    values = np.nan_to_num(np.asarray(rows, float))
    is_set = values != 0
    is_one_hot = header.type.casefold() == "annotations" or (
        values.shape[1] > 1
        and (is_set.sum(axis=1) <= 1).all()
        and (is_set[:, 1:].any() or (np.isin(values, (-1, 0, 1)).all() and not is_marker(names[0])))
        and not is_time.any()
    )
    if is_one_hot:
        classes = [name or str(place) for place, name in enumerate(names, 1)]
        return [classes[row.argmax()] if row.any() else "" for row in is_set]
    is_code = ((values % 1 == 0) & (np.abs(values) < LARGEST_CODE)).all(axis=0) & ~is_time
    return [f"{value:.10g}" for value in values[:, is_code.argmax() if is_code.any() else places[0]]]


def stream_events(header: Header, rows: Any, onsets: Array) -> pd.DataFrame:
    """The events among a marker stream's ``rows``, which came at ``onsets`` (seconds); each with its ``row``."""
    labels = np.array(_row_labels(header, rows))
    if header.is_sampled(onsets):  # a line that holds its codes
        events = marker_events(labels if header.n_channels > 1 else np.asarray(rows, float)[:, 0], header.sfreq)
        places = (events.onset * header.sfreq).round().astype(int)
        return with_remarks(events.assign(onset=onsets[places], row=places))
    has_durations = header.type.casefold() == "annotations" and not header.is_text  # mne-lsl sends them, or -1
    durations = np.max(rows, axis=1).clip(min=0).astype(float) if has_durations else 0.0
    return with_remarks(make_events(onsets, durations, labels, row=np.arange(len(labels))), is_port=True)
