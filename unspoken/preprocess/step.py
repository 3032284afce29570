"""The base of the preprocessing steps. settings.py has their order."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeVar

import pandas as pd

from unspoken.core.papers import Paper
from unspoken.core.section import Section
from unspoken.core.trials import Trials

Options = TypeVar("Options", bound=Section)


@dataclass(frozen=True)
class Treated:
    """The data that the steps' sentences are about: how it was recorded, and what became of its trials.

    ``table`` has every trial's ``subject``, why it was ``dropped``, and with repair its ``faults``.
    ``n_with_margin`` of them had signal before them for the filters.
    """

    channels: tuple[str, ...]
    sfreq: float
    trial_seconds: float
    table: pd.DataFrame
    n_with_margin: int


@dataclass(frozen=True)
class CleaningStep(ABC, Generic[Options]):
    """Treats each trial alone, and learns nothing.

    A step that ``mixes`` times does the same to every channel, and one that mixes channels does the same at every
    time. An exported graph holds a step that ``is_linear`` as a matrix. It does without one that leaves most trials as
    they are, and ``if_left_out`` says what follows from that.
    """

    name: ClassVar[str]
    mixes: ClassVar[Literal["times", "channels"] | None] = None
    is_linear: ClassVar[bool] = True
    if_left_out: ClassVar[str | None] = None
    citation: ClassVar[Paper | None] = None

    options: Options

    @property
    def is_on(self) -> bool:
        return True

    @abstractmethod
    def apply(self, trials: Trials) -> Trials: ...

    @abstractmethod
    def sentence(self, treated: Treated) -> str:
        """Whole sentences for the methods paragraph, or none if the step left these data as they were."""


def applied(steps: Iterable[CleaningStep[Any]], trials: Trials) -> Trials:
    for step in steps:
        trials = step.apply(trials)
    return trials
