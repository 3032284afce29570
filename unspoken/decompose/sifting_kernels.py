"""The compiled inside of multivariate EMD (Rehman & Mandic 2010). Signals are as in ``envelope_kernels``."""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.envelope_kernels import MIRRORED, cubic, find_extrema, fit_spline, place_knots
from unspoken.decompose.lanes import LANES, aligned_zeros, everywhere, lane_sum, load, store

# Sifting stops when mean envelope over amplitude exceeds SMALL on at most SHARE of the samples, and LARGE on none.
SMALL, LARGE, SHARE = 0.075, 0.75, 0.075
MOST_SIFTS = 1000


@compiled
def _add_envelopes(knots: Array, uppers: Array, lowers: Array, total: Array, squares: Array) -> None:
    """Add both splines to ``total``, and put their squared distance in ``squares``."""
    upper_times, lower_times = knots[0, 0], knots[1, 0]
    i = j = np.uint64(0)  # unsigned, which spares each look-up its check for a negative index
    one = np.uint64(1)
    while upper_times[i + one] < 0:
        i += one
    while lower_times[j + one] < 0:
        j += one
    for t in range(len(total)):
        i += np.uint64(upper_times[i + one] < t)
        j += np.uint64(lower_times[j + one] < t)
        since_upper = float(t - upper_times[i])
        since_lower = float(t - lower_times[j])
        spread = everywhere(0)
        for k in range(0, total.shape[1], LANES):
            upper = cubic(uppers, 4 * np.int64(i), k, since_upper)
            lower = cubic(lowers, 4 * np.int64(j), k, since_lower)
            store(total, t, k, load(total, t, k) + (upper + lower))
            spread += (upper - lower) * (upper - lower)
        squares[t] = lane_sum(spread)


@compiled
def _mean_envelope(x: Array, directions: Array, pieces: tuple[Array, Array], mean: Array, amplitude: Array) -> int:
    """Fill ``mean`` and ``amplitude`` with twice their sums over directions. Returns how many had three extrema."""
    n_times = len(x)
    projections = directions @ x.T
    extrema = np.empty((2, n_times), np.int64)
    most_knots = n_times + 2 * MIRRORED
    both_knots = np.empty((2, 2, most_knots), np.int64)
    pivots = np.zeros(most_knots)
    squares = np.empty(n_times)
    mean[:], amplitude[:], n_used = 0, 0, 0
    for direction in range(len(directions)):
        y = projections[direction]
        counts = find_extrema(y, extrema)
        if counts[0] + counts[1] < 3:
            continue
        for kind in range(2):
            n = place_knots(y, extrema, counts, kind, both_knots[kind])
            fit_spline(x, both_knots[kind], n, pieces[kind], pivots, False)
        _add_envelopes(both_knots, pieces[0], pieces[1], mean, squares)
        for t in range(n_times):
            amplitude[t] += np.sqrt(squares[t])
        n_used += 1
    return n_used


@compiled
def sift(mode: Array, directions: Array) -> bool:
    """Turn ``mode`` into its first intrinsic mode function, in place. False if it does not oscillate."""
    n_times, n_channels = mode.shape
    mean = aligned_zeros(n_times, n_channels)
    amplitude = np.empty(n_times)
    n_rows = 4 * (n_times // 2 + 2 * MIRRORED + 1)
    pieces = (aligned_zeros(n_rows, n_channels), aligned_zeros(n_rows, n_channels))
    for n_sifts in range(MOST_SIFTS):
        n_used = _mean_envelope(mode, directions, pieces, mean, amplitude)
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
                mode[t, c] -= mean[t, c] * (0.5 / n_used)
    return True
