"""Whether a window of a stream can be used: its rate, its lost samples and its channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unspoken.core.arrays import finite
from unspoken.core.filters import band_pass
from unspoken.core.trials import MICROVOLTS, Array
from unspoken.core.wording import listing
from unspoken.datasets.formats.amplitude import PLAUSIBLE_UV
from unspoken.datasets.formats.clock import USUAL_RATES
from unspoken.preprocess.bad_channels import DOUBTS, OUTSIZED, SOUND, STILL_SHARE, channel_faults
from unspoken.preprocess.clean import FLAT, MISSING
from unspoken.preprocess.screening import TOO_MANY, can_repair
from unspoken.report.advice import MOST_NAMED, REMEDIES
from unspoken.use.live.timing import DOUBTFUL_RATE, MOST_LOST, WRONG_RATE, Timing, lacks_samples, measure
from unspoken.use.live.windows import Window

OFF_RATE, DEAD_CHANNEL = "wrong rate", "dead channel"
WITHHELD = (OFF_RATE, MISSING, FLAT, TOO_MANY, DEAD_CHANNEL)
DEAD = ("flat", "railed")
BAND = (2.0, 40.0)  # Hz
LEAST_EEG = 0.01  # µV RMS


def _longest_stillness(x: Array) -> Array:
    """For each channel, the share of ``x`` (n_channels, n_times) that its longest run of one value takes."""
    places = np.arange(x.shape[1])
    last_change = np.maximum.accumulate(np.where(np.diff(x, prepend=np.inf) != 0, places, 0), axis=1)
    return (places - last_change).max(axis=1) / x.shape[1]


def electrode_faults(x: Array, sfreq: float, unit: str) -> Array:
    """A word for each channel of ``x`` (n_channels, n_times), as in training. That compares the channels with one
    another, so this adds what befalls them all at once."""
    known = finite(x).astype(float)
    in_band = band_pass(known - known.mean(axis=1, keepdims=True), sfreq, min(BAND[0], sfreq / 4), BAND[1])
    faults, size = channel_faults(x[None], in_band[None], sfreq, BAND)[0], in_band.std(axis=1)
    faults[np.isin(faults, DOUBTS)] = SOUND
    is_sized = unit == MICROVOLTS
    found = {
        "missing": ~np.isfinite(x).all(axis=1),
        "flat": (_longest_stillness(known) > STILL_SHARE) | (is_sized & (size < LEAST_EEG)),
        OUTSIZED: is_sized & (size > PLAUSIBLE_UV[1]),
    }
    return np.where(faults == SOUND, np.select(list(found.values()), list(found), SOUND), faults).astype(object)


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

    def health(self, window: Window, arriving: float | None = None) -> Health:
        """``arriving`` is the stream's ``arrival_rate``."""
        x = window.signal[list(self.places), window.margin :]
        timing = measure(window.stamps, self.sfreq) if len(window.stamps) > 1 else Timing(self.sfreq, 0.0, 0.0)
        if arriving and abs(timing.error) <= WRONG_RATE and (arriving < self.sfreq or self.in_real_time):
            timing = Timing(arriving, 0.0, arriving / self.sfreq - 1)
        is_broken = np.isnan(x).all(axis=0).any()
        faults = np.full(len(x), SOUND, object) if is_broken else electrode_faults(x, self.sfreq, self.unit)
        is_dead = np.isin(faults, DEAD)
        found = [
            (abs(timing.error) > WRONG_RATE and abs(timing.rate / self.sfreq - 1) > WRONG_RATE, OFF_RATE),
            (is_broken or lacks_samples(window.stamps, self.sfreq, window.start, window.start + x.shape[1]), MISSING),
            (timing.error < -MOST_LOST, MISSING),
            (is_dead.all(), FLAT),
            (not can_repair(int(np.sum(faults != SOUND)), len(faults)), TOO_MANY),
            (is_dead.any() and not self.repaired, DEAD_CHANNEL),
        ]
        return Health(timing, faults, next((problem for applies, problem in found if applies), ""))

    def status(self, health: Health) -> str:
        """On one line."""
        bad = [f"{name} {fault}" for name, fault in zip(self.channels, health.faults, strict=True) if fault]
        named = f" ({', '.join(bad[:MOST_NAMED])}{', ...' if len(bad) > MOST_NAMED else ''})" if bad else ""
        rate, lost = health.timing.rate, health.timing.lost
        return (
            f"{rate:.1f} Hz where {self.sfreq:g} are declared, {lost:.0%} of the samples lost, "
            f"{len(self.channels) - len(bad)} of {len(self.channels)} channels sound{named}"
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
            named = [name for name, own in zip(self.channels, health.faults, strict=True) if own == fault]
            lines.append(f"{listing(named[:MOST_NAMED])}: {fault}. {REMEDIES[fault]}")
        return lines
