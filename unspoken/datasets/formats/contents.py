"""What a format's reader returns: the file's signals and events, as they are stored."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from unspoken.core.trials import Array
from unspoken.datasets.formats.stored import Signal
from unspoken.errors import UnspokenError

EEG, EOG, EMG, OTHER = "eeg", "eog", "emg", "other"
EXG = "exg"  # an external electrode that may lie anywhere: by the eyes, or on a muscle
MOST_VALUES = 2_000_000_000  # 64 channels at 1 kHz for eight hours
MOST_CHANNELS = 2048


def make_events(onsets: ArrayLike = (), durations: ArrayLike = 0.0, labels: ArrayLike = ()) -> pd.DataFrame:
    """``onset`` and ``duration`` in seconds from the first sample, and a tidy ``label``, in order of time."""
    texts = pd.Series(np.asarray(labels, dtype=str), dtype=str).str.strip().str.normalize("NFC")
    texts = texts.str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True)
    texts = texts.str.replace(r"^-?\d\.\d+e[+-]\d+$", lambda number: f"{float(number[0]):.10g}", regex=True)
    events = pd.DataFrame({"onset": np.asarray(onsets, float), "duration": durations, "label": texts})
    return events[events.label != ""].sort_values("onset", kind="stable", ignore_index=True)


@dataclass
class Contents:
    """``signal`` is (n_signals, n_times), with NaN in gaps. ``unit`` is what the file claims, if anything.

    ``markers`` holds the events of each trigger channel, marker column or marker stream. ``clock`` is the
    device's time at each sample, where it was recorded. ``epochs`` are the unlabelled trials of a file that
    is already cut, each with the time at which it was ``recorded``, if that is known.
    """

    format: str
    signal: Signal
    names: list[str]
    ch_types: list[str]
    sfreq: float | None
    unit: str | None
    annotations: pd.DataFrame = field(default_factory=make_events)
    markers: dict[str, pd.DataFrame] = field(default_factory=dict)
    clock: Array | None = None
    epochs: pd.DataFrame | None = None
    began: float = np.nan  # seconds since 1970
    in_order: bool = True  # whether the epochs' order in time is known
    epoch_delay: float = 0.0  # seconds from an epoch's event to its first sample, where that comes later
    n_annotations: int = 0  # with those that cannot be classes
    doubts: dict[str, str] = field(default_factory=dict)  # why a signal's values are not those of EEG
    notes: list[str] = field(default_factory=list)


def check_size(path: Path, n_channels: int, n_times: float) -> None:
    if n_channels > MOST_CHANNELS or n_channels * n_times > MOST_VALUES:
        raise UnspokenError(
            f"{path} has {n_channels:,} channels of {n_times:,.0f} samples; the limits are {MOST_CHANNELS:,} "
            f"channels and {MOST_VALUES:,} values in a file. Split it, or check that it is whole."
        )


def lay_end_to_end(epochs: Array, sfreq: float, tmin: float = 0.0) -> tuple[Array, pd.DataFrame]:
    """``epochs`` (n, n_channels, n_times) as one signal, and an event at each one's time zero.

    A NaN sample follows each, so that no trial can run from one into the next.
    """
    n, n_channels, n_times = epochs.shape
    signal = np.pad(epochs.astype(float), [(0, 0), (0, 0), (0, 1)], constant_values=np.nan)
    zero = int(np.clip(round(-tmin * sfreq), 0, None)) if -tmin * sfreq < n_times - 1 else 0
    events = make_events((np.arange(n) * (n_times + 1) + zero) / sfreq, (n_times - zero) / sfreq, ["?"] * n)
    return signal.swapaxes(0, 1).reshape(n_channels, -1), events.assign(recorded=np.nan)
