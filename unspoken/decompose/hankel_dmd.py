"""Hankel dynamic mode decomposition with diagonal averaging (Akah 2023)."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from pydantic import model_validator

from unspoken.core import papers
from unspoken.core.section import Count, Several
from unspoken.core.signals import as_signals
from unspoken.core.trials import Array
from unspoken.decompose.decomposition import Decomposer, DynamicModes
from unspoken.errors import UnspokenError, suggest

# The Gram matrix squares the condition number, so directions weaker than this are rounding error.
SMALLEST_SINGULAR_VALUE = 1e-5
# An exponential mode may grow this much over the signal; unchecked, it overflows on oversampled EEG.
LARGEST_GROWTH = 1e3
# Eigenvectors that span less than this (smallest singular value) cannot be told apart in float64.
DEPENDENT_EIGENVECTORS = 1e-10
LONG = 6  # times the delays; a shorter signal is mostly ends
SMALL_RANK = 32  # up to here our own eigensolver is at least three times as fast as LAPACK
VALUES_AT_ONCE = 2**18  # in a batch's matrices: enough to spread the cost of Python, few enough to stay in the cache


def dmd(
    x: ArrayLike,
    sfreq: float,
    *,
    delays: int = 35,
    rank: int = 12,
    dynamics: Literal["projected", "exponential"] = "projected",
    stack: bool = False,
) -> DynamicModes:
    """Split each signal into ``ceil(rank / 2)`` real modes by Hankel dynamic mode decomposition.

    A mode is a conjugate pair of eigenvalues, or all the positive real ones (the trend, at 0 Hz).

    Parameters
    ----------
    x : array_like, shape (..., n_times)
        Real signals without NaN, each longer than ``delays``.
    sfreq : float
        The sampling rate in Hz.
    delays : int, default=35
        The number of rows of the Hankel matrix.
    rank : int, default=12
        The number of eigenvalues to keep. One channel has at most ``delays`` of them.
    dynamics : {"projected", "exponential"}, default="projected"
        "projected" projects every snapshot on the modes, so that the modes add up to the signal's approximation of
        that ``rank``. "exponential" carries the first snapshot forward by powers of the eigenvalues.
    stack : bool, default=False
        If true, ``x`` is (..., n_channels, n_times), and the channels share one operator. The result has the same
        shapes either way.

    Returns
    -------
    DynamicModes
        The ``modes`` (..., n_modes, n_times) from the slowest, their ``frequencies`` and the ``eigenvalues``.

    Examples
    --------
    >>> import numpy as np
    >>> from unspoken.decompose import dmd
    >>> t = np.arange(256) / 128
    >>> x = np.sin(2 * np.pi * 10 * t) + 0.5 * np.sin(2 * np.pi * 23 * t)
    >>> result = dmd(x, 128, rank=4)
    >>> result.frequencies.round(1).tolist()
    [10.0, 23.0]
    >>> np.allclose(result.modes.sum(axis=0), x)
    True
    """
    from unspoken.decompose.hankel_kernels import average_diagonals, filter_and_average, project_and_average

    signals = as_signals(x, sfreq)
    _check(signals, delays, rank, dynamics, stack)
    *leading, n_times = signals.shape
    n_channels = leading[-1] if stack else 1
    signals = signals.reshape(-1, n_channels, n_times)

    n_modes = (rank + 1) // 2
    projected = filter_and_average if n_channels == 1 and n_times > LONG * delays else project_and_average
    modes = np.zeros((len(signals), n_channels, n_modes, n_times))
    angles = np.zeros((len(signals), n_channels, n_modes))
    eigenvalues = np.zeros((len(signals), n_channels, rank), complex)
    size = max(VALUES_AT_ONCE // (n_channels * delays * max(delays, rank)), 1)
    for start in range(0, len(signals), size):
        batch = signals[start : start + size]
        peaks = np.abs(batch).max(axis=(1, 2), keepdims=True)
        batch = np.ascontiguousarray(batch / np.where(peaks > 0, peaks, 1))
        bases, advanced, energies = (_stacked_svd if n_channels > 1 else _single_svd)(batch, delays, rank)
        ranks = (energies > energies[:, :1] * SMALLEST_SINGULAR_VALUE**2).sum(axis=1)
        for kept in np.unique(ranks[ranks > 0]):
            items = np.flatnonzero(ranks == kept)
            operator = advanced[items, :kept, :kept] / energies[items, None, :kept]
            values, vectors, defective = _eigenbases(operator, np.sqrt(energies[items, :kept]))
            slots, mode_angles = _assign_modes(values, n_modes, n_times)
            vectors[defective] = np.eye(kept)
            slots[defective], mode_angles[defective] = n_modes - 1, 0  # all of it is one mode

            basis = bases[items, :, :kept].swapaxes(1, 2)
            layout = (len(items), kept, n_channels, delays)
            shapes = (vectors.swapaxes(1, 2) @ basis).reshape(layout) * peaks[items, None]
            filters = (np.linalg.inv(vectors) @ basis).reshape(layout)
            if dynamics == "projected":
                projected(batch[items], filters, shapes, slots, modes, start + items)
            else:
                first = np.einsum("nkcd,ncd->nk", filters, batch[items, :, :delays])
                courses = _exponential_courses(first, values, n_times - delays + 1)
                average_diagonals(shapes, courses, slots, modes, start + items)
            angles[start + items] = mode_angles[:, None]
            eigenvalues[start + items, :, :kept] = values[:, None]
    return DynamicModes(
        modes=modes.reshape(*leading, n_modes, n_times),
        frequencies=angles.reshape(*leading, n_modes) * sfreq / (2 * np.pi),
        eigenvalues=eigenvalues.reshape(*leading, rank),
    )


def _check(signals: Array, delays: int, rank: int, dynamics: str, stack: bool) -> None:
    kinds = ("projected", "exponential")
    if dynamics not in kinds:
        raise UnspokenError(f'DMD has no dynamics "{dynamics}". {suggest(dynamics, kinds)}')
    if delays < 1 or rank < 1:
        raise UnspokenError(f"DMD needs delays and rank of at least 1, not {delays} and {rank}.")
    if stack and signals.ndim < 2:
        raise UnspokenError("Stacked DMD needs x as (..., n_channels, n_times).")
    if signals.shape[-1] <= delays:
        raise UnspokenError(
            f"A window of {signals.shape[-1]} samples is too short for DMD with {delays} delays. "
            "Use fewer delays (dmd.delays) or a longer window (preprocess.window)."
        )


def _single_svd(x: Array, delays: int, rank: int) -> tuple[Array, Array, Array]:
    """For snapshots X = U S Vᵀ and their successors Y: U, Uᵀ Y Xᵀ U and S², strongest first."""
    from unspoken.decompose.hankel_kernels import lagged_gram
    from unspoken.decompose.leading_eigenpairs import leading_eigenpairs

    gram = lagged_gram(x[:, 0], delays + 1)  # X Xᵀ and Y Xᵀ are both blocks of it
    energies, bases = leading_eigenpairs(gram[:, :-1, :-1], min(rank, delays))
    return bases, bases.swapaxes(1, 2) @ gram[:, 1:, :-1] @ bases, energies


def leading_directions(x: Array, delays: int, rank: int) -> tuple[Callable[[Array], Array], Array, Array]:
    """For the snapshots U S Vᵀ of ``x`` (n_channels, n_times), which are all but the last column of the Hankel matrix
    H: what multiplies by U, which is large; Uᵀ H; and S², without the directions that are rounding error."""
    from unspoken.decompose.hankel_kernels import diagonal_sums
    from unspoken.decompose.leading_eigenpairs import leading_eigenpairs

    hankel = sliding_window_view(x, delays, axis=1).swapaxes(1, 2).reshape(len(x) * delays, -1)
    # Many channels make H tall, so the Gram matrix is taken on its shorter side.
    snapshots = hankel[:, :-1]
    is_tall = len(hankel) >= hankel.shape[1]
    products = diagonal_sums(x.T @ x, delays)[:-1] if is_tall else snapshots @ snapshots.T
    (energies,), (eigenvectors,) = leading_eigenpairs(products[None, :, : len(products)], min(rank, len(products)))
    is_kept = energies > energies[0] * SMALLEST_SINGULAR_VALUE**2
    energies, eigenvectors = energies[is_kept], eigenvectors[:, is_kept]
    if not is_tall:
        return eigenvectors.dot, eigenvectors.T @ hankel, energies
    eigenvectors /= np.sqrt(energies)
    return lambda vectors: snapshots @ (eigenvectors @ vectors), eigenvectors.T @ products, energies


def _stacked_svd(x: Array, delays: int, rank: int) -> tuple[Array, Array, Array]:
    """As ``_single_svd``, with zeros beyond an item's rank."""
    rank = min(rank, x.shape[1] * delays, x.shape[2] - delays)
    bases = np.zeros((len(x), x.shape[1] * delays, rank))
    advanced, energies = np.zeros((len(x), rank, rank)), np.zeros((len(x), rank))
    for item, channels in enumerate(x):
        expanded, reduced, squares = leading_directions(channels, delays, rank)
        kept = len(squares)
        bases[item, :, :kept] = expanded(np.eye(kept))
        energies[item, :kept] = squares
        advanced[item, :kept, :kept] = reduced[:, 1:] @ reduced[:, :-1].T
    return bases, advanced, energies


