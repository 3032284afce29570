"""The eigenvalues and vectors of many small DMD operators, eight at a time, as in ``small_eigenpairs``.

The QR algorithm takes other steps for each matrix. So the eigenvalues are found as the roots of the determinant, by
Aberth's iteration, with Hyman's recurrence for the determinant of a Hessenberg matrix. That also gives the vectors.
"""

from typing import Any

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.lanes import (
    LANES,
    TINY,
    aligned_zeros,
    dot,
    everywhere,
    if_less,
    lane_sum,
    load,
    root,
    store,
    subtract,
)

MOST_ITERATIONS = 50
# A balanced operator is nearly orthogonal, so these are absolute.
LAST_STEP = 1e-9
LARGEST_RESIDUAL = 1e-13
SMALLEST_GAP = 1e-4


@compiled
def _to_hessenberg(matrix: Array, n: int, v: Array) -> None:
    """Householder's reduction of the first ``n`` rows; the next ``n`` collect the basis.

    The first reflector mixes all coordinates, since Hyman's vectors are poor where they hardly have the first.
    """
    for first in range(n - 1):
        size = n - first
        for i in range(first, n):
            store(v, i, 0, load(matrix, i * n + first - 1, 0) if first else everywhere(1))
        length = root(dot(v, first, v, first, size))
        head = load(v, first, 0)
        target = if_less(head, 0, length, 0 - length)
        store(v, first, 0, head - target)
        scale = 1 / (target * (target - head) + TINY)
        for j in range(max(first - 1, 0), n):
            total = everywhere(0)
            for i in range(first, n):
                total += load(v, i, 0) * load(matrix, i * n + j, 0)
            for i in range(first, n):
                store(matrix, i * n + j, 0, load(matrix, i * n + j, 0) - scale * total * load(v, i, 0))
        for start in range(first, 2 * n * n, n):
            subtract(matrix, start, scale * dot(matrix, start, v, first, size), v, first, size)


@compiled
def _hyman(matrix: Array, factors: Array, re: Any, im: Any, x: Array) -> None:
    """Solves all but the first row of (H - λ) x = 0, from the last up. ``x[j + 1]`` gets the real and imaginary part of
    entry j and of its derivative by λ; ``x[0]`` those of what the first row leaves, a multiple of the determinant."""
    n = len(factors)
    for part in range(4):
        store(x, n, part * LANES, everywhere(part == 0))
    for i in range(n - 1, -1, -1):
        a, b, c, d = load(x, i + 1, 0), load(x, i + 1, LANES), load(x, i + 1, 2 * LANES), load(x, i + 1, 3 * LANES)
        p, q, r, s = im * b - re * a, 0 - im * a - re * b, im * d - re * c - a, 0 - im * c - re * d - b
        for j in range(n, i, -1):
            entry = load(matrix, i * n + j - 1, 0)
            p, q = p + entry * load(x, j, 0), q + entry * load(x, j, LANES)
            r, s = r + entry * load(x, j, 2 * LANES), s + entry * load(x, j, 3 * LANES)
        for part, total in enumerate((p, q, r, s)):
            store(x, i, part * LANES, total * load(factors, i, 0))


@compiled
def _aberth(matrix: Array, factors: Array, real: Array, imaginary: Array, x: Array) -> None:
    """A root that has settled moves no more, so it does not depend on how long the other lanes take."""
    n = len(factors)
    centre = everywhere(0)
    moving = aligned_zeros(n, LANES)
    for k in range(n):
        centre += load(matrix, k * n + k, 0) / n
        store(moving, k, 0, everywhere(1))
    for k in range(n):
        angle = 2 * np.pi * (k + 0.3) / n
        store(real, k, 0, centre + 0.4 * np.cos(angle))
        store(imaginary, k, 0, everywhere(0.7 * np.sin(angle)))
    for turn in range(MOST_ITERATIONS * n):
        k = turn % n
        if lane_sum(load(moving, k, 0)) == 0:
            continue
        re = load(real, k, 0)
        im = load(imaginary, k, 0)
        u = everywhere(0)
        v = everywhere(0)
        _hyman(matrix, factors, re, im, x)
        for other in range(n):
            a, b = re - load(real, other, 0), im - load(imaginary, other, 0)
            weight = 1 / (a * a + b * b + TINY)
            u, v = u + a * weight, v - b * weight
        p, q = load(x, 0, 0), load(x, 0, LANES)
        r, s = load(x, 0, 2 * LANES) - p * u + q * v, load(x, 0, 3 * LANES) - p * v - q * u
        weight = load(moving, k, 0) / (r * r + s * s)
        right, up = (p * r + q * s) * weight, (q * r - p * s) * weight
        store(real, k, 0, re - right)
        store(imaginary, k, 0, im - up)
        store(moving, k, 0, if_less(LAST_STEP**2, right * right + up * up, 1, 0))


