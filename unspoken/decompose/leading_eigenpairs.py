"""The largest eigenvalues of Gram matrices, with their vectors, which took most of DMD's time in LAPACK."""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.decompose.large_eigenpairs import large_eigenpairs
from unspoken.decompose.small_eigenpairs import small_eigenpairs
from unspoken.decompose.tridiagonal import SMALLEST_EIGENVALUE

LARGEST_RESIDUAL = 1e-14  # of the trace
SMALL = 64  # rows; eight larger matrices do not stay in the cache


def leading_eigenpairs(grams: Array, count: int) -> tuple[Array, Array]:
    """Eigenvalues (n, count), falling, and orthonormal eigenvectors (n, size, count) of ``grams`` (n, size, size).

    Each result is checked, and LAPACK does those that fail: matrices of low rank or with equal eigenvalues.
    """
    solve = small_eigenpairs if grams.shape[1] <= SMALL else large_eigenpairs
    values, vectors, residuals = solve(np.ascontiguousarray(grams), count)
    least_gap = SMALLEST_EIGENVALUE * np.trace(grams, axis1=1, axis2=2)[:, None]
    is_sound = (residuals < LARGEST_RESIDUAL) & (-np.diff(values) > least_gap).all(axis=1)
    again = np.flatnonzero(~is_sound)
    if len(again):
        all_values, all_vectors = np.linalg.eigh(grams[again])
        values[again], vectors[again] = all_values[:, ::-1][:, :count], all_vectors[:, :, ::-1][:, :, :count]
    return values, vectors
