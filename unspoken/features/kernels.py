"""Each channel's slow wave and the strength of its fast activity, which models/sequences.py searches for shapes.

Over a muscle, these are the movement of the skin and the bursts of contraction. Their scale is fitted, so the
convolutions run inside the fold.
"""

from collections.abc import Iterator

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.filters import cosine_filter, is_near_mains, smoothed
from unspoken.core.papers import Paper
from unspoken.features.views import WideView

COURSE_SFREQ = 48.0
SLOW_BELOW, FAST_ABOVE, ENVELOPE_BELOW = 12.0, 20.0, 6.0  # Hz
DEMPSTER = Paper(
    "Dempster, A.; Schmidt, D. F.; Webb, G. I.",
    2021,
    "MiniRocket: a very fast (almost) deterministic transform for time series classification",
    "Proceedings of the 27th ACM SIGKDD Conference on Knowledge Discovery and Data Mining",
    pages="248–257",
    doi="10.1145/3447548.3467231",
    kind="inproceedings",
)


def slow_wave(x: Array, sfreq: float) -> Array:
    return smoothed(x, sfreq, SLOW_BELOW, COURSE_SFREQ)


def fast_part(x: Array, sfreq: float) -> Array:
    return cosine_filter(x, sfreq, lambda hz: ~is_near_mains(hz) * (1 - 1 / (1 + (hz / FAST_ABOVE) ** 8)))


def envelope_of(rectified: Array, sfreq: float) -> Array:
    return smoothed(rectified, sfreq, ENVELOPE_BELOW, COURSE_SFREQ)


class Kernels(WideView):
    # Its kernels also answer to a waveform or a change of power at a fixed time.
    name, gives, finds = "kernels", "courses", ("evoked", "induced", "sequence")
    citation = DEMPSTER

    def compute(self, x: Array, sfreq: float) -> Array:
        """``x`` (n, n_channels, n_times) as the slow wave and the envelope (n, 2, n_channels, n_moments), at
        ``COURSE_SFREQ``."""
        centred = x - x.mean(axis=-1, keepdims=True)
        envelope = np.maximum(envelope_of(np.abs(fast_part(centred, sfreq)), sfreq), 0)
        return np.stack([slow_wave(centred, sfreq), envelope], axis=1, dtype=np.float32)

    def sentence(self) -> str:
        return (
            "described by the share of the time for which fixed random convolution kernels exceed their thresholds, on "
            f"the signal below {SLOW_BELOW:g} Hz and the envelope of the signal above {FAST_ABOVE:g} Hz"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.views import MOST_CLASSES, single_courses

        by_class = shown.by_class(shown.made.data)
        mean_envelopes = np.array([courses[:, 1].mean(axis=0) for courses in by_class.values()])
        channel = mean_envelopes.var(axis=0).mean(axis=1).argmax()
        yield Exhibit(
            "word-courses",
            f"What the convolution kernels search: the slow wave, and the envelope of the signal above {FAST_ABOVE:g} "
            f"Hz, in single windows of each class{shown.first(MOST_CLASSES)} at {shown.given.channels[channel]}, where "
            "the mean envelopes differ most. A word that the person starts when ready would have the same shape in "
            "each window, but come earlier or later.",
            single_courses(
                {name: each[:, :, channel] for name, each in by_class.items()},
                COURSE_SFREQ,
                shown.unit,
                shown.time_axis,
            ),
        )