@compiled
def _eigenvector(matrix: Array, x: Array, scales: Array, vector: Array) -> Any:
    """From ``_hyman``'s ``x`` at a root, in the first basis and of unit length. Returns the residual."""
    n = len(scales)
    square = everywhere(0)
    for i in range(n):
        re, im = everywhere(0), everywhere(0)
        for j in range(n):
            entry = load(matrix, (n + i) * n + j, 0)
            re, im = re + entry * load(x, j + 1, 0), im + entry * load(x, j + 1, LANES)
        square += re * re + im * im
        store(vector, i, 0, re * load(scales, i, 0))
        store(vector, n + i, 0, im * load(scales, i, 0))
    shrink = 1 / root(dot(vector, 0, vector, 0, 2 * n))
    for i in range(2 * n):
        store(vector, i, 0, load(vector, i, 0) * shrink)
    return root((load(x, 0, 0) * load(x, 0, 0) + load(x, 0, LANES) * load(x, 0, LANES)) / square)


@compiled
def _are_apart(values: Array) -> bool:
    for k in range(len(values)):
        for other in range(k):
            step = values[k] - values[other]
            if not step.real**2 + step.imag**2 > SMALLEST_GAP**2:
                return False
    return True


@compiled
def operator_eigenpairs(operators: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """As ``real_eigenbasis`` of ``operators`` (n_items, n, n), and which of the results can be trusted.

    ``sizes`` (n_items, n) are the singular values of the snapshots, which balance an operator.
    """
    n_items, n = sizes.shape
    values, vectors = np.zeros((n_items, n), np.complex128), np.zeros((n_items, n, n))
    filled = np.zeros(n_items, np.int64)
    is_sound = np.ones(n_items, np.bool_)
    matrix, x, vector = aligned_zeros(2 * n * n, LANES), aligned_zeros(n + 1, 4 * LANES), aligned_zeros(2 * n, LANES)
    real, imaginary, residuals = aligned_zeros(n, LANES), aligned_zeros(n, LANES), aligned_zeros(1, LANES)
    scales, factors = aligned_zeros(n, LANES), aligned_zeros(n, LANES)
    for first in range(0, n_items, LANES):
        for lane in range(LANES):
            item = min(first + lane, n_items - 1)
            for i in range(n):
                scales[i, lane] = sizes[item, i]
                inverse = 1 / sizes[item, i]
                for j in range(n):
                    matrix[i * n + j, lane] = operators[item, i, j] * sizes[item, j] * inverse
                    matrix[(n + i) * n + j, lane] = i == j
        _to_hessenberg(matrix, n, vector)
        for i in range(n):
            store(factors, i, 0, -1 / load(matrix, i * n + i - 1, 0) if i else everywhere(1))
        _aberth(matrix, factors, real, imaginary, x)
        for k in range(n):
            _hyman(matrix, factors, load(real, k, 0), load(imaginary, k, 0), x)
            store(residuals, 0, 0, _eigenvector(matrix, x, scales, vector))
            for item in range(first, min(first + LANES, n_items)):
                lane = item - first
                place = filled[item]
                re, im = real[k, lane], imaginary[k, lane]
                width = 2 if im > LAST_STEP else 0 if im < -LAST_STEP else 1  # a lower one comes with its conjugate
                filled[item] += width
                is_sound[item] &= residuals[0, lane] < LARGEST_RESIDUAL and filled[item] <= n
                for part in range(width if is_sound[item] else 0):
                    values[item, place + part] = complex(re, im * (width - 1) * (1 - 2 * part))
                    for i in range(n):
                        vectors[item, i, place + part] = vector[part * n + i, lane]
    for item in range(n_items):
        is_sound[item] &= filled[item] == n and _are_apart(values[item])
    return values, vectors, is_sound
