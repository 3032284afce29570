"""A few numbers for each mode. All take modes (n, n_channels, n_modes, n_times) and give vectors (n, n_features)."""

from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from unspoken.core import papers
from unspoken.core.arrays import ratio
from unspoken.core.section import Listed, Positive, Rising
from unspoken.core.step import Transform
from unspoken.core.trials import Array


def _vectors(*columns: Array) -> Array:
    return np.stack(columns, axis=-1).reshape(len(columns[0]), -1).astype(np.float32)


def moments(modes: Array, sfreq: float) -> Array:
    """Mean, absolute mean, variance, standard deviation, skewness and kurtosis (Park & Lee 2023)."""
    x = modes.astype(np.float64)
    mean, deviation = x.mean(axis=-1), x.std(axis=-1)
    z = ratio(x - mean[..., None], deviation[..., None])
    squares = z * z
    shape = (squares * z).mean(axis=-1), (squares * squares).mean(axis=-1)
    return _vectors(mean, np.abs(x).mean(axis=-1), deviation**2, deviation, *shape)


def relative_energy(modes: Array, sfreq: float) -> Array:
    """Each mode's share of its channel's energy (Pressel Coretto et al. 2017)."""
    energy = (modes.astype(np.float64) ** 2).sum(axis=-1)
    return _vectors(ratio(energy, energy.sum(axis=-1, keepdims=True)))


def slope_entropy(x: Array, dimension: int, flat: float, steep: float) -> Array:
    """Entropy (nats) of the patterns of ``dimension - 1`` consecutive slopes of ``x`` (..., n_times), as (...).

    A slope is one of five symbols, divided at ``flat`` and ``steep`` times the standard deviation of ``x``.
    """
    slopes = ratio(np.diff(x), x.std(axis=-1, keepdims=True))
    symbols = np.digitize(slopes, [-steep, -flat, flat, steep])
    n_kinds = 5 ** (dimension - 1)
    n_patterns = max(x.shape[-1] - dimension + 1, 1)
    patterns = np.sum([symbols[..., k : k + n_patterns] * 5**k for k in range(dimension - 1)], axis=0)
    patterns = patterns.reshape(-1, n_patterns)
    cells = patterns + n_kinds * np.arange(len(patterns))[:, None]
    counts = np.bincount(cells.ravel(), minlength=n_kinds * len(patterns)).reshape(*x.shape[:-1], n_kinds)
    return scipy.special.entr(counts / n_patterns).sum(axis=-1)


class Moments(Transform):
    name, takes, gives, citation = "moments", "modes", "vectors", papers.PARK

    def compute(self, x: Array, sfreq: float) -> Array:
        return moments(x, sfreq)

    def sentence(self) -> str:
        return "described by each mode's mean, absolute mean, variance, standard deviation, skewness and kurtosis"


class Energy(Transform):
    name, takes, gives, citation = "energy", "modes", "vectors", papers.CORETTO

    def compute(self, x: Array, sfreq: float) -> Array:
        return relative_energy(x, sfreq)

    def sentence(self) -> str:
        return "described by each mode's relative energy"


class Entropy(Transform):
    name, takes, gives, citation = "entropy", "modes", "vectors", papers.DASH

    dimension: Annotated[int, Field(ge=2, le=6)] = 3
    thresholds: Annotated[list[Positive], Field(min_length=2, max_length=2), Rising, Listed] = Field(
        default=[0.05, 0.5]
    )

    def compute(self, x: Array, sfreq: float) -> Array:
        norm = np.log(np.maximum(np.abs(x).sum(axis=-1), 1e-30))
        return _vectors(slope_entropy(x, self.dimension, *self.thresholds), np.where(x.any(axis=-1), norm, 0))

    def sentence(self) -> str:
        return f"described by each mode's slope entropy (dimension {self.dimension}) and log L1 norm"
