"""Eigenpairs of many small Gram matrices, eight at a time.

LAPACK cannot fill a vector register from a matrix of 35 rows. Here each lane holds another matrix, and takes the
same steps whatever its neighbours hold. Arrays have one row of lanes an entry.
"""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.lanes import LANES, TINY, aligned_zeros, dot, everywhere, if_less, load, root, store, subtract
from unspoken.decompose.tridiagonal import tridiagonal_eigenpairs


@compiled
def _tridiagonalise(matrix: Array, n: int, diagonal: Array, beside: Array, work: Array) -> None:
    """Householder's reduction of the lower triangle. Row k is left holding its reflector I - v vᵀ as v, and
    ``beside[k]`` links the rows k - 1 and k."""
    for k in range(n - 1, 0, -1):
        row = k * n
        length = root(dot(matrix, row, matrix, row, k))
        last = load(matrix, row + k - 1, 0)
        target = if_less(last, 0, length, 0 - length)
        store(beside, k, 0, target)
        store(matrix, row + k - 1, 0, last - target)
        scale = 1 / root(target * (target - last) + TINY)
        for i in range(k):
            store(matrix, row + i, 0, load(matrix, row + i, 0) * scale)
        for i in range(k):
            v = load(matrix, row + i, 0)
            total = load(matrix, i * n + i, 0) * v
            for j in range(i):
                entry = load(matrix, i * n + j, 0)
                total += entry * load(matrix, row + j, 0)
                store(work, j, 0, load(work, j, 0) + entry * v)
            store(work, i, 0, total)
        subtract(work, 0, 0.5 * dot(work, 0, matrix, row, k), matrix, row, k)
        for i in range(k):
            v, w = load(matrix, row + i, 0), load(work, i, 0)
            for j in range(i + 1):
                entry = load(matrix, i * n + j, 0)
                store(matrix, i * n + j, 0, entry - v * load(work, j, 0) - w * load(matrix, row + j, 0))
    for k in range(n):
        store(diagonal, k, 0, load(matrix, k * n + k, 0))


@compiled
def small_eigenpairs(grams: Array, count: int) -> tuple[Array, Array, Array]:
    n_items, n = grams.shape[:2]
    values, bases, residuals = np.empty((n_items, count)), np.empty((n_items, n, count)), np.empty(n_items)
    matrix, vectors, shifts = aligned_zeros(n * n, LANES), aligned_zeros(count * n, LANES), aligned_zeros(count, LANES)
    diagonal, beside, work = aligned_zeros(n, LANES), aligned_zeros(n, LANES), aligned_zeros(n, LANES)
    traces = np.ones(LANES)
    worst = aligned_zeros(1, LANES)
    places = aligned_zeros(count, LANES)
    for k in range(count):
        store(places, k, 0, everywhere(k))
    for first in range(0, n_items, LANES):
        for lane in range(LANES):
            gram = grams[min(first + lane, n_items - 1)]
            traces[lane] = np.trace(gram) + TINY
            scale = 1 / traces[lane]
            for i in range(n):
                for j in range(i + 1):
                    matrix[i * n + j, lane] = gram[i, j] * scale
        _tridiagonalise(matrix, n, diagonal, beside, work)
        store(worst, 0, 0, tridiagonal_eigenpairs(diagonal, beside, places, shifts, vectors))
        for row in range(1, n):
            for k in range(count):
                subtract(vectors, k * n, dot(vectors, k * n, matrix, row * n, row), matrix, row * n, row)
        for lane in range(min(LANES, n_items - first)):
            residuals[first + lane] = worst[0, lane]
            for k in range(count):
                values[first + lane, k] = shifts[k, lane] * traces[lane]
                for i in range(n):
                    bases[first + lane, i, k] = vectors[k * n + i, lane]
    return values, bases, residuals
