"""The compiled inside of EMD (Huang et al. 1998), with the stopping rules of PyEMD, for signals of unit variance."""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.envelope_kernels import MIRRORED, find_extrema, fit_spline, place_knots
from unspoken.decompose.lanes import LANES, aligned_zeros

MOST_SIFTS = 999
# A sift is the last if its squared change is below one of these: over the range, the samples' squares, or the energy.
OF_RANGE, OF_SAMPLES, OF_ENERGY = 0.001, 0.2, 0.2
LEAST_ENERGY, LEAST_RANGE, LEAST_SUM = 1e-10, 0.001, 0.005  # of a mode; and of a residue that is sifted on


@compiled
def _extrema(y: Array, extrema: Array) -> tuple[int, int]:
    """Of a plateau's two middle samples, the even one counts."""
    counts = find_extrema(y, extrema)
    for kind in range(2):
        for k in range(counts[kind]):
            left, right = extrema[kind, k], extrema[kind, k] + 1
            while y[left] == y[right] == y[extrema[kind, k]]:
                left, right = left - 1, right + 1
            if y[left] != y[extrema[kind, k]]:
                extrema[kind, k] += extrema[kind, k] % 2
    return counts


@compiled
def _count_crossings(y: Array) -> int:
    n = int(y[0] == 0)
    for t in range(1, len(y)):
        n += (y[t - 1] * y[t] < 0) | ((y[t] == 0) & (y[t - 1] != 0))
    return n


@compiled
def _subtract_half(y: Array, times: Array, pieces: Array) -> None:
    i = 0
    for t in range(len(y)):
        while times[i + 1] < t:
            i += 1
        since = t - times[i]
        row = 4 * i
        y[t] -= 0.5 * (
            ((pieces[row + 3, 0] * since + pieces[row + 2, 0]) * since + pieces[row + 1, 0]) * since + pieces[row, 0]
        )


@compiled
def _range_and_sum(y: Array) -> tuple[float, float]:
    """In a loop, which compiles in a fraction of the time that NumPy's reductions take."""
    low = y[0]
    high = y[0]
    total = 0.0
    for t in range(len(y)):
        low, high, total = min(low, y[t]), max(high, y[t]), total + abs(y[t])
    return high - low, total


@compiled
def _has_settled(new: Array, old: Array) -> bool:
    change = relative = energy = old_energy = 0.0
    for t in range(len(new)):
        step = (new[t] - old[t]) ** 2
        change, relative = change + step, relative + step / new[t] ** 2
        energy, old_energy = energy + new[t] ** 2, old_energy + old[t] ** 2
    is_small = change < OF_RANGE * _range_and_sum(old)[0] or relative < OF_SAMPLES or change < OF_ENERGY * old_energy
    return energy >= LEAST_ENERGY and is_small


@compiled
def _sift(mode: Array, sifts: int, before: Array, pieces: Array) -> tuple[bool, bool]:
    """In place. Returns whether the extrema ran out meanwhile, and whether they had at the last look."""
    extrema, knots = np.empty((2, len(mode)), np.int64), np.empty((2, len(pieces) // 4), np.int64)
    pivots = np.zeros(len(pieces) // 4)
    counts = _extrema(mode, extrema)
    for number in range(1, MOST_SIFTS + 1):
        if counts[0] + counts[1] < 3:
            return True, True
        old = mode.copy()
        is_astride = True  # with its maxima above zero, and its minima below
        for t in range(len(mode)):
            before[t, 0] = mode[t]
        for kind in range(2):
            n = place_knots(old, extrema, counts, kind, knots)
            fit_spline(before, knots, n, pieces, pivots, True)
            _subtract_half(mode, knots[0], pieces)
            for k in range(n):
                is_astride &= old[knots[1, k]] * (1 - 2 * kind) >= 0
        if number == sifts:
            return False, False
        counts = _extrema(mode, extrema)
        n_extrema = counts[0] + counts[1]
        if not sifts and is_astride and abs(n_extrema - _count_crossings(mode)) < 2 and _has_settled(mode, old):
            break
    return False, counts[0] + counts[1] < 3


@compiled
def intrinsic_modes(x: Array, n_modes: int, sifts: int) -> tuple[Array, Array]:
    """For each of ``x`` (n, n_times) its modes (n, n_modes, n_times), fastest first and the residue last, and how
    many there are. With no number of ``sifts``, each is sifted until it has settled."""
    modes = np.zeros((len(x), n_modes, x.shape[1]))
    counts = np.ones(len(x), np.int64)
    before, pieces = aligned_zeros(x.shape[1], LANES), aligned_zeros(4 * (x.shape[1] // 2 + 2 * MIRRORED + 1), LANES)
    for item in range(len(x)):
        rest = x[item].copy()
        for n_sifted in range(1, n_modes):
            mode = rest.copy()
            ran_out, is_trend = _sift(mode, sifts, before, pieces)
            left = rest - mode
            size, total = _range_and_sum(left)
            is_last = n_sifted == n_modes - 1 or size < LEAST_RANGE or total < LEAST_SUM
            if ran_out or (is_last and is_trend):
                break
            for t in range(len(mode)):
                modes[item, n_sifted - 1, t] = mode[t]
            rest = left
            counts[item] = n_sifted + 1
            if is_last:
                break
        for t in range(len(rest)):
            modes[item, counts[item] - 1, t] = rest[t]
    return modes, counts
