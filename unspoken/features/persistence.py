"""Where on the scalp, and at which frequency, a window has modes that last."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from unspoken.core import papers
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.section import Hertz, Several, Shrinkage
from unspoken.core.step import Transform
from unspoken.core.trials import Array
from unspoken.decompose.hankel_dmd import leading_directions, real_eigenbasis
from unspoken.errors import UnspokenError
from unspoken.preprocess.whiten import whiten as whitened

SPREAD = 0.8  # of a mode over the frequency grid, in steps
LOG_KNEE = 0.2  # the log scale turns linear below this share of the mean


def frequency_grid(sfreq: float, resolution: float, fmax: float | None) -> Array:
    return np.arange(1, max(min(fmax or np.inf, sfreq / 2) // resolution, 1) + 1) * resolution


def spatial_modes(x: Array, delays: int, rank: int) -> tuple[Array, Array, Array]:
    """Of one operator for all of ``x`` (n_channels, n_times): each oscillation's eigenvalue, its RMS amplitude,
    and its pattern (n_modes, n_channels), the share of its power that each channel has."""
    expanded, reduced, energies = leading_directions(x, delays, rank)
    values, vectors = real_eigenbasis((reduced[:, 1:] @ reduced[:, :-1].T / energies)[None])
    upper = np.flatnonzero(values[0].imag > 0)  # each is followed by its imaginary part
    sizes = ((np.linalg.pinv(vectors[0]) @ reduced) ** 2).mean(axis=1)
    powers = (expanded(vectors[0]) ** 2).reshape(len(x), delays, -1).sum(axis=1).T
    return values[0, upper], np.sqrt(sizes[upper] + sizes[upper + 1]) / 2, powers[upper] + powers[upper + 1]


def persistence_maps(
    x: Array, sfreq: float, *, delays: int, rank: int, whiten: float | None, resolution: float, fmax: float | None
) -> Array:
    """``x`` (n, n_channels, n_times) as (n, n_channels, n_frequencies), on a log scale that no gain changes.

    A mode adds its pattern at its frequency, weighted by its amplitude and by its persistence 1 / (1 - |λ|),
    the number of samples for which it rings. Noise also gives strong modes, but they die quickly.
    """
    n_times = x.shape[-1]
    grid = frequency_grid(sfreq, resolution, fmax)
    if n_times < 16:
        raise UnspokenError(f"A window of {n_times} samples is too short for persistence. Raise preprocess.window.")
    # With as many modes as snapshots the operator would fit noise exactly, and every mode would persist.
    delays = min(delays, n_times // 4)
    rank = min(rank, (n_times - delays) // 3)
    signals = whitened(x.astype(float), whiten) if whiten else x.astype(float)
    maps = np.zeros((*x.shape[:2], len(grid)), np.float32)
    for place, channels in enumerate(signals):
        peak = np.abs(channels).max()
        if not peak:
            continue
        values, amplitudes, patterns = spatial_modes(channels / peak, delays, rank)
        weights = amplitudes / np.maximum(1 - np.abs(values), 1 / n_times)
        steps_away = (grid - np.angle(values)[:, None] * sfreq / (2 * np.pi)) / resolution
        total = patterns.T @ (weights[:, None] * np.exp(-0.5 * (steps_away / SPREAD) ** 2))
        maps[place] = np.log1p(total / (LOG_KNEE * total.mean() or 1))
    return maps


class Persistence(Transform):
    name, gives, finds = "persistence", "vectors", ("steady",)
    citation = papers.DMD
    inherits: ClassVar = {"fmax": "lowpass"}

    delays: Several = 64
    rank: Several = 80
    whiten: Shrinkage | None = 0.01
    resolution: Annotated[float, Field(ge=0.05, le=1000)] = 0.5
    fmax: Hertz | None = None

    def compute(self, x: Array, sfreq: float) -> Array:
        return persistence_maps(x, sfreq, **self.options)

    def sentence(self) -> str:
        return (
            "described by the spatial patterns of a multichannel Hankel dynamic mode decomposition "
            f"({self.delays} delays, rank {self.rank}), weighted by each mode's amplitude and persistence and summed "
            "by frequency"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.scalp import pattern_exhibit

        hz = frequency_grid(shown.given.sfreq, self.resolution, self.fmax)
        yield pattern_exhibit("mode-maps", shown, shown.made.data, hz, "modal persistence", "log")
