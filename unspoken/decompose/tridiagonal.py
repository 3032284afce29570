"""Chosen eigenpairs of tridiagonal matrices of unit trace, by bisection and inverse iteration, one in each lane.

``beside[k]`` links the rows k - 1 and k. Arrays have one row of lanes an entry.
"""

from typing import Any

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled
from unspoken.decompose.lanes import LANES, TINY, aligned_zeros, dot, everywhere, if_less, load, root, store, subtract

BISECTIONS = 34
INVERSE_ITERATIONS = 3
SMALLEST_PIVOT = 1e-18
SMALLEST_EIGENVALUE = 1e-8  # and gap; below this, bisection is too coarse to tell neighbours apart


@compiled
def _bisect(diagonal: Array, beside: Array, places: Array, shifts: Array) -> None:
    """The eigenvalues, which lie between 0 and 1: as many are above a shift as its pivots are positive."""
    count = len(shifts)
    pivots, above = aligned_zeros(count, LANES), aligned_zeros(count, LANES)
    shifts[:] = 0.5
    for step in range(BISECTIONS):
        pivots[:], above[:] = 1, 0
        for i in range(len(diagonal)):
            entry = load(diagonal, i, 0)
            square = load(beside, i, 0) * load(beside, i, 0) + TINY
            for k in range(count):
                pivot = entry - load(shifts, k, 0) - square / load(pivots, k, 0)
                store(pivots, k, 0, pivot)
                store(above, k, 0, load(above, k, 0) + if_less(pivot, 0, 0, 1))
        move = 0.5 ** (step + 2)
        for k in range(count):
            store(shifts, k, 0, load(shifts, k, 0) + if_less(load(places, k, 0), load(above, k, 0), move, -move))


@compiled
def _inverse_iteration(diagonal: Array, beside: Array, shift: Any, vectors: Array, k: int, work: Array) -> None:
    """Makes vector ``k`` the eigenvector nearest to ``shift``, at right angles to those before it."""
    n = len(diagonal)
    inverse = everywhere(0)
    for i in range(n):
        pivot = load(diagonal, i, 0) - shift - load(beside, i, 0) * load(beside, i, 0) * inverse
        inverse = 1 / if_less(pivot * pivot, SMALLEST_PIVOT**2, SMALLEST_PIVOT, pivot)
        store(work, i, 0, inverse)
        store(vectors, k * n + i, 0, everywhere(1 + (i * 0.618034) % 1))
    for _ in range(INVERSE_ITERATIONS):
        carried = everywhere(0)
        for i in range(n):
            carried = (load(vectors, k * n + i, 0) - load(beside, i, 0) * carried) * load(work, i, 0)
            store(vectors, k * n + i, 0, carried)
        for i in range(n - 2, -1, -1):
            carried = load(vectors, k * n + i, 0) - load(beside, i + 1, 0) * load(work, i, 0) * carried
            store(vectors, k * n + i, 0, carried)
    for other in range(k):
        subtract(vectors, k * n, dot(vectors, k * n, vectors, other * n, n), vectors, other * n, n)
    scale = 1 / root(dot(vectors, k * n, vectors, k * n, n))
    for i in range(n):
        store(vectors, k * n + i, 0, load(vectors, k * n + i, 0) * scale)


@compiled
def _refine(diagonal: Array, beside: Array, vectors: Array, k: int, shifts: Array, work: Array) -> Any:
    """Replaces shift ``k`` by its vector's Rayleigh quotient. Returns the residual, or 1 for a doubtful value."""
    n = len(diagonal)
    for i in range(n):
        product = load(diagonal, i, 0) * load(vectors, k * n + i, 0)
        if i > 0:
            product += load(beside, i, 0) * load(vectors, k * n + i - 1, 0)
        if i < n - 1:
            product += load(beside, i + 1, 0) * load(vectors, k * n + i + 1, 0)
        store(work, i, 0, product)
    value = dot(work, 0, vectors, k * n, n)
    subtract(work, 0, value, vectors, k * n, n)
    moved = value - load(shifts, k, 0)
    store(shifts, k, 0, value)
    residual = if_less(moved * moved, 0.25**BISECTIONS, root(dot(work, 0, work, 0, n)), 1)
    return if_less(SMALLEST_EIGENVALUE, value, residual, 1)


@compiled
def tridiagonal_eigenpairs(diagonal: Array, beside: Array, places: Array, values: Array, vectors: Array) -> Any:
    """Fills ``values`` with the eigenvalues at these ``places`` from the largest, and ``vectors`` with one vector
    after the other. Returns their mean residual."""
    work = aligned_zeros(len(diagonal), LANES)
    total = everywhere(0)
    _bisect(diagonal, beside, places, values)
    for k in range(len(places)):
        _inverse_iteration(diagonal, beside, load(values, k, 0), vectors, k, work)
        total += _refine(diagonal, beside, vectors, k, values, work)
    return total / len(places)
