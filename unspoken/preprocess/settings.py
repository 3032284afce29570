"""The sections `preprocess` and `eyes` of params.yaml."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from unspoken.core.section import Count, Hertz, Interval, Names, Positive, Seconds, Section, Share, Shrinkage

LIMIT_WITHOUT_REPAIR = 300.0  # µV peak to peak


class Eyes(Section):
    method: Literal["adaptive", "pca"] | None = None
    eog: Literal["all", "first"] = "all"
    length: Annotated[Seconds, Field(le=10)] = 0.4
    duration: Seconds = 60.0
    step: Annotated[float, Field(gt=0, le=1)] = 0.02
    components: Count = 2


class Cleaning(Section):
    channels: Names = Field(default=["all"])
    reference: Names | None = None
    highpass: Hertz | None = 2
    lowpass: Hertz | None = 40
    filter: Literal["iir", "fir", "causal"] = "iir"
    margin: Annotated[float, Field(ge=0, le=10)] = 1
    notch: Annotated[float, Field(ge=1, le=1e6)] | None = None
    sfreq: Annotated[float, Field(ge=1, le=1e6)] | None = 128
    baseline: Interval | None = None
    repair: bool = True
    drop_marked: bool = True
    reject_uv: Positive | None = None
    window: Seconds | None = 1.0
    overlap: Share = 0.75

    @model_validator(mode="wrap")
    @classmethod
    def _limit_without_repair(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Without the limits that repair learns, a limit in microvolts applies unless one is given."""
        settings = validate(given)
        if settings.repair or not isinstance(given, dict) or "reject_uv" in given:
            return settings
        return validate(given | {"reject_uv": LIMIT_WITHOUT_REPAIR})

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

    @model_validator(mode="after")
    def _band_fits(self) -> Self:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError(f"highpass ({self.highpass:g} Hz) must be below lowpass ({self.lowpass:g} Hz)")
        edge = self.lowpass or self.highpass
        if edge and self.sfreq and edge >= self.sfreq / 2:
            raise ValueError(f"a filter edge at {edge:g} Hz needs an sfreq above {2 * edge:g} Hz, not {self.sfreq:g}")
        return self


class PreprocessSection(Cleaning):
    whiten: Shrinkage | None = None


class Preprocess(Cleaning):
    """As a recipe holds it: with the section ``eyes`` if that is on, and without whitening, which is a step."""

    eyes: Eyes | None = None
    follows_eyes: bool = False  # for a step that needs them
    window_gives_way: bool = False  # to shorter trials, as one does that the user did not choose

    def for_trials(self, seconds: float, recorded: float) -> Self:
        """With the window that trials of this length get, and that no other trials can change."""
        if not (self.window and self.window_gives_way):
            return self
        rate = self.rate_for(recorded)
        n_times = max(round(round(seconds * recorded) * rate / recorded), 1)  # as resampling leaves them
        window = self.window if round(self.window * rate) <= n_times else min(n_times / rate, seconds)
        return self.model_copy(update={"window": window, "window_gives_way": False})
