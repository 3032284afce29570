"""Compiled products with a Hankel matrix H[i, t] = x[i + t] that never build it."""

import numpy as np

from unspoken.compiled import compiled
from unspoken.trials import Array


@compiled
def lagged_gram(x: Array, n_rows: int) -> Array:
    """H Hᵀ, as (n, n_rows, n_rows), for each signal in ``x`` (n, n_times)."""
    n_columns = x.shape[1] - n_rows + 1
    gram = np.empty((len(x), n_rows, n_rows))
    for item in range(len(x)):
        signal = x[item]
        for lag in range(n_rows):
            shifted = signal[lag:]
            total = 0.0
            for t in range(n_columns):
                total += signal[t] * shifted[t]
            gram[item, 0, lag] = gram[item, lag, 0] = total
            # One step down a diagonal loses the first product and gains one at the end.
            for i in range(n_rows - lag - 1):
                total += signal[i + n_columns] * shifted[i + n_columns] - signal[i] * shifted[i]
                gram[item, i + 1, i + 1 + lag] = gram[item, i + 1 + lag, i + 1] = total
    return gram


@compiled
def _add_correlation(out: Array, signal: Array, taps: Array) -> None:
    """out[t] += sum of taps[i] * signal[t + i]."""
    n_taps = len(taps)
    # Four taps a pass: the loop is bound by loading and storing ``out``.
    for i in range(0, n_taps - 3, 4):
        a, b, c, d = taps[i], taps[i + 1], taps[i + 2], taps[i + 3]
        part = signal[i:]
        for t in range(len(out)):
            out[t] += a * part[t] + b * part[t + 1] + c * part[t + 2] + d * part[t + 3]
    for i in range(n_taps - n_taps % 4, n_taps):
        a, part = taps[i], signal[i:]
        for t in range(len(out)):
            out[t] += a * part[t]


@compiled
def project(x: Array, filters: Array) -> Array:
    """Every snapshot of ``x`` (n, n_channels, n_times) times ``filters`` (n, rank, n_channels, delays)."""
    n, rank, n_channels, delays = filters.shape
    courses = np.zeros((n, rank, x.shape[2] - delays + 1))
    for item in range(n):
        for k in range(rank):
            for channel in range(n_channels):
                _add_correlation(courses[item, k], x[item, channel], filters[item, k, channel])
    return courses


@compiled
def average_diagonals(shapes: Array, courses: Array, slots: Array, n_modes: int) -> Array:
    """Time series (n, n_channels, n_modes, n_times) of the matrices shape × course, summed by slot.

    ``shapes`` is (n, rank, n_channels, delays), ``courses`` (n, rank, n_snapshots), ``slots`` (n, rank).
    The sums along the anti-diagonals of an outer product are the convolution of its two vectors.
    """
    n, rank, n_channels, delays = shapes.shape
    n_snapshots = courses.shape[2]
    n_times = n_snapshots + delays - 1
    weights = np.empty(n_times)
    for t in range(n_times):
        weights[t] = 1.0 / min(t + 1, n_times - t, delays, n_snapshots)
    modes = np.zeros((n, n_channels, n_modes, n_times))
    padded, taps = np.zeros(n_times + delays - 1), np.empty(delays)
    middle = padded[delays - 1 :]
    for item in range(n):
        for k in range(rank):
            for t in range(n_snapshots):
                middle[t] = courses[item, k, t]
            for channel in range(n_channels):
                for i in range(delays):
                    taps[i] = shapes[item, k, channel, delays - 1 - i]
                _add_correlation(modes[item, channel, slots[item, k]], padded, taps)
        for channel in range(n_channels):
            for slot in range(n_modes):
                for t in range(n_times):
                    modes[item, channel, slot, t] *= weights[t]
    return modes
