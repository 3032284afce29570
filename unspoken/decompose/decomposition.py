"""What every decomposition returns, and what they share as steps."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.step import Transform
from unspoken.core.trials import MICROVOLTS, Trials


@dataclass(frozen=True)
class Decomposition:
    """``modes`` (..., n_modes, n_times) in the signal's unit, and their ``frequencies`` (..., n_modes) in Hz.

    ``dmd``, ``emd`` and ``ewt`` sort them by frequency, after rows of zeros if a signal has too few.
    """

    modes: Array
    frequencies: Array


@dataclass(frozen=True)
class DynamicModes(Decomposition):
    """Adds the operator's complex ``eigenvalues`` (..., rank), with zeros where the rank was cut."""

    eigenvalues: Array


@dataclass(frozen=True)
class IntrinsicModes:
    """``modes`` (..., n_channels, n_modes, n_times) from the fastest, and the ``residue`` that completes the signal."""

    modes: Array
    residue: Array


def with_frequencies(modes: Array, sfreq: float) -> Decomposition:
    """For modes in a method's own order, which features rely on."""
    return Decomposition(modes, mean_frequencies(modes, sfreq))


def mean_frequencies(modes: Array, sfreq: float) -> Array:
    """Power-weighted mean frequency (Hz) of ``modes`` (..., n_times), as (...); 0 for a row of zeros."""
    power = np.abs(np.fft.rfft(modes)) ** 2
    total = power.sum(axis=-1)
    return power @ np.fft.rfftfreq(modes.shape[-1], 1 / sfreq) / np.where(total > 0, total, 1)


class Decomposer(Transform):
    slot, gives = "modes", "modes"

    @abstractmethod
    def decompose(self, x: Array, sfreq: float) -> Decomposition:
        """Of ``x`` (n, n_channels, n_times)."""

    @property
    def first_mode(self) -> int:
        """The number by which its first kept mode is known."""
        return 1

    def compute(self, x: Array, sfreq: float) -> Array:
        return self.decompose(x, sfreq).modes

    def apply(self, rows: Trials) -> Trials:
        result = self.decompose(rows.data, rows.sfreq)
        # Rounded as on disk, so that a recipe in memory and the stages give the same features.
        modes, frequencies = result.modes.astype(np.float32), result.frequencies.astype(np.float32)
        return replace(rows, data=modes, extras={"frequencies": frequencies})

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.traces import window_and_modes

        unit = ", in µV" if shown.given.unit == MICROVOLTS else ""
        figure = window_and_modes(shown.given, shown.made, self.first_mode)
        yield Exhibit("modes", f"{shown.first_window} on one channel, and its modes{unit}.", figure)