def real_eigenbasis(operator: Array) -> tuple[Array, Array]:
    """Eigenvalues, and eigenvectors with each conjugate pair replaced by its real and imaginary part."""
    values, vectors = np.linalg.eig(operator)  # LAPACK lists a pair together, the upper one first
    return values.astype(complex), np.where(values.imag[:, None, :] < 0, -vectors.imag, vectors.real)


def _eigenbases(operators: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """The same for many operators, whose snapshots have the singular values ``sizes``, and the indices of those that
    have no independent eigenvectors, as a lone spike's has."""
    from unspoken.decompose.operator_eigenpairs import operator_eigenpairs

    if sizes.shape[1] > SMALL_RANK:
        values, vectors = real_eigenbasis(operators)
        doubtful = np.flatnonzero(_may_be_dependent(vectors))
    else:
        values, vectors, is_sound = operator_eigenpairs(operators, sizes)
        doubtful = np.union1d(np.flatnonzero(~is_sound), np.flatnonzero(is_sound)[_may_be_dependent(vectors[is_sound])])
        values[doubtful], vectors[doubtful] = real_eigenbasis(operators[doubtful])
    return values, vectors, doubtful[np.linalg.svd(vectors[doubtful], compute_uv=False)[:, -1] < DEPENDENT_EIGENVECTORS]


def _may_be_dependent(vectors: Array) -> Array:
    """The determinant of columns no longer than 1 is a cheap bound on their smallest singular value."""
    return np.abs(np.linalg.det(vectors)) < 2 * DEPENDENT_EIGENVECTORS


def _assign_modes(values: Array, n_modes: int, n_times: int) -> tuple[Array, Array]:
    """Each eigenvalue's mode (n, rank), and each mode's angle in radians a sample (n, n_modes)."""
    upper = values.real + 1j * np.abs(values.imag)
    order = np.argsort(np.angle(upper), axis=1, kind="stable")
    upper = np.take_along_axis(upper, order, axis=1)
    angles = np.angle(upper)
    # Eigenvalues that the signal is too short to separate give two huge modes that cancel: join them.
    apart = (np.diff(angles) > 0) & (np.abs(np.diff(upper)) > 0.1 / n_times)
    groups = np.concatenate([np.zeros((len(values), 1), np.int64), np.cumsum(apart, axis=1)], axis=1)
    # A trend together with a negative eigenvalue makes one group too many; the fastest mode takes it.
    sorted_slots = np.minimum(groups + np.maximum(n_modes - 1 - groups[:, -1:], 0), n_modes - 1)
    slots = np.empty_like(sorted_slots)
    np.put_along_axis(slots, order, sorted_slots, axis=1)
    mode_angles = np.full((len(values), n_modes), np.inf)
    np.minimum.at(mode_angles, (np.arange(len(values))[:, None], sorted_slots), angles)
    return slots, np.where(np.isfinite(mode_angles), mode_angles, 0)


def _exponential_courses(first: Array, values: Array, n_snapshots: int) -> Array:
    """Coordinates ``first`` (n, rank) in the real eigenbasis, times powers of the eigenvalues (eq. 6.1)."""
    limit = LARGEST_GROWTH ** (1 / n_snapshots)
    powers = np.ones((*values.shape, n_snapshots), complex)
    powers[..., 1:] = (values * limit / np.maximum(np.abs(values), limit))[..., None]
    partner = np.where(values.imag > 0, np.roll(first, -1, axis=1), np.roll(first, 1, axis=1))
    amplitudes = first - 1j * partner * (values.imag != 0)
    return np.ascontiguousarray((amplitudes[..., None] * np.cumprod(powers, axis=-1)).real)


class Dmd(Decomposer):
    name, citation = "dmd", (*papers.DMD, papers.AKAH)

    delays: Several = 35
    rank: Count = 12
    dynamics: Literal["projected", "exponential"] = "projected"
    stack: bool = False

    @model_validator(mode="after")
    def _rank_fits(self) -> Self:
        if self.rank > self.delays and not self.stack:
            raise ValueError(f"rank ({self.rank}) cannot exceed delays ({self.delays})")
        return self

    def problem(self, n_samples: int) -> str | None:
        if n_samples > self.delays:
            return None
        return (
            f"dmd.delays is {self.delays}, but a window has only {n_samples} samples. "
            "Lower it, or raise preprocess.window or preprocess.sfreq."
        )

    def decompose(self, x: Array, sfreq: float) -> DynamicModes:
        return dmd(x, sfreq, **self.options)

    def sentence(self) -> str:
        return (
            f"decomposed by Hankel dynamic mode decomposition ({self.delays} delays, rank {self.rank}, "
            f"{self.dynamics} dynamics){' on stacked channels' if self.stack else ''}"
        )
