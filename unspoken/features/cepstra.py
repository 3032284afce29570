"""MFCC and LPC for each channel, and their covariance between channels (Rusnac 2022)."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
import scipy

from unspoken.core import papers
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.section import Hertz, Several
from unspoken.core.step import Transform
from unspoken.core.trials import Array
from unspoken.errors import UnspokenError
from unspoken.features.covariance import channel_covariance, unit_trace

# The mel scale bends at 700 Hz of speech's 8 kHz. Here it bends at the same share of the EEG's band.
BEND = 700 / 8000


def mfcc(x: Array, sfreq: float, n_coefficients: int, fmax: float | None = None) -> Array:
    """Of ``x`` (..., n_times), as (..., n_coefficients), from as many triangular filters up to ``fmax`` Hz."""
    top = min(fmax or np.inf, sfreq / 2)
    edges = BEND * top * np.expm1(np.linspace(0, np.log1p(1 / BEND), n_coefficients + 2))
    # Padded until even the narrowest filter holds a few frequencies.
    hz, power = scipy.signal.periodogram(x, sfreq, window="hamming", nfft=max(x.shape[-1], int(2 * sfreq / edges[1])))
    filters = np.array([np.interp(hz, edges[k : k + 3], [0, 1, 0]) for k in range(n_coefficients)])
    return scipy.fft.dct(
        np.log(np.maximum(power @ (filters / filters.sum(axis=1, keepdims=True)).T, 1e-30)), norm="ortho"
    )


def lpc(x: Array, order: int, share: float = 1.0) -> Array:
    """Coefficients a (..., order) of x[t] ≈ a[0] x[t-1] + a[1] x[t-2] + ..., by the autocorrelation method.

    Only the lowest ``share`` of the spectrum is modelled, as if ``x`` were sampled that much more slowly
    (Makhoul's selective linear prediction). Otherwise the coefficients mostly describe a low-pass filter's edge.
    """
    n_times = x.shape[-1]
    n_used = round(n_times * share)
    if n_used <= order:
        raise UnspokenError(
            f"A window of {n_used} samples is too short for {order} coefficients. "
            "Lengthen it, or lower cepstra.coefficients."
        )
    spectrum = np.fft.rfft(x - x.mean(axis=-1, keepdims=True, dtype=np.float64), 2 * n_times)
    r = np.fft.irfft(np.abs(spectrum[..., : n_used + 1]) ** 2)[..., : order + 1]
    r[..., 0] = r[..., 0] * (1 + 1e-9) + 1e-300  # a flat or band-limited window would be singular
    toeplitz = r[..., np.abs(np.subtract.outer(np.arange(order), np.arange(order)))]
    return np.linalg.solve(toeplitz, r[..., 1:, None])[..., 0]


class Cepstra(Transform):
    """Planes of channels by coefficients, or by channels with ``covariance``.

    ``joined`` puts MFCC and LPC side by side in one plane, and ``stacked`` in two.
    """

    name, gives, citation = "cepstra", "planes", papers.RUSNAC_THESIS
    inherits: ClassVar = {"fmax": "lowpass"}

    kind: Literal["mfcc", "lpc", "joined", "stacked"] = "mfcc"
    coefficients: Several = 18
    fmax: Hertz | None = None
    selective: bool = False
    covariance: bool = False

    def compute(self, x: Array, sfreq: float) -> Array:
        x = x.astype(np.float64)
        parts = []
        if self.kind != "lpc":
            parts.append(mfcc(x, sfreq, self.coefficients, self.fmax))
            # The first MFCC is the loudness; relative to the window's, it has no unit.
            parts[0][..., 0] -= parts[0][..., :1].mean(axis=1)
        if self.kind != "mfcc":
            share = min(2 * self.fmax / sfreq, 1) if self.selective and self.fmax else 1
            parts.append(lpc(x, self.coefficients, share))
        planes = np.stack([np.concatenate(parts, axis=-1)] if self.kind == "joined" else parts, axis=1)
        return (unit_trace(channel_covariance(planes)) if self.covariance else planes).astype(np.float32)

    def sentence(self) -> str:
        what = "the covariance between channels of " if self.covariance else ""
        return f"described by {what}{self.coefficients} coefficients for each channel ({self.kind})"

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.planes import matrix_exhibits

        return matrix_exhibits(shown, "Channel" if self.covariance else "Coefficient")
