"""The Hilbert spectrum of a set of modes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import hilbert

from unspoken.errors import UnspokenError
from unspoken.features.images import to_rgb
from unspoken.trials import Array

# The log scale turns linear below this share of a window's mean energy, which keeps empty cells at zero.
LOG_KNEE = 0.1


def hilbert_spectrum(
    modes: ArrayLike, sfreq: float, *, fmax: float | None = None, n_frequencies: int = 40, n_times: int = 8
) -> Array:
    """Energy of ``modes`` (..., n_modes, n_samples) in time and frequency, as (..., n_frequencies, n_times).

    Each sample adds the squared modulus of its analytic signal to the cell of its instantaneous frequency.
    Rows divide 0 to ``fmax`` Hz (half of ``sfreq`` by default) evenly; energy outside that is left out.
    A cell holds the mean over its samples, so a tone of amplitude A gives A² in its row.
    """
    signals = np.asarray(modes)
    if signals.ndim < 2:
        raise UnspokenError("modes must be (..., n_modes, n_samples); use x[None] for a single mode.")
    *leading, n_modes, n_samples = signals.shape
    if n_samples < max(n_times, 2):
        raise UnspokenError(f"A window of {n_samples} samples cannot fill {n_times} columns. Lower hilbert.n_times.")
    analytic = hilbert(signals.reshape(-1, n_modes, n_samples))
    energy = analytic.real**2 + analytic.imag**2
    steps = np.angle(analytic[..., 1:] * analytic[..., :-1].conj())
    steps = np.concatenate([steps, steps[..., -1:]], axis=-1)
    # The nudge keeps a tone that lies on the edge between two rows from flickering with rounding error.
    rows = np.floor(steps * (sfreq / (2 * np.pi) * n_frequencies / (fmax or sfreq / 2)) + 1e-3).astype(np.intp)
    energy *= (rows >= 0) & (rows < n_frequencies)
    columns = np.arange(n_samples) * n_times // n_samples
    planes = np.arange(len(energy))[:, None, None]
    cells = (planes * n_frequencies + rows.clip(0, n_frequencies - 1)) * n_times + columns
    totals = np.bincount(cells.ravel(), energy.ravel(), len(energy) * n_frequencies * n_times)
    return totals.reshape(*leading, n_frequencies, n_times) / np.bincount(columns)


def log_scale(spectra: Array) -> Array:
    """``spectra`` (..., n_planes, n_frequencies, n_times) on a log scale that no unit or gain changes."""
    level = spectra.mean(axis=(-3, -2, -1), keepdims=True)
    return np.log1p(spectra / np.where(level > 0, LOG_KNEE * level, 1))


def hilbert_features(
    modes: Array,
    sfreq: float,
    *,
    channels: str,
    fmax: float | None,
    n_frequencies: int,
    n_times: int,
    image: list[int] | None,
) -> Array:
    """``modes`` (n, n_channels, n_modes, n_samples) as planes (n, n_planes, height, width) for a network."""
    spectra = hilbert_spectrum(modes, sfreq, fmax=fmax, n_frequencies=n_frequencies, n_times=n_times)
    if channels == "mean":
        spectra = spectra.mean(axis=1, keepdims=True)
    planes = log_scale(spectra).astype(np.float32)
    if image is None:
        return planes
    return np.stack([to_rgb(plane, *image).transpose(2, 0, 1) for plane in planes[:, 0]])
