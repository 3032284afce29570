"""Whether a window of a stream can be used: its rate, its lost samples and its channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unspoken.core.bad_channels import SOUND, window_faults
from unspoken.core.signal_kinds import SIGNALS, SignalKind
from unspoken.core.trials import MICROVOLTS, Array
from unspoken.core.wording import listing
from unspoken.datasets.formats.amplitude import PLAUSIBLE_UV
from unspoken.datasets.formats.clock import USUAL_RATES
from unspoken.preprocess.rejection import FLAT, MISSING, TOO_MANY
from unspoken.preprocess.screening import can_repair
from unspoken.report.advice import MOST_NAMED, REMEDIES
from unspoken.use.live.timing import DOUBTFUL_RATE, MOST_LOST, WRONG_RATE, Timing, lacks_samples, measure
from unspoken.use.live.windows import Window

OFF_RATE, DEAD_CHANNEL = "wrong rate", "dead channel"
WITHHELD = (OFF_RATE, MISSING, FLAT, TOO_MANY, DEAD_CHANNEL)
DEAD = ("flat", "railed")
LEAST_EEG = 0.01  # µV RMS


@dataclass(frozen=True)
class Health:
    """``faults`` has a word for each channel, and ``problem`` says why the window is of no use, if it is not."""

    timing: Timing
    faults: Array
    problem: str


@dataclass(frozen=True)
class Standard:
    """What is asked of the ``channels`` at ``places`` in a stream. Unless bad ones can be ``repaired``, one that
    is dead spoils a window. A fast stream is wrong only where it must be ``in_real_time``, since it may be a replay."""

    channels: tuple[str, ...]
    places: Sequence[int]
    sfreq: float
    unit: str
    repaired: bool = True
    in_real_time: bool = False
    signal: SignalKind = SIGNALS["eeg"]

    def health(self, window: Window, arriving: float | None = None) -> Health:
        """``arriving`` is the stream's ``arrival_rate``."""
        x = window.signal[list(self.places), window.margin :]
        timing = measure(window.stamps, self.sfreq) if len(window.stamps) > 1 else Timing(self.sfreq, 0.0, 0.0)
        if arriving and abs(timing.error) <= WRONG_RATE and (arriving < self.sfreq or self.in_real_time):
            timing = Timing(arriving, 0.0, arriving / self.sfreq - 1)
        is_broken = np.isnan(x).all(axis=0).any()
        plausible = (LEAST_EEG, PLAUSIBLE_UV[1]) if self.unit == MICROVOLTS else (0, np.inf)
        is_muscle = self.signal.are_muscle(self.channels)
        faults = np.full(len(x), SOUND, object) if is_broken else window_faults(x, self.sfreq, plausible, is_muscle)
        is_dead = np.isin(faults, DEAD)
        problems = [
            (abs(timing.error) > WRONG_RATE and abs(timing.rate / self.sfreq - 1) > WRONG_RATE, OFF_RATE),
            (is_broken or lacks_samples(window.stamps, self.sfreq, window.start, window.start + x.shape[1]), MISSING),
            (timing.error < -MOST_LOST, MISSING),
            (is_dead.all(), FLAT),
            (not can_repair(int(np.sum(faults != SOUND)), len(faults)), TOO_MANY),
            (is_dead.any() and not self.repaired, DEAD_CHANNEL),
        ]
        return Health(timing, faults, next((problem for applies, problem in problems if applies), ""))

    def status(self, health: Health) -> str:
        """On one line."""
        bad = [f"{name} {fault}" for name, fault in zip(self.channels, health.faults, strict=True) if fault]
        named = f" ({', '.join(bad[:MOST_NAMED])}{', ...' if len(bad) > MOST_NAMED else ''})" if bad else ""
        rate, lost = health.timing.rate, health.timing.lost
        return (
            f"{rate:.1f} Hz ({self.sfreq:g} declared), {lost:.0%} of the samples lost, "
            f"{len(self.channels) - len(bad)} of {len(self.channels)} channels good{named}"
        )

    def _of_timing(self, health: Health) -> str | None:
        """A rate that no headset has is not offered, since taking it would only hide a loss."""
        timing = health.timing
        if abs(timing.error) <= DOUBTFUL_RATE:
            return "Samples were lost. Check the wireless link." if health.problem == MISSING else None
        came = self.sfreq * (1 + timing.error)
        usual = USUAL_RATES[np.abs(USUAL_RATES / came - 1).argmin()]
        causes = ["samples are lost, so check the wireless link"] if came < self.sfreq else []
        if (is_usual := abs(usual / came - 1) < DOUBTFUL_RATE) or timing.lost <= DOUBTFUL_RATE or not causes:
            rate = usual if is_usual else "..."
            causes.append(f"the stream declares a wrong rate, so correct that, or pass --set sfreq={rate}")
        return f"{came:.0f} samples come a second, not {self.sfreq:g}: {'; or '.join(causes)}."

    def advice(self, health: Health) -> list[str]:
        lines = list(filter(None, [self._of_timing(health)]))
        if health.problem == FLAT:
            return [*lines, "No channel has a signal. Check that the headset is on, worn and plugged in."]
        for fault in dict.fromkeys(health.faults[health.faults != SOUND]):
            named = [name for name, word in zip(self.channels, health.faults, strict=True) if word == fault]
            lines.append(f"{listing(named[:MOST_NAMED])}: {fault}. {REMEDIES[fault]}")
        return lines
