"""What the commands that use a decoder or a stream are asked to do. The fields are their options."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unspoken.errors import UnspokenError

DEFAULT_STEP = 0.5  # seconds between sliding windows
LONGEST_SECONDS = 600  # of a decision, a step, or a phase of a cued trial


def _check_seconds(**options: float | None) -> None:
    for name, seconds in options.items():
        if seconds and seconds > LONGEST_SECONDS:
            flag = "--" + name.replace("_", "-")
            raise UnspokenError(f"{flag} can be at most {LONGEST_SECONDS} s, not {seconds:g}. Lower it.")


@dataclass(frozen=True)
class Decode:
    model: Path
    seconds: float | None
    step: float | None
    min_confidence: float
    hold: float | None
    subject: str | None
    allow_code: bool
    set: list[tuple[str, Any]]
    output: Path | None
    until: float | None
    max_repeats: int | None
    adapt: int | None
    epochs: int | None
    save: Path | None
    always_answer: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        _check_seconds(step=self.step)
        if self.step and not self.slides:
            raise UnspokenError("--step is for sliding windows, but --markers decides at each marker. Leave one out.")

    @property
    def step_seconds(self) -> float:
        return self.step or DEFAULT_STEP

    @property
    def answers(self) -> bool:
        """Whether classes are to be named, whatever the decoder's verdict."""
        return self.always_answer

    @property
    def slides(self) -> bool:
        """Whether it asks for decisions without cues."""
        raise NotImplementedError


@dataclass(frozen=True)
class Listen:
    name: str | None
    replay: Path | None
    board: str | None
    board_option: list[tuple[str, str]]
    wait: float
    outlet: str
    unchecked: bool


@dataclass(frozen=True)
class Predict(Decode):
    file: Path
    sliding: bool
    score: bool
    format: str | None

    @property
    def answers(self) -> bool:
        return self.always_answer or self.score or bool(self.adapt)  # these grade the answers

    @property
    def slides(self) -> bool:
        return bool(self.sliding or self.step)


@dataclass(frozen=True)
class Stream(Decode, Listen):
    speed: float | None
    markers: str | None
    duration: float | None
    format: str

    @property
    def slides(self) -> bool:
        return self.markers is None


@dataclass(frozen=True)
class Record(Listen):
    folder: Path
    classes: list[str]
    trials: int
    subject: str
    rest: float
    rest_trials: int | None
    cue: float
    seconds: float
    lead_in: float
    seed: int | None
    set: list[tuple[str, Any]]

    def __post_init__(self) -> None:
        _check_seconds(seconds=self.seconds, cue=self.cue, rest=self.rest, lead_in=self.lead_in)
