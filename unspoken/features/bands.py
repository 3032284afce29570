"""The covariances between the channels in the classic bands, through the course of a window."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from unspoken.core.arrays import Array
from unspoken.core.exhibit import STRETCHED, Exhibit, Shown, less_subject_means
from unspoken.core.section import Count, Hertz, Listed, Rising
from unspoken.core.step import Transform
from unspoken.core.wording import count
from unspoken.errors import UnspokenError
from unspoken.features.filterbank import highest_frequency, in_band

SHORTEST_STRETCH = 0.25  # seconds; less holds no two cycles of alpha
NARROWEST_BAND = 1.0  # Hz


class Bands(Transform):
    name, gives, finds = "bands", "covariance courses", ("induced",)
    inherits: ClassVar = {"fmin": "highpass", "fmax": "lowpass"}

    edges: Annotated[list[Hertz], Field(min_length=2, max_length=1000), Rising, Listed] = Field(
        default=[1.0, 4.0, 8.0, 13.0, 20.0, 30.0, 50.0, 80.0, 150.0]
    )
    stretches: Count = 4
    fmin: Hertz | None = None
    fmax: Hertz | None = None

    def bands(self, sfreq: float) -> list[tuple[float, float]]:
        """Between the edges, cut to the frequencies that the signal holds."""
        lowest, highest = self.fmin or 0.0, highest_frequency(sfreq, self.fmax)
        cut = [(max(low, lowest), min(high, highest)) for low, high in pairwise(self.edges)]
        bands = [band for band, whole in zip(cut, pairwise(self.edges), strict=True) if _is_worth(band, whole)]
        if not bands:
            raise UnspokenError(f"bands.edges has no band from {lowest:g} to {highest:g} Hz. Give edges in that range.")
        return bands

    def in_stretches(self, x: Array, sfreq: float) -> list[Array]:
        return np.array_split(x, int(np.clip(x.shape[-1] / sfreq // SHORTEST_STRETCH, 1, self.stretches)), axis=-1)

    def compute(self, x: Array, sfreq: float) -> Array:
        """``x`` (n, n_channels, n_times) as (n, n_bands, n_stretches, n_channels, n_channels)."""
        signals = x.astype(np.float64)
        by_band = []
        for band in self.bands(sfreq):
            stretches = self.in_stretches(in_band(signals, sfreq, band), sfreq)
            by_band.append(np.stack([part @ part.swapaxes(1, 2) / part.shape[-1] for part in stretches], axis=1))
        return np.stack(by_band, axis=1, dtype=np.float32)

    def sentence(self) -> str:
        return (
            "described by the channels' covariances in wide frequency bands, in at most "
            f"{count(self.stretches, 'consecutive part')} of a window"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.views import MOST_CLASSES, band_courses

        powers = np.maximum(np.einsum("...ii->...i", shown.made.data), 1e-30)
        decibels = less_subject_means(np.moveaxis(10 * np.log10(powers), -1, 1), shown.given.table)
        (channel,) = shown.most_telling(decibels.reshape(*decibels.shape[:2], -1), 1)
        contrasts = shown.contrasts(decibels[:, channel])
        sfreq = shown.given.sfreq
        yield Exhibit(
            "band-courses",
            f"Each class's power by band and time{shown.first(MOST_CLASSES)}, against the mean of the classes, at "
            f"{shown.given.channels[channel]}, where the power in these bands differs most. {STRETCHED}",
            band_courses(contrasts, self.bands(sfreq), shown.given.data.shape[-1] / sfreq, shown.time_axis),
        )


def _is_worth(band: tuple[float, float], whole: tuple[float, float]) -> bool:
    """Not a sliver that the cut left over."""
    return band == whole or band[1] - band[0] >= NARROWEST_BAND
