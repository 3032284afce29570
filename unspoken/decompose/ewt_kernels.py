"""The compiled inside of the empirical wavelet transform (Gilles 2013), with the boundaries of Gilles & Heal 2014.

Where the papers leave a choice, it is pyewt's.
"""

import numpy as np
from scipy.special import ive

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled

REACH = 3  # bins to either side
SMOOTHING = ive(np.arange(-REACH, REACH + 1), 0.16)  # the discrete Gaussian from one scale to the next


@compiled
def _minima_by_scale(spectrum: Array) -> Array:
    """Whether each bin is a minimum, (n_scales, n_bins), as the spectrum grows smoother."""
    n = len(spectrum)
    is_minimum = np.zeros((-(-n // REACH) + 1, n), np.bool_)
    now = spectrum.copy()
    padded = np.zeros(n + 2 * REACH)
    for scale in range(len(is_minimum)):
        start = 0  # of the present run of equal values
        for k in range(1, n - 1):
            start = k if now[k] != now[k - 1] else start
            if 0 < start < n - 2 and now[start - 1] > now[k] < now[k + 1]:
                is_minimum[scale, (start + k + 1) // 2] = True
        for k in range(n):
            padded[k + REACH] = now[k]
        for k in range(n):
            total = 0.0
            for tap in range(2 * REACH + 1):
                total += SMOOTHING[tap] * padded[k + tap]
            now[k] = total
    return is_minimum


@compiled
def _moved_to(is_minimum: Array, k: int, first_move: int) -> int:
    """Where the minimum at ``k`` lies on this next scale; 0 if it is gone."""
    for move in (first_move, -1 - first_move, 1):
        if is_minimum[k + move]:
            return k + move
    return 0


@compiled
def _lifetimes(is_minimum: Array, bins: Array) -> Array:
    lifetimes = np.ones(len(bins), np.int64)
    for place in range(len(bins)):
        k = bins[place]
        while k and lifetimes[place] < len(is_minimum):
            k = _moved_to(is_minimum[lifetimes[place]], k, 0)
            lifetimes[place] += k > 0
    return lifetimes


def _long_life(lifetimes: Array) -> float:
    """Otsu's threshold, in bins of the lifetimes' histogram; the middle one of several equally good."""
    shares = np.histogram(lifetimes, lifetimes.max())[0] / len(lifetimes)
    below = shares.cumsum()[:-1]
    moment = (shares * np.arange(1, len(shares) + 1)).cumsum()
    with np.errstate(all="ignore"):
        between = np.nan_to_num(
            below * (1 - below) * (moment[:-1] / below - (moment[-1] - moment[:-1]) / (1 - below)) ** 2
        )
    if not len(between) or between.argmax() == len(between) - 1:
        return np.inf
    first = between.argmax()
    last = first + np.argmin([*(between[first + 1 : -1] == between[first]), False])
    return (first + last) // 2 + 1


@compiled
def _are_distinct(spectrum: Array, is_minimum: Array, bins: Array, long_life: float) -> Array:
    """Of two neighbouring minima that flow together before they are long-lived, only the deeper one counts."""
    owners = np.zeros(is_minimum.shape, np.int32)
    is_distinct = np.ones(len(bins), np.bool_)
    for place in range(len(bins)):
        k = bins[place]
        may_merge = place > 0
        for scale in range(min(int(long_life) + 1, len(is_minimum) - 2)):
            owners[scale, k] = bins[place]
            onward = _moved_to(is_minimum[scale + 1], k, -1)
            if onward == 0:
                break
            if may_merge and onward <= k and owners[scale + 1, onward] == bins[place - 1]:
                if spectrum[bins[place - 1]] < spectrum[bins[place]]:
                    is_distinct[place] = False
                    break
                is_distinct[place - 1], may_merge = False, False
            k = onward
    return is_distinct


def lasting_minima(spectrum: Array) -> Array:
    """The bins of an amplitude ``spectrum`` whose minima outlast its smoothing."""
    is_minimum = _minima_by_scale(spectrum)
    bins = np.flatnonzero(is_minimum[0])
    if not len(bins):
        return bins
    lifetimes = _lifetimes(is_minimum, bins)
    long_life = _long_life(lifetimes)
    bins = bins[lifetimes >= long_life]
    return bins[_are_distinct(spectrum, is_minimum, bins, float(long_life))] if len(bins) else bins


@compiled
def gains_above(power: Array, n_times: int, edges: Array, n_bands: int) -> Array:
    """For each border of the bands between ``edges`` (radians a sample), the sum of the squared Littlewood-Paley
    filters above it. Until there are ``n_bands``, the band with the least ``power`` joins its weaker neighbour."""
    spread = 1.0  # of each transition, as a share of its edge: as wide as keeps them apart
    for place in range(len(edges)):
        following = edges[place + 1] if place + 1 < len(edges) else np.pi
        spread = min(spread, (following - edges[place]) / (following + edges[place]))
    spread *= 1 - 1 / n_times
    above = np.zeros((len(edges) + 2, len(power)))
    above[0] = 1
    for place, edge in enumerate(edges):
        for k in range(len(power)):
            x = (2 * np.pi * k / n_times / edge - 1 + spread) / (2 * spread)
            if x >= 1:
                above[place + 1, k] = 1
            elif x > 0:
                above[place + 1, k] = np.sin(np.pi / 2 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)) ** 2
    n_left = len(edges) + 1
    while n_left > n_bands:
        energies = np.full(n_left + 2, np.inf)
        weakest = 0
        for band in range(1, n_left + 1):
            total = 0.0
            for k in range(len(power)):
                total += power[k] * (above[band - 1, k] - above[band, k]) ** 2
            energies[band] = total
            weakest = band if total < energies[weakest] else weakest
        for row in range(weakest - 1 if energies[weakest - 1] <= energies[weakest + 1] else weakest, n_left):
            for k in range(len(power)):
                above[row, k] = above[row + 1, k]
        n_left -= 1
    return above[: n_left + 1]
