"""Shrunk covariances between the channels, one for each band of a filter bank."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.filters import butterworth, forward_backward
from unspoken.core.section import Hertz, Shrinkage
from unspoken.core.step import Transform
from unspoken.core.trials import Array
from unspoken.errors import UnspokenError


def highest_frequency(sfreq: float, fmax: float | None) -> float:
    return min(fmax or np.inf, 0.98 * sfreq / 2)


def bands(sfreq: float, width: float, step: float, fmin: float | None, fmax: float | None) -> list[tuple[float, float]]:
    lowest, highest = fmin or min(step, 1), highest_frequency(sfreq, fmax)
    lows = np.arange(lowest, highest - width + 1e-9, step)
    if not len(lows):
        raise UnspokenError(f"No band of {width:g} Hz fits from {lowest:g} to {highest:g} Hz. Lower filterbank.width.")
    return [(low, low + width) for low in lows]


def in_band(x: Array, sfreq: float, band: tuple[float, float]) -> Array:
    return forward_backward(butterworth(band, "bandpass", sfreq), x, sfreq)


def band_covariances(
    x: Array, sfreq: float, *, width: float, step: float, fmin: float | None, fmax: float | None, shrinkage: float
) -> Array:
    """``x`` (n, n_channels, n_times) as positive definite matrices (n, n_bands, n_channels, n_channels)."""
    signals = x.astype(np.float64)
    identity = np.eye(x.shape[1])
    in_bands = (in_band(signals, sfreq, band) for band in bands(sfreq, width, step, fmin, fmax))
    centred = (band - band.mean(axis=-1, keepdims=True) for band in in_bands)
    matrices = np.stack([band @ band.swapaxes(1, 2) for band in centred], axis=1) / x.shape[-1]
    power = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / len(identity)
    # The floor keeps a silent window's matrix invertible in float32.
    return ((1 - shrinkage) * matrices + shrinkage * np.maximum(power, 1e-30) * identity).astype(np.float32)


class Filterbank(Transform):
    name, gives, finds = "filterbank", "covariances", ("steady", "induced")
    inherits: ClassVar = {"fmin": "highpass", "fmax": "lowpass"}

    width: Hertz = 4.0
    step: Annotated[float, Field(ge=0.25, le=1e6)] = 2.0
    fmin: Hertz | None = None
    fmax: Hertz | None = None
    shrinkage: Shrinkage = 0.01

    def compute(self, x: Array, sfreq: float) -> Array:
        return band_covariances(x, sfreq, **self.options)

    def sentence(self) -> str:
        return (
            f"described by the channels' covariances (shrinkage {self.shrinkage:g}) in bands of {self.width:g} Hz, "
            f"{self.step:g} Hz apart"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.scalp import pattern_exhibit

        middles = np.mean(bands(shown.given.sfreq, self.width, self.step, self.fmin, self.fmax), axis=1)
        decibels = 10 * np.log10(np.maximum(np.einsum("nbcc->ncb", shown.made.data), 1e-30))
        yield pattern_exhibit("patterns", shown, decibels, middles, "band power", "dB")
