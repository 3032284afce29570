"""Power in frequency bands: the cheap feature of the baseline recipe and the controls."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.section import Listed, Rising
from unspoken.core.step import Transform
from unspoken.core.trials import Array
from unspoken.core.wording import listing
from unspoken.errors import UnspokenError


def log_band_power(x: Array, sfreq: float, *, edges: Sequence[float]) -> Array:
    """Log mean power of ``x`` (..., n_times) between neighbouring ``edges`` (Hz), as (..., n_bands).

    A band that holds none of the window's frequencies is left out.
    """
    hz, power = scipy.signal.periodogram(x.astype(np.float64), sfreq, window=("tukey", 0.5))
    masks = ((hz >= low) & (hz < high) for low, high in pairwise(edges))
    bands = [mask for mask in masks if mask.any()]
    if not bands:
        raise UnspokenError(
            f"No band of {list(edges)} Hz fits {x.shape[-1]} samples at {sfreq:g} Hz. Change bandpower.edges."
        )
    means = np.stack([power[..., inside].mean(axis=-1) for inside in bands], axis=-1)
    return np.log(np.maximum(means, 1e-30)).astype(np.float32)


class Logvariance(Transform):
    name, gives = "logvariance", "vectors"

    def compute(self, x: Array, sfreq: float) -> Array:
        return np.log(np.maximum(x.var(axis=-1, dtype=float), 1e-30)).astype(np.float32)

    def sentence(self) -> str:
        return "described by the log of each signal's variance"


class Bandpower(Transform):
    name, gives = "bandpower", "vectors"

    edges: Annotated[
        list[Annotated[float, Field(ge=0, le=1e6)]], Field(min_length=2, max_length=1000), Rising, Listed
    ] = Field(default=[2.0, 4.0, 8.0, 12.0, 16.0, 20.0, 24.0, 30.0, 40.0])

    def compute(self, x: Array, sfreq: float) -> Array:
        return log_band_power(x, sfreq, edges=self.edges)

    def sentence(self) -> str:
        return f"described by each channel's log power in the bands between {listing(self.edges)} Hz"

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.scalp import pattern_exhibit

        hz = np.fft.rfftfreq(shown.given.data.shape[-1], 1 / shown.given.sfreq)
        middles = [(low + high) / 2 for low, high in pairwise(self.edges) if ((hz >= low) & (hz < high)).any()]
        yield pattern_exhibit(
            "patterns", shown, 10 / np.log(10) * shown.made.data, np.array(middles), "band power", "dB"
        )
