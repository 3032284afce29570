"""What a study decodes, brain or muscle or both, and all that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.channels import is_on_muscle, is_on_scalp

SignalName = Literal["eeg", "emg", "eeg+emg"]


@dataclass(frozen=True)
class SignalKind:
    """``types`` are those of its channels, in MNE's words. ``defaults`` fill the settings that the study and its
    recipe leave open. Every verdict ends in the ``disclaimer``, and every table and figure has the ``mark``. No control
    looks for a ``declared`` concern."""

    title: str
    types: tuple[str, ...]
    defaults: dict[str, dict[str, Any]] = field(default_factory=dict)
    disclaimer: str = ""
    mark: str = ""
    declared: tuple[str, ...] = ()

    @property
    def has_brain(self) -> bool:
        return "eeg" in self.types

    @property
    def has_muscle(self) -> bool:
        return "emg" in self.types

    def are_muscle(self, channels: Sequence[str]) -> Array:
        return np.array(self.types_of(channels)) == "emg"

    def muscle_name(self, name: str) -> str:
        """Later steps know a channel by its name alone, so that of a muscle's must not pass for one of the EEG."""
        could_pass = not is_on_muscle(name) if self.has_brain else is_on_scalp(name)
        return f"EMG {name}" if could_pass else name

    def types_of(self, channels: Sequence[str]) -> list[str]:
        return [self.types[-1] if is_on_muscle(name) else self.types[0] for name in channels]


# The slow shifts of the skin say as much of a word as the muscles' fast activity, and a burst on one electrode is
# signal, not a fault. A word is a sequence, so no part of a trial stands for the whole; and with one example
# a trial, a network needs more epochs.
CLEANING_MUSCLE = {
    "highpass": 0.1,
    "lowpass": None,
    "remove_hum": True,
    "sfreq": 512,
    "repair": False,
    "reject_uv": None,
    "window": None,
}
FOR_MUSCLE: dict[str, dict[str, Any]] = {"preprocess": CLEANING_MUSCLE, "train": {"epochs": None}}

SIGNALS: dict[SignalName, SignalKind] = {
    "eeg": SignalKind("EEG", ("eeg",)),
    "emg": SignalKind(
        "EMG",
        ("emg",),
        FOR_MUSCLE,
        "This is muscle (EMG), and no evidence of the brain.",
        "MUSCLE SIGNAL",
        ("muscle", "eyes"),
    ),
    "eeg+emg": SignalKind(
        "EEG and EMG",
        ("eeg", "emg"),
        FOR_MUSCLE,
        "This includes muscle (EMG), and is no evidence of the brain.",
        "INCLUDES MUSCLE",
        ("muscle",),
    ),
}
