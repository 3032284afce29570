"""Compiled splines through a signal's extrema, which every kind of EMD sifts with.

Signals are C-contiguous (n_times, n_channels) here, padded with zeros to a multiple of ``LANES`` channels.
"""

from typing import Any

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.lanes import LANES, load, store

MIRRORED = 2  # extrema beyond each end


@compiled
def find_extrema(y: Array, extrema: Array) -> tuple[int, int]:
    """Fill ``extrema[0]`` with the maxima of ``y``, ``extrema[1]`` with its minima; a plateau counts at its middle."""
    n_maxima = n_minima = start = 0
    slope = 0.0
    for t in range(1, len(y)):
        step = y[t] - y[t - 1]
        if step != 0:
            # Written first and counted after, since a branch here is mispredicted half the time.
            extrema[0, n_maxima] = extrema[1, n_minima] = (start + t - 1) // 2
            n_maxima += (slope > 0) & (step < 0)
            n_minima += (slope < 0) & (step > 0)
            slope, start = step, t
    return n_maxima, n_minima


@compiled
def _mirror(y: Array, extrema: Array, counts: tuple[int, int], kind: int, is_end: bool, out: Array) -> int:
    """The knots beyond one end for the maxima (``kind`` 0) or minima, nearest first, after Rilling et al. 2003.

    ``out`` gets their times in row 0, and in row 1 the samples whose values they take. Returns their number.
    """
    edge, step = (len(y) - 1, -1) if is_end else (0, 1)
    firsts = (counts[0] - 1, counts[1] - 1) if is_end else (0, 0)
    near = 0 if abs(extrema[0, firsts[0]] - edge) < abs(extrema[1, firsts[1]] - edge) else 1
    far = 1 - near
    axis = extrema[near, firsts[near]]
    # An end that goes beyond the other kind's first extremum is one of that kind itself.
    end_counts = (y[edge] - y[extrema[far, firsts[far]]]) * (1 - 2 * near) <= 0
    last_near = extrema[near, firsts[near] + step * min(MIRRORED, counts[near] - 1)]
    last_far = extrema[far, firsts[far] + step * min(MIRRORED - 1, counts[far] - 1)]
    reaches = min(abs(last_near - axis), abs(last_far - axis)) >= abs(axis - edge)
    if end_counts or not reaches:
        axis = edge
    n = 0
    if end_counts and kind == far:
        out[0, 0] = out[1, 0] = edge
        n = 1
    for k in range(counts[kind]):
        sample = extrema[kind, firsts[kind] + step * k]
        if n < MIRRORED and sample != axis:
            out[0, n], out[1, n] = 2 * axis - sample, sample
            n += 1
    return n


@compiled
def place_knots(y: Array, extrema: Array, counts: tuple[int, int], kind: int, knots: Array) -> int:
    """Those of one envelope, in order, as ``_mirror`` gives them. Returns their number."""
    beyond = np.empty((2, MIRRORED), np.int64)
    n = _mirror(y, extrema, counts, kind, False, beyond)
    for k in range(n):
        knots[0, k], knots[1, k] = beyond[0, n - 1 - k], beyond[1, n - 1 - k]
    for k in range(counts[kind]):
        knots[0, n + k] = knots[1, n + k] = extrema[kind, k]
    n += counts[kind]
    for k in range(_mirror(y, extrema, counts, kind, True, beyond)):
        knots[0, n], knots[1, n] = beyond[0, k], beyond[1, k]
        n += 1
    return n


@compiled
def fit_spline(x: Array, knots: Array, n: int, pieces: Array, pivots: Array, is_natural: bool) -> None:
    """The not-a-knot cubic spline through ``x[knots[1]]`` at the times ``knots[0]``, for every channel.

    Row 4 i + k of ``pieces`` gets the coefficient of the k-th power of the time since knot i. Through three
    knots it is a parabola, unless it ``is_natural``.
    """
    times = knots[0]
    samples = knots[1]
    n_channels = x.shape[1]
    # A tridiagonal system in the slopes, whose matrix all channels share. Eliminate downwards.
    for i in range(n):
        j = min(max(i, 1), n - 2)
        left, right = float(times[j] - times[j - 1]), float(times[j + 1] - times[j])
        if i == j:
            lower = right
            diagonal = 2 * (left + right)
            upper = left
            a = 3 * right
            b = 3 * left
        elif n == 3:
            diagonal = 2.0 if is_natural else 1.0
            lower, upper = (0.0, 1.0) if i == 0 else (1.0, 0.0)
            a, b = (diagonal + 1) * upper, (diagonal + 1) * lower
        elif i == 0:
            lower, diagonal, upper = 0.0, right, left + right
            a, b = (3 * left + 2 * right) * right / upper, left * left / upper
        else:
            lower, diagonal, upper = left + right, left, 0.0
            a, b = right * right / lower, (3 * right + 2 * left) * left / lower
        above = max(i - 1, 0)
        scale = 1 / (diagonal - lower * pivots[above])
        pivots[i] = upper * scale
        both = scale / (left * right)
        a, b, lower = a * right * both, b * left * both, lower * scale
        before, at, after = samples[j - 1], samples[j], samples[j + 1]
        for c in range(0, n_channels, LANES):
            row = (a - b) * load(x, at, c) - a * load(x, before, c) + b * load(x, after, c)
            store(pieces, 4 * i + 1, c, row - lower * load(pieces, 4 * above + 1, c))
    for i in range(n - 2, -1, -1):
        per_sample = 1 / (times[i + 1] - times[i])
        pivot = pivots[i]
        start = samples[i]
        end = samples[i + 1]
        for c in range(0, n_channels, LANES):
            value, last_slope = load(x, start, c), load(pieces, 4 * i + 5, c)
            slope = load(pieces, 4 * i + 1, c) - pivot * last_slope
            chord = (load(x, end, c) - value) * per_sample
            bend = slope + last_slope - 2.0 * chord
            store(pieces, 4 * i, c, value)
            store(pieces, 4 * i + 1, c, slope)
            store(pieces, 4 * i + 2, c, (chord - slope - bend) * per_sample)
            store(pieces, 4 * i + 3, c, bend * (per_sample * per_sample))


@compiled
def cubic(pieces: Array, row: Any, column: int, time: float) -> Any:
    inner = load(pieces, row + 3, column) * time + load(pieces, row + 2, column)
    return (inner * time + load(pieces, row + 1, column)) * time + load(pieces, row, column)
