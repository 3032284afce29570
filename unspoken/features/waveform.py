"""The slow part of the signal, sample by sample, in which a response that is locked to the trial's start shows."""

from collections.abc import Iterator

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.filters import resample
from unspoken.core.step import Transform

# Resampling also removes what lies above half of this. Faster waves seldom keep their phase from trial to trial.
WAVEFORM_SFREQ = 48.0


class Waveform(Transform):
    name, gives, finds = "waveform", "waveform", ("evoked",)

    def compute(self, x: Array, sfreq: float) -> Array:
        """``x`` (n, n_channels, n_times) at ``WAVEFORM_SFREQ``."""
        return resample(x, sfreq, WAVEFORM_SFREQ).astype(np.float32)

    def sentence(self) -> str:
        return f"described by their waveform at {WAVEFORM_SFREQ:g} samples a second"

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.views import MOST_CHANNELS, class_waveforms

        means = {name: x.mean(axis=0) for name, x in shown.by_class(shown.made.data).items()}
        which = ", on the channels where the classes differ most" if shown.made.data.shape[1] > MOST_CHANNELS else ""
        yield Exhibit(
            "class-waveforms",
            f"Each class's mean waveform in a sample of {len(shown.made):,} windows{which}. Means of noise differ too.",
            class_waveforms(means, WAVEFORM_SFREQ, shown.given.channels, shown.given.unit),
        )
