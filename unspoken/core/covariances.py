"""The channels' covariance matrices. pyRiemann has some of this, but takes seconds to import."""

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
    powers, axes = np.linalg.eigh(covariance)
    is_signal = powers > max(WEAKEST * powers[-1], 0)
    return (axes[:, is_signal] / np.sqrt(powers[is_signal])).T


def whitener(covariances: Array, shrinkage: float) -> Array:
    """For each of ``covariances`` (..., n_channels, n_channels), the matrix that decorrelates the channels and keeps
    each closest to its own signal (ZCA).

    Directions weaker than ``shrinkage`` times the mean power are not raised in full, since they are mostly the
    amplifier's noise.
    """

    def gains(powers: Array) -> Array:
        powers = np.maximum(powers, 0) + shrinkage * powers.mean(axis=-1, keepdims=True)
        return 1 / np.sqrt(np.where(powers > 0, powers, 1))

    return matrix_function(covariances, gains)


def matrix_function(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Symmetric ``matrices`` (..., n, n) with ``function`` applied to their eigenvalues."""
    values, axes = np.linalg.eigh(matrices)
    return (axes * function(values)[..., None, :]) @ axes.swapaxes(-1, -2)


def upper_entries(matrices: Array) -> Array:
    """Symmetric ``matrices`` (..., n, n) as vectors (..., n (n + 1) / 2) of the same norm."""
    above, right = np.triu_indices(matrices.shape[-1])
    return matrices[..., above, right] * np.where(above == right, 1, np.sqrt(2)).astype(matrices.dtype)
