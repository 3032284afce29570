"""The Hilbert spectrum of a set of modes."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike
from pydantic import Field

from unspoken.core import papers
from unspoken.core.arrays import ratio
from unspoken.core.exhibit import STRETCHED, Exhibit, Shown, first_of
from unspoken.core.section import Count, Hertz, Listed, Positive
from unspoken.core.step import Transform
from unspoken.core.trials import Array
from unspoken.core.wording import count
from unspoken.errors import UnspokenError
from unspoken.features.images import to_rgb

# The log scale turns linear below this share of a window's mean energy, which keeps empty cells at zero.
LOG_KNEE = 0.1
FLAT_SHARE = 1e-6  # of the energy of all planes, which a flat channel is taken to have
SAMPLES_AT_ONCE = 2**15  # few enough to stay in the cache
DRAWN_FREQUENCIES, MOST_DRAWN_TIMES = 80, 256  # in the report, whatever the model is fed


def hilbert_spectrum(
    modes: ArrayLike, sfreq: float, *, fmax: float | None = None, n_frequencies: int = 40, n_times: int = 8
) -> Array:
    """The energy of a set of modes in time and frequency.

    Each sample adds the squared modulus of its analytic signal to the cell of its instantaneous frequency.
    A cell holds the mean over its samples, so a tone of amplitude A gives A² in its row.

    Parameters
    ----------
    modes : array_like, shape (..., n_modes, n_samples)
        The modes of each signal, such as ``dmd(x, sfreq).modes``.
    sfreq : float
        The sampling rate in Hz.
    fmax : float, optional
        The rows divide 0 to this many Hz evenly, and energy outside that is left out. By default half of ``sfreq``.
    n_frequencies : int, default=40
        The number of rows.
    n_times : int, default=8
        The number of columns, at most ``n_samples``.

    Returns
    -------
    ndarray, shape (..., n_frequencies, n_times)
        The energy in the square of the modes' unit, with the lowest frequency in the first row.

    Examples
    --------
    A tone of 15 Hz with an amplitude of 3, in rows of 10 Hz:

    >>> import numpy as np
    >>> from unspoken.features import hilbert_spectrum
    >>> tone = 3 * np.sin(2 * np.pi * 15 * np.arange(128) / 128)
    >>> hilbert_spectrum(tone[None], 128, fmax=30, n_frequencies=3, n_times=2).round(1).tolist()
    [[0.0, 0.0], [9.0, 9.0], [0.0, 0.0]]
    """
    from unspoken.features.hilbert_kernels import add_energy, turns

    signals = np.asarray(modes)
    if signals.ndim < 2:
        raise UnspokenError("modes must be (..., n_modes, n_samples); use x[None] for a single mode.")
    *leading, n_modes, n_samples = signals.shape
    if n_samples < max(n_times, 2):
        raise UnspokenError(f"A window of {n_samples} samples cannot fill {n_times} columns. Lower hilbert.n_times.")
    signals = signals.reshape(-1, n_modes, n_samples)
    spectra = np.zeros((len(signals), n_frequencies, n_times))
    columns = np.arange(n_samples) * n_times // n_samples
    rows_a_radian = sfreq / (2 * np.pi) * n_frequencies / (fmax or sfreq / 2)
    batch = max(SAMPLES_AT_ONCE // max(n_modes * n_samples, 1), 1)
    for start in range(0, len(signals), batch):
        real = np.ascontiguousarray(
            signals[start : start + batch], np.float32 if signals.dtype == np.float32 else float
        )
        # The inverse transform drops what this makes of the 0 Hz and Nyquist terms, as it should.
        imaginary = scipy.fft.irfft(scipy.fft.rfft(real) * -1j, n_samples, overwrite_x=True)
        steps = np.arctan2(*turns(real, imaginary))
        add_energy(real, imaginary, steps, rows_a_radian, columns, spectra[start : start + batch])
    return spectra.reshape(*leading, n_frequencies, n_times) / np.bincount(columns)


def log_scale(spectra: Array, level: float | None = None) -> Array:
    """``spectra`` (..., n_planes, n_frequencies, n_times) on a log scale, relative to a fixed ``level`` of energy.

    Without one it is relative to each window's mean, so that no unit or gain changes it.
    """
    levels = np.asarray(level or spectra.mean(axis=(-3, -2, -1), keepdims=True))
    return np.log1p(spectra / np.where(levels > 0, LOG_KNEE * levels, 1))


def log_energy(spectra: Array) -> Array:
    """The logarithm of ``spectra`` (..., n_planes, n_frequencies, n_times), to which a gain adds a constant.

    Most cells are empty, so each plane gets a floor in proportion to its energy. The floor falls with the square of
    the frequency, as the background does, so that slow waves do not bury the fast ones.
    """
    tilt = (np.arange(spectra.shape[-2])[:, None] + 0.5) ** 2
    levels = (spectra * tilt).mean(axis=(-2, -1), keepdims=True)
    levels = np.maximum(levels, FLAT_SHARE * levels.mean(axis=-3, keepdims=True))
    return np.log(spectra + LOG_KNEE * np.where(levels > 0, levels, 1) / tilt)


def waveforms(modes: Array, n_times: int) -> Array:
    """The sum of ``modes`` (..., n_modes, n_samples) as its mean in each column, in units of its RMS: (..., n_times).

    Energy has no sign and no phase. This keeps them for the waves that are slower than the columns.
    """
    signals = modes.sum(axis=-2)
    n_samples = signals.shape[-1]
    is_inside = (np.arange(n_samples) * n_times // n_samples)[:, None] == np.arange(n_times)
    return ratio(signals @ (is_inside / is_inside.sum(axis=0)), np.sqrt(np.mean(signals**2, axis=-1, keepdims=True)))


class Hilbert(Transform):
    """Modes (n, n_channels, n_modes, n_samples) as planes (n, n_planes, height, width) for a network."""

    name, takes, gives, citation = "hilbert", "modes", "planes", papers.HUANG
    inherits: ClassVar = {"fmax": "lowpass"}

    channels: Literal["separate", "mean"] = "mean"
    fmax: Hertz | None = None
    n_frequencies: Count = 40
    n_times: Count = 4
    level: Positive | Literal["kept"] | None = None
    waveform: bool = False
    image: Annotated[list[Count], Field(min_length=2, max_length=2), Listed] | None = None

    def _planes(self, modes: Array, sfreq: float) -> Array:
        # An image is stretched to its size, so a short window may give it fewer columns.
        n_times = min(self.n_times, modes.shape[-1]) if self.image else self.n_times
        spectra = hilbert_spectrum(modes, sfreq, fmax=self.fmax, n_frequencies=self.n_frequencies, n_times=n_times)
        if self.channels == "mean":
            spectra = spectra.mean(axis=1, keepdims=True)
        planes = log_energy(spectra) if self.level == "kept" else log_scale(spectra, self.level)
        if self.waveform:
            signals = modes.mean(axis=1, keepdims=True) if self.channels == "mean" else modes
            planes = np.concatenate([waveforms(signals, n_times)[:, :, None], planes], axis=2)
        return planes.astype(np.float32)

    def compute(self, x: Array, sfreq: float) -> Array:
        planes = self._planes(x, sfreq)
        if self.image is None:
            return planes
        side_by_side = (np.hstack(list(self._on_one_scale(window))) for window in planes)
        return np.stack([to_rgb(window, *self.image).transpose(2, 0, 1) for window in side_by_side])

    def _on_one_scale(self, planes: Array) -> Array:
        """A window's planes from 0 up, with the waveforms stretched over the range of the energies."""
        waves, energies = np.split(planes, [int(self.waveform)], axis=1)
        if self.level == "kept":
            energies = energies - energies.min()
        waves = (1 + ratio(waves, np.abs(waves).max(initial=0))) * energies.max() / 2
        return np.concatenate([waves, energies], axis=1)

    def picture(self, planes: Array) -> Array:
        return planes if self.image else self._on_one_scale(planes)

    def sentence(self) -> str:
        return (
            f"described by log-scaled Hilbert spectra of {self.n_frequencies} frequencies "
            f"by {count(self.n_times, 'time')}"
            + (" (mean over channels)" if self.channels == "mean" else " for each channel")
            + (" with the waveform at those times" if self.waveform else "")
            + (" drawn as RGB images" if self.image else "")
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.drawing import MOST_PANELS
        from unspoken.core.figures.planes import spectra

        modes = shown.given
        n_samples = shown.given.data.shape[-1]
        start, time_label = shown.time_axis
        extent = (start, start + n_samples / modes.sfreq, 0.0, self.fmax or modes.sfreq / 2)
        rows, columns = max(self.n_frequencies, DRAWN_FREQUENCIES), min(n_samples, MOST_DRAWN_TIMES)
        in_full = partial(hilbert_spectrum, sfreq=modes.sfreq, fmax=self.fmax, n_frequencies=rows, n_times=columns)
        first = dict(zip(modes.channels, log_scale(in_full(modes.data[0, :MOST_PANELS])), strict=False))
        # Energies add, so the modes of all a class's windows and channels make one spectrum. Each window weighs alike.
        sizes = np.sqrt(np.einsum("ncmt,ncmt->n", modes.data, modes.data))[:, None, None, None]
        by_class = shown.by_class(np.arange(len(modes)))
        scaled = (ratio(modes.data[places], sizes[places]) for places in by_class.values())
        sums = [in_full(x.reshape(-1, n_samples)) / len(x) for x in scaled]
        means = log_scale(np.array(sums))
        yield Exhibit(
            "channel-spectra",
            f"{shown.first_window}: its Hilbert spectrum by channel{first_of(len(modes.channels), MOST_PANELS)}, at "
            f"{rows} frequencies by {columns} times. The model is fed {self.n_frequencies} by {self.n_times}"
            + (", and the waveform." if self.waveform else "."),
            spectra(first, extent, "Log energy", time_label),
        )
        yield Exhibit(
            "class-spectra",
            f"The mean Hilbert spectrum by class{shown.first(MOST_PANELS)}, over channels and {len(modes):,} windows. "
            "The Hilbert transform ripples at a window's edges.",
            spectra(dict(zip(by_class, means, strict=True)), extent, "Log energy", time_label),
        )
        contrasts = dict(zip(by_class, means - means.mean(axis=0), strict=True))
        yield Exhibit(
            "class-contrasts",
            f"How each class's spectrum in the figure above differs from the mean of the classes. {STRETCHED}",
            spectra(contrasts, extent, "Difference", time_label, signed=True),
        )
