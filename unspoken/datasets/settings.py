"""The sections of params.yaml that say which trials to read."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from unspoken.core.section import Count, Hertz, Interval, Listed, Names, Section
from unspoken.core.signal_kinds import SignalName
from unspoken.datasets.effects import Kind

LONGEST_TRIAL = 600.0  # seconds
BETWEEN = "between"  # as dataset.idle: the stretches between trials


class Dataset(Section):
    name: str = "simulated"
    path: str | None = None
    signal: SignalName = "eeg"
    subjects: Names = Field(default=["all"])
    recordings: Names = Field(default=["all"])
    classes: Names = Field(default=["all"])
    rename: dict[str, str] | None = None
    drop: Names | None = None
    phase: str | None = None
    task: Literal["classes", "rest", "mechanisms", "consonant", "nasal", "bilabial", "iy", "uw"] = "classes"
    interval: Interval | None = None
    cue: Interval | None = None
    idle: str | None = None
    mirror: Annotated[str, Field(pattern=r"^https?://")] | None = None

    @model_validator(mode="after")
    def _cue_fits(self) -> Self:
        if self.cue and self.cue[1] - self.cue[0] > LONGEST_TRIAL:
            raise ValueError(f"cue would last {self.cue[1] - self.cue[0]:g} s; the limit is {LONGEST_TRIAL:g}")
        return self

    @field_validator("idle", mode="before")
    @classmethod
    def _switched(cls, given: Any) -> Any:
        """A plain true names no class, so it can only mean the pauses."""
        word = str(given).strip().casefold()
        return {"true": BETWEEN, BETWEEN: BETWEEN, "false": None}.get(word, given)


class FilesSection(Section):
    pattern: str | None = None
    labels: Literal["path", "table", "annotations", "marker"] | None = None
    marker: str | None = None
    events: str | None = None
    label_column: str | None = None
    first_event: Annotated[float, Field(ge=0, le=1e7)] | None = None
    trial_seconds: Annotated[float, Field(ge=0.1, le=LONGEST_TRIAL)] | None = None
    channels: Names | None = None
    channel_names: Names | None = None
    eog: Names | None = None
    emg: Names | None = None
    sfreq: Hertz | None = None
    unit: Literal["V", "mV", "uV", "arbitrary"] | None = None
    variable: str | None = None
    axes: Annotated[list[Literal["classes", "trials", "channels", "times"]], Listed] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.labels == "path" and "{label" not in (self.pattern or "").lower():
            raise ValueError("the labels are to come from the path, so the pattern must hold {label}")
        if self.axes and (len(set(self.axes)) < len(self.axes) or not {"channels", "times"} <= set(self.axes)):
            raise ValueError("axes must name channels and times once each, and trials and classes if there are any")
        return self


class Files(FilesSection):
    """All that a file's reader is told: the section `files`, and ``dataset.signal``."""

    signal: SignalName = "eeg"


class Bids(Section):
    task: str | None = None
    label_column: str | None = None


class Moabb(Section):
    name: str | None = None
    options: dict[str, Any] | None = None


class Simulated(Section):
    kind: Kind = "rhythm"
    effect: Annotated[float, Field(ge=0, le=1e6)] = 0.4
    subjects: Annotated[int, Field(ge=1, le=999)] = 4
    trials: Count = 20


class FetchPlan(Section):
    """Of the data sets' own sections, only those that ``dataset.name`` reads are set.

    ``margin`` is the seconds of EEG to read before each trial, in which a filter can settle.
    """

    dataset: Dataset
    files: FilesSection | None = None
    bids: Bids | None = None
    moabb: Moabb | None = None
    simulated: Simulated | None = None
    seed: int | None = None
    margin: Annotated[float, Field(ge=0)] = 0

    @property
    def file_options(self) -> Files:
        return Files.model_validate({**dict(self.files or ()), "signal": self.dataset.signal})
