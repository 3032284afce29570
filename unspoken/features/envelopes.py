"""The classic bands from moment to moment, from which a model learns which band or site follows which.

The channels must be whitened before their envelopes are taken, and whitening is fitted. So the cached view keeps
each band's phase, and models/sequences.py takes the envelopes inside the fold.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unspoken.core.arrays import Array, ratio
from unspoken.core.exhibit import STRETCHED, Exhibit, Shown
from unspoken.core.papers import Paper
from unspoken.core.section import Hertz
from unspoken.core.step import Transform
from unspoken.core.wording import listing
from unspoken.features.filterbank import highest_frequency

EDGES = (4.0, 8.0, 13.0, 20.0, 30.0, 40.0)  # Hz; a slower wave has no envelope within a word
ENVELOPE_SFREQ = 32.0
LAGS = (2, 5, 10)  # samples of the envelopes: from a speech sound to a syllable
WAVELET_SECONDS = 0.5
BRUNS = Paper(
    "Bruns, A.; Eckhorn, R.; Jokeit, H.; Ebner, A.",
    2000,
    "Amplitude envelope correlation detects coupling among incoherent brain signals",
    "NeuroReport",
    "11",
    "7",
    "1509–1514",
)


def morlet_transform(x: Array, sfreq: float, bands: list[tuple[float, float]]) -> Array:
    """``x`` (n, n_channels, n_times) as real and imaginary parts (n, n_bands, 2, n_channels, n_moments), at
    ``ENVELOPE_SFREQ``. A wave of amplitude 1 in the middle of a band has a magnitude of 1 there."""
    half = round(WAVELET_SECONDS / 2 * sfreq)
    times, (low, high) = np.arange(-half, half + 1)[:, None] / sfreq, np.transpose(bands)
    bells = np.exp(-0.5 * (np.pi * (high - low) * times) ** 2)  # the band's edges are one standard deviation away
    waves = np.exp(1j * np.pi * (low + high) * times)
    bells /= bells.sum(axis=0)
    wavelets = 2 * bells * (waves - (bells * waves).sum(axis=0))  # without an offset
    moments = np.arange(0, x.shape[-1] - 0.5, sfreq / ENVELOPE_SFREQ).round().astype(int)
    padded = np.pad(x, ((0, 0), (0, 0), (half, half)), "symmetric")
    parts = sliding_window_view(padded, len(times), axis=-1)[:, :, moments] @ wavelets.view(float).astype(x.dtype)
    return parts.reshape(*parts.shape[:3], len(bands), 2).transpose(0, 3, 4, 1, 2).astype(np.float32, order="C")


def standardised(powers: Array) -> Array:
    """Each course of ``powers`` (..., n_moments) with a mean of 0 and a norm of 1."""
    centred = powers - powers.mean(axis=-1, keepdims=True)
    return ratio(centred, np.linalg.norm(centred, axis=-1, keepdims=True))


def lagged_correlations(courses: Array) -> Array:
    """Of each of the ``standardised`` ``courses`` (..., n_courses, n_moments) with each one later, as
    (n_lags, ..., n_courses, n_courses)."""
    n_moments = courses.shape[-1]
    return np.stack([courses[..., : max(n_moments - lag, 0)] @ courses[..., lag:].swapaxes(-1, -2) for lag in LAGS])


class Envelopes(Transform):
    name, gives, finds = "envelopes", "band signals", ("sequence",)
    citation = BRUNS
    inherits: ClassVar = {"fmin": "highpass", "fmax": "lowpass"}

    fmin: Hertz | None = None
    fmax: Hertz | None = None

    def bands(self, sfreq: float) -> list[tuple[float, float]]:
        """Those whose middle the signal holds, or else all of the signal as one."""
        lowest, highest = self.fmin or 0.0, highest_frequency(sfreq, self.fmax)
        return [band for band in pairwise(EDGES) if lowest <= sum(band) / 2 <= highest] or [(lowest, highest)]

    def compute(self, x: Array, sfreq: float) -> Array:
        return morlet_transform(x, sfreq, self.bands(sfreq))

    def sentence(self) -> str:
        lags = listing([round(1000 * lag / ENVELOPE_SFREQ) for lag in LAGS])
        return f"described by the correlations between the power envelopes of bands and channels at lags of {lags} ms"

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.views import MOST_CLASSES, band_orders

        courses = standardised((shown.made.data**2).sum(axis=2)).swapaxes(1, 2)
        contrasts = shown.contrasts(lagged_correlations(courses).mean(axis=0))
        channel = np.var(list(contrasts.values()), axis=0).sum(axis=(1, 2)).argmax()
        yield Exhibit(
            "band-orders",
            f"Which band follows which in each class{shown.first(MOST_CLASSES)}, at {shown.given.channels[channel]}, "
            "where that order differs most. Red means that power in the band on the left is followed by power in the "
            f"band below more than in the other classes. {STRETCHED}",
            band_orders({name: each[channel] for name, each in contrasts.items()}, self.bands(shown.given.sfreq)),
        )
