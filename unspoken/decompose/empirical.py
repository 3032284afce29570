"""EMD and the empirical wavelet transform, in the shape of ``dmd``.

They give the modes of PyEMD and pyewt, except above a spectrum's bin 127, where one of pyewt's counters overflows.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from unspoken.core import papers
from unspoken.core.section import Count, Several
from unspoken.core.signals import as_signals
from unspoken.core.trials import Array
from unspoken.decompose.decomposition import Decomposer, Decomposition, mean_frequencies
from unspoken.errors import UnspokenError, suggest


def emd(x: ArrayLike, sfreq: float, *, n_modes: int = 6, sifts: int | None = None) -> Decomposition:
    """Split each signal into intrinsic mode functions by empirical mode decomposition.

    Parameters
    ----------
    x : array_like, shape (..., n_times)
        Real signals without NaN.
    sfreq : float
        The sampling rate in Hz.
    n_modes : int, default=6
        The number of modes, at least 2. The residue counts as one of them.
    sifts : int, optional
        How often each mode is sifted. By default it is sifted until PyEMD's criteria are met.

    Returns
    -------
    Decomposition
        The ``modes`` (..., n_modes, n_times) from the slowest, which add up to ``x``, and their mean ``frequencies``.

    Examples
    --------
    >>> import numpy as np
    >>> from unspoken.decompose import emd
    >>> t = np.arange(512) / 256
    >>> x = np.sin(2 * np.pi * 5 * t) + np.sin(2 * np.pi * 40 * t)
    >>> result = emd(x, 256, n_modes=2)
    >>> result.frequencies.round().tolist()
    [5.0, 40.0]
    """
    from unspoken.decompose.emd_kernels import intrinsic_modes

    return _decompose(lambda signals: intrinsic_modes(signals, n_modes, sifts or 0), x, sfreq, n_modes)


def _between_maxima(spectrum: Array, n_modes: int) -> Array:
    import pyewt  # takes a second to import

    try:
        bins, _ = pyewt.boundaries_detect(spectrum, pyewt.Default_Params() | {"N": n_modes, "detect": "locmaxmin"})
    except (IndexError, ValueError):  # pyewt's way of finding no boundary in a featureless spectrum
        return np.empty(0)
    return bins[bins > 0]


def ewt(
    x: ArrayLike,
    sfreq: float,
    *,
    n_modes: int = 6,
    boundaries: Literal["scalespace", "maxima"] = "scalespace",
) -> Decomposition:
    """Split each signal into frequency bands that suit its spectrum, by the empirical wavelet transform.

    Parameters
    ----------
    x : array_like, shape (..., n_times)
        Real signals without NaN.
    sfreq : float
        The sampling rate in Hz.
    n_modes : int, default=6
        The number of bands, at least 2. Where the spectrum has more, the weakest joins its weaker neighbour until
        they fit.
    boundaries : {"scalespace", "maxima"}, default="scalespace"
        "scalespace" parts the bands at those minima of the spectrum that outlast its smoothing. "maxima" parts them
        between its largest peaks.

    Returns
    -------
    Decomposition
        The ``modes`` (..., n_modes, n_times) from the slowest, which add up to ``x``, and their mean ``frequencies``.

    Examples
    --------
    >>> import numpy as np
    >>> from unspoken.decompose import ewt
    >>> t = np.arange(512) / 256
    >>> x = np.sin(2 * np.pi * 5 * t) + np.sin(2 * np.pi * 40 * t)
    >>> x += np.random.default_rng(0).normal(scale=0.01, size=512)
    >>> result = ewt(x, 256, n_modes=2)
    >>> result.frequencies.round().tolist()
    [5.0, 40.0]
    """
    from unspoken.decompose.ewt_kernels import gains_above, lasting_minima

    detectors: dict[str, Callable[[Array], Array]] = {
        "scalespace": lasting_minima,
        "maxima": partial(_between_maxima, n_modes=n_modes),
    }
    if boundaries not in detectors:
        raise UnspokenError(f'EWT has no boundaries "{boundaries}". {suggest(boundaries, detectors)}')
    detect = detectors[boundaries]

    def split(signals: Array) -> tuple[Array, Array]:
        n_times = signals.shape[1]
        half = (signals.shape[1] + 1) // 2
        spectra = np.fft.fft(signals)[:, : n_times // 2 + 1]
        gains, counts = np.zeros((len(signals), n_modes, spectra.shape[1])), np.zeros(len(signals), int)
        for item, sizes in enumerate(np.abs(spectra)):
            power = sizes**2
            power[1:half] *= 2  # for the negative frequencies
            above = gains_above(power, n_times, detect(sizes[:half]) * np.pi / half, n_modes)
            counts[item] = len(above) - 1
            gains[item, : counts[item]] = above[:-1] - above[1:]
        return np.fft.irfft(spectra[:, None] * gains, n_times), counts

    return _decompose(split, x, sfreq, n_modes)


def _decompose(
    split: Callable[[Array], tuple[Array, Array]], x: ArrayLike, sfreq: float, n_modes: int
) -> Decomposition:
    """``split`` gives the modes (n, n_modes, n_times) of signals (n, n_times), and how many of them are used."""
    signals = as_signals(x, sfreq)
    if n_modes < 2:
        raise UnspokenError(f"n_modes is {n_modes}; a decomposition needs at least 2.")
    *leading, n_times = signals.shape
    signals = signals.reshape(-1, n_times)
    modes = np.zeros((len(signals), n_modes, n_times))
    counts = np.ones(len(signals), int)
    modes[:, 0] = signals
    varies = np.ptp(signals, axis=1) > 0
    scales = signals[varies].std(axis=1, keepdims=True)  # EMD's thresholds are absolute, so the unit would matter
    unscaled, counts[varies] = split(signals[varies] / scales)
    modes[varies] = unscaled * scales[:, None]
    frequencies = np.zeros(modes.shape[:2])
    frequencies[varies] = mean_frequencies(unscaled, sfreq)
    order = np.lexsort((np.arange(n_modes) < counts[:, None], frequencies))
    return Decomposition(
        np.take_along_axis(modes, order[..., None], axis=1).reshape(*leading, n_modes, n_times),
        np.sort(frequencies).reshape(*leading, n_modes),
    )


class Emd(Decomposer):
    name, citation = "emd", papers.HUANG

    n_modes: Several = 6
    sifts: Count | None = None

    def decompose(self, x: Array, sfreq: float) -> Decomposition:
        return emd(x, sfreq, **self.options)

    def sentence(self) -> str:
        return f"decomposed by empirical mode decomposition ({self.n_modes} modes)"


class Ewt(Decomposer):
    name, citation, frees_gil = "ewt", papers.GILLES, False

    n_modes: Several = 6
    boundaries: Literal["scalespace", "maxima"] = "scalespace"

    def decompose(self, x: Array, sfreq: float) -> Decomposition:
        return ewt(x, sfreq, **self.options)

    def sentence(self) -> str:
        return f"decomposed by the empirical wavelet transform ({self.n_modes} modes, {self.boundaries} boundaries)"
