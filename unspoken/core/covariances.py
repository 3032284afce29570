"""The channels' covariance matrices.

pyRiemann has such matrix functions, and tests compare ours with them. But importing any part of it loads torch,
scikit-learn and matplotlib, for 3 to 4 s of CPU in every stage, worker and prediction that would use it.
"""

from collections.abc import Callable

import numpy as np

from unspoken.core.arrays import Array

WEAKEST = 1e-8  # of the strongest direction's power; below it lies rounding error, as after an average reference


def row_covariances(x: Array) -> Array:
    """Of each of ``x`` (..., n_channels, n_times), as (..., n_channels, n_channels)."""
    centred = x - x.mean(axis=-1, keepdims=True, dtype=np.float64)
    return centred @ centred.swapaxes(-1, -2) / x.shape[-1]


def signal_subspace(covariance: Array) -> Array:
    """(rank, n_channels): takes the channels to uncorrelated signals of unit power, as many as they hold."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    is_signal = eigenvalues > max(WEAKEST * eigenvalues[-1], 0)
    return (eigenvectors[:, is_signal] / np.sqrt(eigenvalues[is_signal])).T


def whitener(covariances: Array, shrinkage: float) -> Array:
    """For each of ``covariances`` (..., n_channels, n_channels), the matrix that decorrelates the channels and keeps
    each closest to its own signal (ZCA).

    Directions weaker than ``shrinkage`` times the mean power are not raised in full, since they are mostly the
    amplifier's noise.
    """

    def gains(eigenvalues: Array) -> Array:
        eigenvalues = np.maximum(eigenvalues, 0) + shrinkage * eigenvalues.mean(axis=-1, keepdims=True)
        return 1 / np.sqrt(np.where(eigenvalues > 0, eigenvalues, 1))

    return matrix_function(covariances, gains)


def matrix_function(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Symmetric ``matrices`` (..., n, n) with ``function`` applied to their eigenvalues."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    return (eigenvectors * function(eigenvalues)[..., None, :]) @ eigenvectors.swapaxes(-1, -2)


def upper_entries(matrices: Array) -> Array:
    """Symmetric ``matrices`` (..., n, n) as vectors (..., n (n + 1) / 2) of the same norm."""
    above, right = np.triu_indices(matrices.shape[-1])
    return matrices[..., above, right] * np.where(above == right, 1, np.sqrt(2)).astype(matrices.dtype)
