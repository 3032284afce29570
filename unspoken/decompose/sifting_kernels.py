"""The compiled inside of multivariate EMD (Rehman & Mandic 2010).

Signals are C-contiguous (n_times, n_channels) here, padded with zeros to a multiple of ``LANES`` channels.
"""

import numpy as np

from unspoken.compiled import compiled
from unspoken.decompose.lanes import LANES, add_product, lane_sum, load, store
from unspoken.trials import Array

MIRRORED = 2  # extrema beyond each end
# Sifting stops when mean envelope over amplitude exceeds SMALL on at most SHARE of the samples, and LARGE on none.
SMALL, LARGE, SHARE = 0.075, 0.75, 0.075
MOST_SIFTS = 1000


@compiled
def _find_extrema(y: Array, found: Array) -> tuple[int, int]:
    """Fill ``found[0]`` with the maxima of ``y`` and ``found[1]`` with its minima; a plateau counts at its middle."""
    n_maxima = n_minima = start = 0
    slope = 0.0
    for t in range(1, len(y)):
        step = y[t] - y[t - 1]
        if step != 0:
            # Written first and counted after, since a branch here is mispredicted half the time.
            found[0, n_maxima] = found[1, n_minima] = (start + t - 1) // 2
            n_maxima += (slope > 0) & (step < 0)
            n_minima += (slope < 0) & (step > 0)
            slope, start = step, t
    return n_maxima, n_minima


@compiled
def _mirror(y: Array, found: Array, counts: tuple[int, int], kind: int, is_end: bool, out: Array) -> int:
    """The knots beyond one end for the maxima (``kind`` 0) or minima, nearest first, after Rilling et al. 2003.

    ``out`` gets their times in row 0, and in row 1 the samples whose values they take. Returns their number.
    """
    edge, step = (len(y) - 1, -1) if is_end else (0, 1)
    firsts = (counts[0] - 1, counts[1] - 1) if is_end else (0, 0)
    near = 0 if abs(found[0, firsts[0]] - edge) < abs(found[1, firsts[1]] - edge) else 1
    far, axis = 1 - near, found[near, firsts[near]]
    # An end that goes beyond the other kind's first extremum is one of that kind itself.
    end_counts = (y[edge] - y[found[far, firsts[far]]]) * (1 - 2 * near) <= 0
    last_near = found[near, firsts[near] + step * min(MIRRORED, counts[near] - 1)]
    last_far = found[far, firsts[far] + step * min(MIRRORED - 1, counts[far] - 1)]
    reaches = min(abs(last_near - axis), abs(last_far - axis)) >= abs(axis - edge)
    if end_counts or not reaches:
        axis = edge
    n = 0
    if end_counts and kind == far:
        out[0, 0] = out[1, 0] = edge
        n = 1
    for k in range(counts[kind]):
        sample = found[kind, firsts[kind] + step * k]
        if n < MIRRORED and sample != axis:
            out[0, n], out[1, n] = 2 * axis - sample, sample
            n += 1
    return n


@compiled
def _spline_slopes(x: Array, knots: Array, n: int, slopes: Array, pivots: Array) -> None:
    """Slopes of the not-a-knot cubic spline through ``x[knots[1]]`` at the times ``knots[0]``, for every channel."""
    times, samples, n_channels = knots[0], knots[1], x.shape[1]
    # A tridiagonal system in the slopes, whose matrix all channels share. Eliminate downwards.
    for i in range(n):
        j = min(max(i, 1), n - 2)
        left, right = float(times[j] - times[j - 1]), float(times[j + 1] - times[j])
        if i == j:
            lower, diagonal, upper, a, b = right, 2 * (left + right), left, 3 * right, 3 * left
        elif n == 3:  # a parabola
            lower, diagonal, upper = (0.0, 1.0, 1.0) if i == 0 else (1.0, 1.0, 0.0)
            a, b = 2 * upper, 2 * lower
        elif i == 0:
            lower, diagonal, upper = 0.0, right, left + right
            a, b = (3 * left + 2 * right) * right / upper, left * left / upper
        else:
            lower, diagonal, upper = left + right, left, 0.0
            a, b = right * right / lower, (3 * right + 2 * left) * left / lower
        above = max(i - 1, 0)
        scale = 1 / (diagonal - lower * pivots[above])
        pivots[i] = upper * scale
        a, b, lower = a * scale / left, b * scale / right, lower * scale
        before, at, after = samples[j - 1], samples[j], samples[j + 1]
        for c in range(0, n_channels, LANES):
            row = add_product(add_product(0, a - b, load(x, at, c)), -a, load(x, before, c))
            store(slopes, i, c, add_product(add_product(row, b, load(x, after, c)), -lower, load(slopes, above, c)))
    for i in range(n - 2, -1, -1):
        for c in range(0, n_channels, LANES):
            store(slopes, i, c, add_product(load(slopes, i, c), -pivots[i], load(slopes, i + 1, c)))


