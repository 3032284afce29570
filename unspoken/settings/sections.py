"""The sections of params.yaml that belong to no single method."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from unspoken.settings.base import Count, Interval, Listed, Names, Positive, Section, Share, Shrinkage

Protocol = Literal[
    "pooled", "within_subject", "cross_subject", "cross_recording", "chronological", "holdout", "windows"
]
FEWEST_PERMUTATIONS = 20  # the smallest p-value is 1 / (n + 1), and it must be able to fall below 0.05


class Dataset(Section):
    name: str = "simulated"
    path: str | None = None
    subjects: Names = Field(default=["all"])
    classes: Names = Field(default=["all"])
    rename: dict[str, str] | None = None
    drop: Names | None = None
    phase: str | None = None
    task: Literal["classes", "rest", "mechanisms", "consonant", "nasal", "bilabial", "iy", "uw"] = "classes"
    interval: Interval | None = None
    cue: Interval | None = None
    mirror: Annotated[str, Field(pattern=r"^https?://")] | None = None


class Files(Section):
    pattern: str | None = None
    labels: Literal["path", "table", "annotations", "marker"] | None = None
    marker: str | None = None
    events: str | None = None
    label_column: str | None = None
    trial_seconds: Annotated[float, Field(ge=0.1)] | None = None
    channels: Names | None = None
    channel_names: Names | None = None
    eog: Names | None = None
    sfreq: Positive | None = None
    unit: Literal["V", "mV", "uV", "arbitrary"] | None = None
    variable: str | None = None
    axes: Annotated[list[Literal["trials", "channels", "times"]], Listed] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.labels == "path" and "{label" not in (self.pattern or "").lower():
            raise ValueError("labels is path, so pattern must hold {label}")
        if self.axes and sorted(self.axes) not in (["channels", "times"], ["channels", "times", "trials"]):
            raise ValueError("axes must name channels and times once each, and trials if there are any")
        return self


class Bids(Section):
    task: str | None = None
    label_column: str | None = None


class Moabb(Section):
    name: str | None = None
    options: dict[str, Any] | None = None


class Simulated(Section):
    effect: Annotated[float, Field(ge=0)] = 0.4
    subjects: Annotated[int, Field(ge=1, le=999)] = 4
    trials: Count = 20


class Eyes(Section):
    method: Literal["adaptive", "pca"] | None = None
    eog: Literal["all", "first"] = "all"
    length: Positive = 0.4
    duration: Positive = 60.0
    step: Annotated[float, Field(gt=0, le=1)] = 0.02
    components: Count = 2


class PreprocessSection(Section):
    channels: Names = Field(default=["all"])
    reference: Names | None = None
    highpass: Positive | None = 2
    lowpass: Positive | None = 40
    filter: Literal["iir", "fir", "causal"] = "iir"
    notch: Positive | None = None
    sfreq: Positive | None = 128
    baseline: Interval | None = None
    drop_marked: bool = True
    reject_uv: Positive | None = 300
    window: Positive | None = 1.0
    overlap: Share = 0.75
    whiten: Shrinkage | None = None

    def rate_for(self, recorded: float) -> float:
        """The rate after preprocessing. Nothing is gained by raising it."""
        return min(self.sfreq or recorded, recorded)

    @model_validator(mode="after")
    def _band_fits(self) -> Self:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError(f"highpass ({self.highpass:g} Hz) must be below lowpass ({self.lowpass:g} Hz)")
        edge = self.lowpass or self.highpass
        if edge and self.sfreq and edge >= self.sfreq / 2:
            raise ValueError(f"a filter edge at {edge:g} Hz needs an sfreq above {2 * edge:g} Hz, not {self.sfreq:g}")
        return self


class Preprocess(PreprocessSection):
    """With the section ``eyes``, if that is on."""

    eyes: Eyes | None = None


class Balance(Section):
    count: Annotated[int, Field(ge=2)] | None = None


class Ica(Section):
    enabled: bool = False
    kurtosis: Positive = 5.0


class Images(Section):
    count: Annotated[int, Field(ge=0)] | Literal["all"] = 12


class Train(Section):
    epochs: Count = 6
    batch_size: Annotated[int, Field(ge=2)] = 32
    learning_rate: Positive = 0.001
    weight_decay: Annotated[float, Field(ge=0)] = 0.0001
    schedule: Literal["cosine", "constant"] = "cosine"
    validation: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    patience: Count | None = None

    @model_validator(mode="after")
    def _can_stop_early(self) -> Self:
        if self.patience and not self.validation:
            raise ValueError("patience needs validation above 0")
        return self


class Splitting(Section):
    """The part of ``evaluate`` that decides the folds."""

    protocol: Protocol = "pooled"
    folds: Annotated[int, Field(ge=2)] = 5
    repeats: Count = 1
    test_share: Annotated[float, Field(gt=0, lt=1)] = 0.2
    unit: Literal["auto", "trial", "run", "recording"] = "auto"


class Audit(Section):
    """The part of ``evaluate`` that asks for further fits."""

    permutations: Annotated[int, Field(ge=0)] = 0
    leak_audit: bool = False
    sensitivity: Annotated[list[Positive], Listed] = Field(default=[])
    ablate: Annotated[list[Literal["band", "mode", "channels"]], Listed] = Field(default=[])

    @model_validator(mode="after")
    def _enough_permutations(self) -> Self:
        if 0 < self.permutations < FEWEST_PERMUTATIONS:
            raise ValueError(
                f"{self.permutations} permutations can never give p < 0.05; "
                f"use at least {FEWEST_PERMUTATIONS}, or 0 for none"
            )
        return self


class Evaluate(Audit, Splitting):
    controls: bool = True


class Compare(Section):
    delays: Annotated[int, Field(ge=2, le=500)] = 35
    rank: Count = 18
    snr_db: Annotated[list[float], Listed] = Field(default=[30.0, 20.0, 10.0, 0.0])
    draws: Count = 5


class Compute(Section):
    jobs: int = -1
    device: Annotated[str, Field(pattern=r"^(auto|cpu|mps|cuda(:\d+)?)$")] = "auto"
    memory_gb: Annotated[float, Field(ge=0)] = 1.0
    scheduler: str | None = None

    @model_validator(mode="after")
    def _some_jobs(self) -> Self:
        if self.jobs == 0:
            raise ValueError("jobs is a number of cores, or -1 for all of them")
        return self


ONE_CORE = Compute(jobs=1)


class Recipe(Section):
    modes: str | None = None
    features: str
    model: str
    defaults: dict[str, dict[str, Any]] = Field(default={})
    arguments: dict[Literal["features", "model"], dict[str, Any]] = Field(default={})  # of a study's own functions
