"""Evidence gathered over the repeats of one attempt, until it is enough for an answer."""

from dataclasses import dataclass, field

import numpy as np
import scipy

from unspoken.core.arrays import Array
from unspoken.recipe.calibration import Calibration, centred_logs, towards_chance

MOST_REPEATS = 30


@dataclass(frozen=True)
class Until:
    """Answer when this ``sure``, and give up after ``most_repeats``."""

    sure: float
    most_repeats: int = MOST_REPEATS


def gathered(
    evidence: Array, n: Array | float, overlaps: Array | float, correlation: Array | float, doubt: Array | float
) -> Array:
    """Probabilities from ``evidence`` (..., n_classes), the sum of the log probabilities of ``n`` repeats.

    ``overlaps`` is the share of signal that two repeats have in common, summed over all n² pairs. The errors of that
    share are taken to be the same, and those of the rest to have the ``correlation``. The mean evidence then counts
    for as many independent repeats as would give it the same variance.
    """
    correlations = overlaps + correlation * (n**2 - overlaps)
    return towards_chance(scipy.special.softmax(evidence * n / correlations, axis=-1), doubt)


@dataclass
class Attempt:
    """``ends`` has, for each recording, when its repeats so far ended."""

    evidence: Array
    n: int = 0
    overlaps: float = 0.0
    ends: dict[str, list[float]] = field(default_factory=dict)

    @property
    def repeats(self) -> float:
        """Overlapping windows count for less than one each."""
        return self.n**2 / self.overlaps

    def add(self, probabilities: Array, recording: str, onset: float, seconds: float) -> None:
        ends = self.ends.setdefault(recording, [])
        shares = 1 - np.abs(np.array(ends) - onset - seconds) / seconds
        self.overlaps += 1 + 2 * float(shares[shares > 0].sum())
        self.evidence, self.n = self.evidence + centred_logs(probabilities), self.n + 1
        ends.append(onset + seconds)

    def probabilities(self, calibration: Calibration) -> Array:
        return gathered(self.evidence, self.n, self.overlaps, calibration.correlation, calibration.doubt)


@dataclass(frozen=True)
class Repeat:
    """One trial. Those with the same ``subject`` and ``label`` repeat one attempt; sliding windows have no label.
    ``onset`` is NaN if unknown."""

    subject: str
    recording: str
    label: str
    onset: float
    seconds: float


@dataclass(frozen=True)
class Progress:
    """Of an attempt. It ``is_over`` with an answer if it ``is_sure``, and without one if not."""

    probabilities: Array
    repeats: float
    is_sure: bool
    is_over: bool


class Attempts:
    """Those under way. The repeats of one of the ``classes`` may lie in several recordings, as with a file a trial."""

    def __init__(self, until: Until, classes: list[str]) -> None:
        self.until, self.classes = until, classes
        self.open: dict[tuple[str, str, str], Attempt] = {}
        self.answered_up_to: dict[tuple[str, str, str], float] = {}

    def add(self, repeat: Repeat, probabilities: Array, calibration: Calibration) -> Progress | None:
        """``None`` for a sliding window that still holds signal of the attempt before."""
        key = repeat.subject, repeat.label, "" if repeat.label in self.classes else repeat.recording
        if not repeat.label and repeat.onset < self.answered_up_to.get(key, -np.inf) - 1e-6:
            return None
        attempt = self.open.setdefault(key, Attempt(np.zeros(len(self.classes))))
        attempt.add(probabilities, repeat.recording, repeat.onset, repeat.seconds)
        so_far = attempt.probabilities(calibration)
        is_sure = bool(so_far.max() >= self.until.sure)
        is_over = is_sure or attempt.repeats >= self.until.most_repeats - 1e-6
        if is_over:
            del self.open[key]
            self.answered_up_to[key] = repeat.onset + repeat.seconds
        return Progress(so_far, attempt.repeats, is_sure, is_over)
