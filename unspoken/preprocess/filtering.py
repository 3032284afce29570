"""The steps that run along time: the margin, the filters, resampling and the baseline."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from unspoken.core.arrays import Array, finite
from unspoken.core.filters import band_edges, band_pass, mains_lines, notch, resample
from unspoken.core.section import Hertz, Interval, Listed, Rising, Section
from unspoken.core.trials import Trials
from unspoken.core.wording import listing
from unspoken.errors import UnspokenError
from unspoken.preprocess.hum import hum_switches, without_hum
from unspoken.preprocess.step import CleaningStep, Treated

CORE_RATE = 3.2  # times the upper edge of `core_band`: 128 Hz for 40
NARROWEST_CORE = 1.25  # its upper edge over its lower one
DESIGNS = {
    "iir": "zero-phase fourth-order Butterworth",
    "causal": "causal fourth-order Butterworth",
    "fir": "linear-phase FIR",
}


class FilterOptions(Section):
    highpass: Hertz | None = 2
    lowpass: Hertz | None = 40
    filter: Literal["iir", "fir", "causal"] = "iir"
    margin: Annotated[float, Field(ge=0, le=10)] = 1
    notch: Annotated[float, Field(ge=1, le=1e6)] | None = None
    remove_hum: bool = False
    core_band: Annotated[list[Hertz], Field(min_length=2, max_length=2), Rising, Listed] | None = None
    sfreq: Annotated[float, Field(ge=1, le=1e6)] | None = 128
    baseline: Interval | None = None

    @model_validator(mode="after")
    def _band_fits(self) -> Self:
        if self.core_band and self.core_band[1] < NARROWEST_CORE * self.core_band[0]:
            raise ValueError(f"core_band must reach {NARROWEST_CORE:g} times its lower edge")
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError(f"highpass ({self.highpass:g} Hz) must be below lowpass ({self.lowpass:g} Hz)")
        edge = self.lowpass or self.highpass
        if edge and self.sfreq and edge >= self.sfreq / 2:
            raise ValueError(f"a filter edge at {edge:g} Hz needs an sfreq above {2 * edge:g} Hz, not {self.sfreq:g}")
        return self

    def rate_for(self, recorded: float) -> float:
        """The rate after preprocessing. Nothing is gained by raising it."""
        return min(self.sfreq or recorded, recorded)

    def reach(self, trial_seconds: float) -> float:
        """How far apart two trials must start for neither's margin to hold the other's samples; 0 without one."""
        return trial_seconds + self.margin if self.margin else 0.0

    def passband(self, recorded: float) -> tuple[float, float]:
        """The frequencies (Hz) that are left after preprocessing."""
        nyquist = self.rate_for(recorded) / 2
        return self.highpass or 0.0, min(self.lowpass or nyquist, nyquist)

    def in_core_band(self) -> Self:
        """These filters, narrowed to the ``core_band`` unless they leave too little of it. Channels and trials are
        judged behind them, since drift and hum are no reason to repair or drop."""
        if not self.core_band:
            return self
        low, high = max(self.core_band[0], self.highpass or 0), min(self.core_band[1], self.lowpass or np.inf)
        if high < NARROWEST_CORE * low:
            return self
        sfreq = min(self.sfreq or np.inf, CORE_RATE * self.core_band[1])
        return self.model_copy(update={"highpass": low, "lowpass": high, "sfreq": sfreq, "remove_hum": False})

    def notches(self, recorded: float) -> list[float]:
        """The mains frequency, and those of its multiples that no other filter removes."""
        return mains_lines(recorded, self.notch, self.lowpass or self.rate_for(recorded) / 2) if self.notch else []


def margin_lengths(trials: Trials) -> Array:
    """For each trial, the number of samples before it that no channel lacks."""
    return np.isfinite(trials.extras["margin"][..., ::-1]).all(axis=1).cumprod(axis=1).sum(axis=1)


class Margin(CleaningStep[FilterOptions]):
    """A filter needs time to settle. With a margin it does so before the trial, and not in its first samples."""

    name, mixes = "margin", "times"

    def apply(self, trials: Trials) -> Trials:
        stored = trials.extras.get("margin", trials.data[..., :0])
        start = max(stored.shape[-1] - round(self.options.margin * trials.sfreq), 0)
        return replace(trials, extras=trials.extras | {"margin": stored[..., start:]})

    def sentence(self, treated: Treated) -> str:
        if not treated.n_with_margin or not Filtering(self.options).sentence(treated):
            return ""
        n_trials = len(treated.table)
        which = "each trial" if treated.n_with_margin == n_trials else f"{treated.n_with_margin:,} of the trials"
        return f"Up to {self.options.margin:g} s of the signal before {which} was included for the filters to settle."


class SteadyHum(CleaningStep[FilterOptions]):
    """Evens out hum that starts or stops within a trial, so that ``Filtering`` can remove it."""

    name = "steady hum"
    if_left_out = "hum that starts or stops within a trial leaves a click"

    @property
    def is_on(self) -> bool:
        return self.options.remove_hum

    def apply(self, trials: Trials) -> Trials:
        x, below = finite(trials.data).astype(np.float64), self.options.rate_for(trials.sfreq) / 2
        return replace(trials, data=trials.data - hum_switches(x, trials.sfreq, below))

    def sentence(self, treated: Treated) -> str:
        return "Where mains hum started or stopped within a trial, that change was fitted and subtracted."


class Filtering(CleaningStep[FilterOptions]):
    """Uses up the margin. Missing samples count as 0."""

    name, mixes = "filter", "times"

    def _in_band(self, stretches: list[Array], sfreq: float) -> Array:
        """Of ``stretches`` that follow each other. Each has its own fit of the hum, which may change at the cue."""
        options, stretches = self.options, [finite(x).astype(np.float64) for x in stretches]
        if options.remove_hum:
            stretches = [without_hum(x, sfreq, options.rate_for(sfreq) / 2) for x in stretches]
        x = notch(np.concatenate(stretches, axis=-1), sfreq, options.notches(sfreq), options.filter)
        return band_pass(x, sfreq, options.highpass, options.lowpass, options.filter)

    def apply(self, trials: Trials) -> Trials:
        margin, lengths = trials.extras["margin"], margin_lengths(trials)
        filtered = np.empty(trials.data.shape)
        for length in np.unique(lengths):
            rows = lengths == length
            stretches = [margin[rows, :, margin.shape[-1] - length :], trials.data[rows]]
            filtered[rows] = self._in_band(stretches, trials.sfreq)[..., length:]
        extras = {name: self._in_band([x], trials.sfreq) for name, x in trials.extras.items() if name != "margin"}
        return replace(trials, data=filtered, extras=extras)

    def sentence(self, treated: Treated) -> str:
        options, done = self.options, []
        if lines := options.notches(treated.sfreq):
            done.append(f"notch-filtered at {listing(lines)} Hz")
        edges = band_edges(treated.sfreq, options.highpass, options.lowpass)
        design = f"with a {DESIGNS[options.filter]} filter"
        if len(edges) == 2:
            done.append(f"band-pass filtered from {options.highpass:g} to {options.lowpass:g} Hz {design}")
        else:
            done += [f"{side.replace('pass', '-pass')} filtered at {hz:g} Hz {design}" for side, hz in edges.items()]
        hum = ["Hum at 50 Hz, 60 Hz and their multiples was removed by regression."] if options.remove_hum else []
        return " ".join([*hum, f"The signal was {listing(done)}."] if done else hum)


class Resampling(CleaningStep[FilterOptions]):
    """The filters' double precision ends here."""

    name, mixes = "resample", "times"

    def apply(self, trials: Trials) -> Trials:
        sfreq = self.options.rate_for(trials.sfreq)
        extras = {name: resample(x, trials.sfreq, sfreq) for name, x in trials.extras.items()}
        data = resample(trials.data, trials.sfreq, sfreq).astype(np.float32)
        return replace(trials, data=data, sfreq=sfreq, extras=extras)

    def sentence(self, treated: Treated) -> str:
        sfreq = self.options.rate_for(treated.sfreq)
        return f"The trials were resampled to {sfreq:g} Hz." if sfreq != treated.sfreq else ""


class Baseline(CleaningStep[FilterOptions]):
    name, mixes = "baseline", "times"

    @property
    def is_on(self) -> bool:
        return self.options.baseline is not None

    def apply(self, trials: Trials) -> Trials:
        from mne.baseline import rescale  # MNE is slow to import, and most runs have no baseline

        start, stop = self.options.baseline or (0, 0)
        times = np.arange(trials.data.shape[-1]) / trials.sfreq
        duration = len(times) / trials.sfreq
        if start < 0 or stop > duration or stop - start < 1 / trials.sfreq:
            raise UnspokenError(
                f"preprocess.baseline is {self.options.baseline}, but it is counted from the start of the trial, "
                f"which lasts {duration:g} s. Choose an interval inside that; dataset.interval moves the start."
            )
        return replace(trials, data=rescale(trials.data, times, (start, stop), mode="mean", verbose="error"))

    def sentence(self, treated: Treated) -> str:
        start, stop = self.options.baseline or (0, 0)
        return f"Each electrode's mean from {start:g} to {stop:g} s of the trial was subtracted as its baseline."
