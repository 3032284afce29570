"""Compiled products with a Hankel matrix H[i, t] = x[i + t] that never build it."""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.lanes import LANES, aligned_zeros, everywhere, lane_sum, load, store, whole_lanes

BLOCK = 8 * LANES  # samples that stay in registers while all the taps pass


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
def diagonal_sums(products: Array, delays: int) -> Array:
    """Hᵀ H for the Hankel matrix of several channels x, from their ``products`` xᵀ x."""
    size = len(products) - delays + 1
    gram = np.zeros((size, size))
    for lag in range(delays):
        for j in range(size):
            gram[0, j] += products[lag, lag + j]
    for i in range(1, size):
        row, above, lost, gained = gram[i, 1:], gram[i - 1], products[i - 1], products[i - 1 + delays, delays:]
        gram[i, 0] = gram[0, i]
        for j in range(size - 1):
            row[j] = above[j] + gained[j] - lost[j]
    return gram


@compiled
def _whole_blocks(n: int) -> int:
    return -(-n // BLOCK) * BLOCK


@compiled
def _add_correlation(out: Array, row: int, signal: Array, taps: Array) -> None:
    """out[row, t] += sum of taps[i] * signal[0, t + i], over rows of whole blocks and a signal padded to match."""
    for t in range(0, out.shape[1], BLOCK):
        a, b, c, d = load(out, row, t), load(out, row, t + 8), load(out, row, t + 16), load(out, row, t + 24)
        e, f, g, h = load(out, row, t + 32), load(out, row, t + 40), load(out, row, t + 48), load(out, row, t + 56)
        for i in range(len(taps)):
            tap = taps[i]
            at = t + i
            a += tap * load(signal, 0, at)
            b += tap * load(signal, 0, at + 8)
            c += tap * load(signal, 0, at + 16)
            d += tap * load(signal, 0, at + 24)
            e += tap * load(signal, 0, at + 32)
            f += tap * load(signal, 0, at + 40)
            g += tap * load(signal, 0, at + 48)
            h += tap * load(signal, 0, at + 56)
        for place, total in enumerate((a, b, c, d, e, f, g, h)):
            store(out, row, t + LANES * place, total)


@compiled
def _project(x: Array, filters: Array) -> Array:
    """Every snapshot of ``x`` (n, n_channels, n_times) times ``filters`` (n, rank, n_channels, delays).

    The result (n, rank, more than n_snapshots) is padded with values that mean nothing.
    """
    n, rank, n_channels, delays = filters.shape
    width = _whole_blocks(x.shape[2] - delays + 1)
    courses, padded = aligned_zeros(n * rank, width), aligned_zeros(1, width + delays)
    for item in range(n):
        for channel in range(n_channels):
            for t in range(x.shape[2]):
                padded[0, t] = x[item, channel, t]
            for k in range(rank):
                _add_correlation(courses, item * rank + k, padded, filters[item, k, channel])
    return courses.reshape(n, rank, width)


@compiled
def average_diagonals(shapes: Array, courses: Array, slots: Array, modes: Array, items: Array) -> None:
    """Fill these ``items`` of ``modes`` (.., n_channels, n_modes, n_times) with the time series of the matrices
    shape × course, summed by slot.

    ``shapes`` is (n, rank, n_channels, delays), ``courses`` (n, rank, at least n_snapshots), ``slots`` (n, rank).
    The sums along the anti-diagonals of an outer product are the convolution of its two vectors.
    """
    n, rank, n_channels, delays = shapes.shape
    n_modes, n_times = modes.shape[2:]
    n_snapshots = n_times - delays + 1
    width = _whole_blocks(n_times)
    weights = np.empty(n_times)
    for t in range(n_times):
        weights[t] = 1.0 / min(t + 1, n_times - t, delays, n_snapshots)
    sums = aligned_zeros(n_channels * n_modes, width)
    padded = aligned_zeros(1, width + delays)
    taps = np.empty(delays)
    middle = padded[0, delays - 1 :]
    for item in range(n):
        sums[:] = 0
        for k in range(rank):
            for t in range(n_snapshots):
                middle[t] = courses[item, k, t]
            for channel in range(n_channels):
                for i in range(delays):
                    taps[i] = shapes[item, k, channel, delays - 1 - i]
                _add_correlation(sums, channel * n_modes + slots[item, k], padded, taps)
        for channel in range(n_channels):
            for slot in range(n_modes):
                mode = modes[items[item], channel, slot]
                total = sums[channel * n_modes + slot]
                for t in range(n_times):
                    mode[t] = total[t] * weights[t]


@compiled
def project_and_average(x: Array, filters: Array, shapes: Array, slots: Array, modes: Array, items: Array) -> None:
    """Both of the above, one signal at a time, so that its courses never leave the cache."""
    for item in range(len(x)):
        one = slice(item, item + 1)
        average_diagonals(shapes[one], _project(x[one], filters[one]), slots[one], modes, items[one])


@compiled
def _correlate_two(out: Array, signal: Array, taps: Array, n_taps: int, row: int) -> None:
    """``signal[0]`` with ``taps[row]`` and the next row, into the two rows of ``out``. Loads set the pace, and each
    serves both."""
    for t in range(0, out.shape[1], BLOCK // 2):
        a = b = c = d = e = f = g = h = everywhere(0)
        for i in range(n_taps):
            one, other, at = taps[row, i], taps[row + 1, i], t + i
            w, x, y, z = (
                load(signal, 0, at),
                load(signal, 0, at + 8),
                load(signal, 0, at + 16),
                load(signal, 0, at + 24),
            )
            a, b, c, d = a + one * w, b + one * x, c + one * y, d + one * z
            e, f, g, h = e + other * w, f + other * x, g + other * y, h + other * z
        for place, total in enumerate((a, b, c, d, e, f, g, h)):
            store(out, place // 4, t + LANES * (place % 4), total)


@compiled
def filter_and_average(x: Array, filters: Array, shapes: Array, slots: Array, modes: Array, items: Array) -> None:
    """The same for long signals of one channel, with half the products.

    A mode's sample is then the signal through one filter, the sum of what each row of its Hankel matrix adds. Near
    the ends, rows join and leave that sum one by one.
    """
    n, rank, _, delays = shapes.shape
    n_modes, n_times = modes.shape[2:]
    n_middle = n_times - 2 * delays + 2
    n_taps = 2 * delays - 1
    padded = whole_lanes(delays)
    middle, taps = aligned_zeros(2, _whole_blocks(n_middle)), aligned_zeros(n_modes + 1, whole_lanes(n_taps + LANES))
    signal, item_filters = aligned_zeros(1, n_times + BLOCK + delays + 2 * LANES), aligned_zeros(rank, padded)
    for item in range(n):
        out = modes[items[item], 0]
        taps[:] = 0
        for t in range(n_times):
            signal[0, t] = x[item, 0, t]
        for k in range(rank):
            for j in range(delays):
                item_filters[k, j] = filters[item, k, 0, j]
        for step in range(n_taps):
            row = step % delays
            is_start = step < delays
            for k in range(rank):
                weight = shapes[item, k, 0, row] * (1 if is_start else -1)
                at = delays - 1 - row
                for j in range(0, padded, LANES):
                    store(
                        taps,
                        slots[item, k],
                        at + j,
                        load(taps, slots[item, k], at + j) + weight * load(item_filters, k, j),
                    )
            t, n_rows = (row, row + 1) if is_start else (n_times - delays + 1 + row, delays - 1 - row)
            for slot in range(n_modes):
                total = everywhere(0)
                first = max(delays - 1 - t, 0)
                for j in range(first, n_taps, LANES):
                    total += load(taps, slot, j) * load(signal, 0, t - delays + 1 + j)
                out[slot, t] = lane_sum(total) / n_rows
            if step == delays - 1:
                for slot in range(n_modes):
                    if slot % 2 == 0:
                        _correlate_two(middle, signal, taps, n_taps, slot)
                    source = middle[slot % 2]
                    target = out[slot, delays - 1 :]
                    for t in range(n_middle):
                        target[t] = source[t] * (1 / delays)
