"""Multivariate EMD, and its noise-assisted form."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from unspoken.core import papers
from unspoken.core.section import Count, Listed, Positive
from unspoken.core.signals import as_channels
from unspoken.core.trials import Array
from unspoken.decompose.decomposition import Decomposer, Decomposition, IntrinsicModes, with_frequencies
from unspoken.errors import UnspokenError

NEGLIGIBLE = 1e-10  # of the signal's peak; what is left below it is rounding error


def memd(
    x: ArrayLike,
    *,
    n_directions: int = 64,
    n_modes: int | None = None,
    noise_channels: int = 0,
    noise_level: float = 0.3,
    seed: int = 0,
) -> IntrinsicModes:
    """Split several channels into intrinsic mode functions that are aligned across them, by multivariate EMD.

    Parameters
    ----------
    x : array_like, shape (..., n_channels, n_times)
        Real signals without NaN.
    n_directions : int, default=64
        The number of random directions along which envelopes are taken.
    n_modes : int, optional
        The number of modes, by default 1 + log2 of ``n_times``. The last ones are zero if the signal runs out.
    noise_channels : int, default=0
        The number of channels of white noise that are sifted along and then dropped (noise-assisted MEMD).
    noise_level : float, default=0.3
        The noise's standard deviation over the signal's.
    seed : int, default=0
        The seed of the directions and the noise, which are the same for every signal in ``x``.

    Returns
    -------
    IntrinsicModes
        The ``modes`` (..., n_channels, n_modes, n_times) from the fastest, and the ``residue``.

    Examples
    --------
    Only the first channel has the fast tone, and yet the slow one is the second mode of both.

    >>> import numpy as np
    >>> from unspoken.decompose import memd
    >>> t = np.arange(512) / 256
    >>> fast, slow = np.sin(2 * np.pi * 40 * t), np.sin(2 * np.pi * 5 * t)
    >>> result = memd([fast + slow, slow], n_modes=2)
    >>> (result.modes.std(axis=-1) > 0.5).tolist()
    [[True, True], [False, True]]
    """
    signals = as_channels(x)
    *_, n_channels, n_times = signals.shape
    n_modes = n_times.bit_length() if n_modes is None else n_modes
    if min(n_directions, n_modes) < 1 or noise_channels < 0:
        raise UnspokenError("MEMD needs n_directions and n_modes of at least 1, and noise_channels of at least 0.")
    rng = np.random.default_rng(seed)
    # Random, since the usual Hammersley points crowd into a few dimensions when there are many channels.
    directions = rng.standard_normal((n_directions, n_channels + noise_channels))
    noise = noise_level * rng.standard_normal((noise_channels, n_times))
    modes = np.zeros((*signals.shape[:-1], n_modes, n_times))
    for index in np.ndindex(signals.shape[:-2]):
        centred = signals[index] - signals[index].mean(axis=-1, keepdims=True)
        if np.ptp(signals[index], axis=-1).any():
            peak = np.abs(centred).max()
            extended = np.vstack([centred / peak, noise * (centred / peak).std()])
            modes[index] = peak * sift_all(extended, directions, n_modes)[:n_channels]
    return IntrinsicModes(modes, signals - modes.sum(axis=-2))


def sift_all(x: Array, directions: Array, n_modes: int) -> Array:
    """Modes (n_channels, n_modes, n_times) of ``x`` (n_channels, n_times) along ``directions`` (n, n_channels)."""
    from unspoken.decompose.lanes import LANES, aligned_zeros
    from unspoken.decompose.sifting_kernels import sift

    rest, directions = (
        np.pad(rows, [(0, 0), (0, -len(x) % LANES)]).astype(float, order="C") for rows in (x.T, directions)
    )
    modes = np.zeros((n_modes, *rest.shape))
    candidate = aligned_zeros(*rest.shape)
    for mode in modes:
        candidate[:] = rest
        if np.ptp(rest, axis=0).max() < NEGLIGIBLE * np.abs(x).max() or not sift(candidate, directions):
            break
        mode[:] = candidate
        rest -= candidate
    return modes.transpose(2, 0, 1)[: len(x)]


class Memd(Decomposer):
    """``imfs`` are the first and the last mode to keep, counted from 1 at the fastest."""

    name, citation = "memd", papers.PARK

    n_directions: Count = 64
    noise_channels: Annotated[int, Field(ge=0, le=256)] = 2
    noise_level: Positive = 0.3
    imfs: Annotated[list[Count], Field(min_length=2, max_length=2), Listed] = Field(default=[2, 9])
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.imfs[0] > self.imfs[1]:
            raise ValueError("imfs is the first and the last to keep, such as [2, 9]")
        return self

    @property
    def first_mode(self) -> int:
        return self.imfs[0]

    def decompose(self, x: Array, sfreq: float) -> Decomposition:
        result = memd(x, n_modes=self.imfs[1], **self.model_dump(exclude={"imfs"}))
        return with_frequencies(result.modes[..., self.imfs[0] - 1 :, :], sfreq)

    def sentence(self) -> str:
        return (
            f"decomposed by multivariate EMD ({self.n_directions} directions, {self.noise_channels} noise "
            f"channels; modes {self.imfs[0]} to {self.imfs[1]})"
        )