@compiled
def _hermite_weights(start: int, end: int, t: int) -> tuple[float, float, float]:
    """Of a spline piece's last value, first slope and last slope."""
    width = float(end - start)
    u = (t - start) / width
    return u * u * (3 - 2 * u), width * u * (1 - u) ** 2, width * u * u * (u - 1)


@compiled
def _add_envelopes(x: Array, knots: Array, slopes: Array, mean: Array, amplitude: Array) -> None:
    """Add the two splines' mean to ``mean``, and half their distance to ``amplitude``."""
    upper_times, upper_samples, lower_times, lower_samples = knots[0, 0], knots[0, 1], knots[1, 0], knots[1, 1]
    upper_slopes, lower_slopes = slopes[0], slopes[1]
    i = j = 0
    for t in range(len(x)):
        while upper_times[i + 1] < t:
            i += 1
        while lower_times[j + 1] < t:
            j += 1
        a, b, c = _hermite_weights(upper_times[i], upper_times[i + 1], t)
        d, e, f = _hermite_weights(lower_times[j], lower_times[j + 1], t)
        p, q, r, s = upper_samples[i], upper_samples[i + 1], lower_samples[j], lower_samples[j + 1]
        spread = add_product(0, 0, 0)
        for k in range(0, x.shape[1], LANES):
            upper = add_product(add_product(0, 1 - a, load(x, p, k)), a, load(x, q, k))
            upper = add_product(add_product(upper, b, load(upper_slopes, i, k)), c, load(upper_slopes, i + 1, k))
            lower = add_product(add_product(0, 1 - d, load(x, r, k)), d, load(x, s, k))
            lower = add_product(add_product(lower, e, load(lower_slopes, j, k)), f, load(lower_slopes, j + 1, k))
            store(mean, t, k, add_product(add_product(load(mean, t, k), 0.5, upper), 0.5, lower))
            gap = add_product(upper, -1, lower)
            spread = add_product(spread, gap, gap)
        amplitude[t] += 0.5 * np.sqrt(lane_sum(spread))


@compiled
def _mean_envelope(x: Array, directions: Array, mean: Array, amplitude: Array) -> int:
    """Fill ``mean`` and ``amplitude`` with their sums over directions. Returns how many had three extrema."""
    n_times, n_channels = x.shape
    projections = directions @ x.T
    found, beyond = np.empty((2, n_times), np.int64), np.empty((2, MIRRORED), np.int64)
    most_knots = n_times + 2 * MIRRORED
    both_knots, pivots = np.empty((2, 2, most_knots), np.int64), np.zeros(most_knots)
    slopes = np.zeros((2, most_knots, n_channels))
    mean[:], amplitude[:], n_used = 0, 0, 0
    for direction in range(len(directions)):
        y = projections[direction]
        counts = _find_extrema(y, found)
        if counts[0] + counts[1] < 3:
            continue
        for kind in range(2):
            knots = both_knots[kind]
            n = _mirror(y, found, counts, kind, False, beyond)
            for k in range(n):
                knots[0, k], knots[1, k] = beyond[0, n - 1 - k], beyond[1, n - 1 - k]
            for k in range(counts[kind]):
                knots[0, n + k] = knots[1, n + k] = found[kind, k]
            n += counts[kind]
            for k in range(_mirror(y, found, counts, kind, True, beyond)):
                knots[0, n], knots[1, n] = beyond[0, k], beyond[1, k]
                n += 1
            _spline_slopes(x, knots, n, slopes[kind], pivots)
        _add_envelopes(x, both_knots, slopes, mean, amplitude)
        n_used += 1
    return n_used


@compiled
def sift(mode: Array, directions: Array) -> bool:
    """Turn ``mode`` into its first intrinsic mode function, in place. False if it does not oscillate."""
    n_times, n_channels = mode.shape
    mean, amplitude = np.empty((n_times, n_channels)), np.empty(n_times)
    for n_sifts in range(MOST_SIFTS):
        n_used = _mean_envelope(mode, directions, mean, amplitude)
        if not n_used:
            return n_sifts > 0
        n_small = n_large = 0
        for t in range(n_times):
            size = 0.0
            for c in range(n_channels):
                size += mean[t, c] ** 2
            n_small += np.sqrt(size) > SMALL * amplitude[t]
            n_large += np.sqrt(size) > LARGE * amplitude[t]
        if n_small <= SHARE * n_times and not n_large:
            break
        for t in range(n_times):
            for c in range(n_channels):
                mode[t, c] -= mean[t, c] / n_used
    return True
