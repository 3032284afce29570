"""Trials of unequal length: the one length that they all get, and how the shorter ones are filled up to it."""

import numpy as np
from numpy.typing import ArrayLike

from unspoken.core.arrays import Array

USUAL_SHARE = 0.8  # of the median length
NEARLY_EQUAL = 0.9  # the shortest usual length over the longest
WHOLE_SHARE = 0.9  # of the trials, which keep all their signal
FAR_TOO_LONG = 4.0  # times the median length
FAR_TOO_SHORT = 0.15  # of the common length


def shortest_usual(lengths: ArrayLike) -> float:
    """The length to cut trials to, where a few that are much shorter should not shorten the rest."""
    values = np.asarray(lengths, float)
    return float(values[values >= USUAL_SHARE * np.median(values)].min())


def common_length(lengths: ArrayLike) -> float:
    """One that holds nearly every trial whole. Where the lengths hardly differ, cutting loses next to nothing, and
    leaves no length that could give the class away."""
    values = np.asarray(lengths, float)
    longest = float(np.quantile(values[values <= FAR_TOO_LONG * np.median(values)], WHOLE_SHARE, method="higher"))
    shortest = shortest_usual(values)
    return shortest if shortest >= NEARLY_EQUAL * longest else longest


def is_far_too_short(lengths: Array, common: float) -> Array:
    """Such a trial was broken off, and would be nearly all filling."""
    return lengths < FAR_TOO_SHORT * common


def mirrored(x: Array, n_held: Array, length: int) -> Array:
    """The first ``n_held`` samples of each trial of ``x`` (n, n_channels, n_times), run back and forth to ``length``.

    A flat filling would lower the power of a short trial, and every decoder could read the length from that.
    """
    period = 2 * np.clip(n_held, 1, x.shape[-1])[:, None, None]
    places = np.arange(length) % period
    return np.take_along_axis(x, np.minimum(places, period - 1 - places), axis=-1)
