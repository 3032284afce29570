"""The slow parts of the signal, sample by sample, in which a response that is locked to the trial's start shows."""

from collections.abc import Iterator

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.filters import resample, smoothed
from unspoken.core.papers import Paper
from unspoken.core.step import Transform
from unspoken.features.views import WideView

# Resampling also removes what lies above half of this. Faster waves seldom keep their phase from trial to trial.
WAVEFORM_SFREQ = 48.0
SLOW_BELOW, SLOW_SFREQ = 2.0, 8.0  # Hz
BIRBAUMER = Paper(
    "Birbaumer, N.; Elbert, T.; Canavan, A. G.; Rockstroh, B.",
    1990,
    "Slow potentials of the cerebral cortex and behavior",
    "Physiological Reviews",
    "70",
    pages="1–41",
)


class Waveform(Transform):
    name, gives, finds = "waveform", "waveform", ("evoked",)

    def compute(self, x: Array, sfreq: float) -> Array:
        """``x`` (n, n_channels, n_times) at ``WAVEFORM_SFREQ``."""
        return resample(x, sfreq, WAVEFORM_SFREQ).astype(np.float32)

    def sentence(self) -> str:
        return f"described by the waveform at {WAVEFORM_SFREQ:g} samples a second"


class Slow(WideView):
    name, gives, finds = "slow", "slow waveform", ("evoked",)
    citation = BIRBAUMER

    def compute(self, x: Array, sfreq: float) -> Array:
        """``x`` (n, n_channels, n_times) at ``SLOW_SFREQ``, without its mean, which tells of what came before."""
        return smoothed(x - x.mean(axis=-1, keepdims=True), sfreq, SLOW_BELOW, SLOW_SFREQ).astype(np.float32)

    def sentence(self) -> str:
        return f"described by the slow potentials below {SLOW_BELOW:g} Hz"

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.traces import means_exhibit

        yield means_exhibit("slow-potentials", f"potential below {SLOW_BELOW:g} Hz", shown, shown.made.data, SLOW_SFREQ)
