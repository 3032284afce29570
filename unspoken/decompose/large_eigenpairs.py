"""The leading eigenpairs of a Gram matrix of some hundred rows.

The reduction passes over the matrix once a row, where LAPACK's passes twice. Each lane then finds another eigenpair.
"""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.lanes import LANES, TINY, aligned_zeros, everywhere, lane_sum, load, store, whole_lanes
from unspoken.decompose.tridiagonal import tridiagonal_eigenpairs

# The rows of the work space: a reflector v and the product A v; and the two vectors of the last step's update.
V, PRODUCT, LAST_V, LAST_W = range(4)


@compiled
def _update_and_multiply(matrix: Array, n: int, work: Array) -> None:
    """Subtracts v wᵀ + w vᵀ of the last step from the first ``n`` rows, and multiplies them by the new v.

    Of the upper triangle, only the blocks of eight on the diagonal are kept up.
    """
    for i in range(n):
        v = work[V, i]
        last_v = work[LAST_V, i]
        last_w = work[LAST_W, i]
        total = everywhere(0)
        for j in range(0, i + 1, LANES):
            entry = load(matrix, i, j) - last_v * load(work, LAST_W, j) - last_w * load(work, LAST_V, j)
            store(matrix, i, j, entry)
            total += entry * load(work, V, j)
            if j + LANES <= i:
                store(work, PRODUCT, j, load(work, PRODUCT, j) + entry * v)
        work[PRODUCT, i] = lane_sum(total)


@compiled
def _tridiagonalise(matrix: Array, diagonal: Array, beside: Array) -> None:
    """Householder's reduction. Row k is left holding its reflector I - v vᵀ as v."""
    work = aligned_zeros(4, matrix.shape[1])
    for k in range(len(matrix) - 1, -1, -1):
        row = matrix[k]
        square = 0.0
        for j in range(k + 1):
            row[j] -= work[LAST_V, k] * work[LAST_W, j] + work[LAST_W, k] * work[LAST_V, j]
        store(diagonal, k, 0, everywhere(row[k]))
        if k == 0:
            return
        for j in range(k):
            square += row[j] ** 2
        last = row[k - 1]
        target = np.sqrt(square) if last < 0 else -np.sqrt(square)
        store(beside, k, 0, everywhere(target))
        row[k - 1] = last - target
        work[V, k] = 0
        scale = 1 / np.sqrt(target * (target - last) + TINY)
        overlap = 0.0
        for j in range(k):
            work[V, j] = row[j] = row[j] * scale
        _update_and_multiply(matrix, k, work)
        for j in range(k):
            overlap += work[PRODUCT, j] * row[j]
        for j in range(k):
            work[LAST_V, j], work[LAST_W, j] = row[j], work[PRODUCT, j] - 0.5 * overlap * row[j]


@compiled
def _reflect(matrix: Array, vectors: Array, start: int) -> None:
    """Takes the eight vectors from ``start`` on back to the matrix's own basis."""
    for k in range(1, len(matrix)):
        v = matrix[k]
        even, odd = everywhere(0), everywhere(0)  # two sums, so that neither waits for its last term
        for i in range(0, k - 1, 2):
            even, odd = even + v[i] * load(vectors, start + i, 0), odd + v[i + 1] * load(vectors, start + i + 1, 0)
        total = even + odd + k % 2 * v[k - 1] * load(vectors, start + k - 1, 0)
        for i in range(k):
            store(vectors, start + i, 0, load(vectors, start + i, 0) - v[i] * total)


@compiled
def large_eigenpairs(grams: Array, count: int) -> tuple[Array, Array, Array]:
    n_items = len(grams)
    n = grams.shape[1]
    n_groups = whole_lanes(count) // LANES
    values, bases, residuals = np.empty((n_items, count)), np.empty((n_items, n, count)), np.empty(n_items)
    diagonal, beside, vectors = aligned_zeros(n, LANES), aligned_zeros(n, LANES), aligned_zeros(n_groups * n, LANES)
    places, shifts = aligned_zeros(n_groups, LANES), aligned_zeros(n_groups, LANES)
    for k in range(n_groups * LANES):
        places[k // LANES, k % LANES] = k % count
    for item in range(n_items):
        matrix = aligned_zeros(n, whole_lanes(n))
        trace = np.trace(grams[item]) + TINY
        for i in range(n):
            for j in range(min(whole_lanes(i + 1), n)):
                matrix[i, j] = grams[item, i, j] / trace
        _tridiagonalise(matrix, diagonal, beside)
        residuals[item] = lane_sum(tridiagonal_eigenpairs(diagonal, beside, places, shifts, vectors)) / LANES
        for group in range(n_groups):
            _reflect(matrix, vectors, group * n)
        for k in range(count):
            values[item, k] = shifts[k // LANES, k % LANES] * trace
            for i in range(n):
                bases[item, i, k] = vectors[k // LANES * n + i, k % LANES]
    return values, bases, residuals
