"""Steps in order, from raw trials to probabilities."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Annotated, Any, cast

import numpy as np
from pydantic import PlainValidator

from unspoken.core.learner import Setup, Train
from unspoken.core.plugins import Plugin
from unspoken.core.step import Classifier, Step, Transform, in_turn, with_parts
from unspoken.core.trials import ROWS_AT_ONCE, Trials, stacked
from unspoken.features.samples import Signal
from unspoken.preprocess.clean import TRIALS_AT_ONCE, clean, cut_windows
from unspoken.preprocess.settings import Preprocess
from unspoken.recipe.fitted_steps import FittedSteps
from unspoken.recipe.registry import step_from_json

CACHING_STAGES = ("preprocess", "modes", "features")


@dataclass(frozen=True)
class Recipe:
    """The stateless steps, up to the first fitted one, treat each window alone, and the stages cache what they give.
    All later steps run inside each fold. ``train`` is ``None`` unless the last step may be a network."""

    preprocess: Preprocess
    steps: tuple[Step, ...]
    train: Train | None = None

    @cached_property
    def stateless_steps(self) -> tuple[Transform, ...]:
        return cast(tuple[Transform, ...], tuple(takewhile(lambda step: isinstance(step, Transform), self.steps)))

    @property
    def steps_to_fit(self) -> tuple[Step, ...]:
        return self.steps[len(self.stateless_steps) :]

    @property
    def model(self) -> Classifier:
        return cast(Classifier, self.steps[-1])

    @property
    def relabels(self) -> bool:
        """Whether fits to many sets of labels can share their work. A fitted step before the model may read labels."""
        return self.model.relabels and len(self.steps_to_fit) == 1

    @property
    def plugins(self) -> list[str]:
        return list(dict.fromkeys(step.function for step in with_parts(self.steps) if isinstance(step, Plugin)))

    @property
    def recentres_by(self) -> str | None:
        return next((step.recentres_by for step in self.steps if step.recentres_by), None)

    def cached_by(self, stage: str) -> tuple[Transform, ...]:
        """The last of these stages always writes what the fitted steps take, if need be as a copy."""
        steps = tuple(step for step in self.stateless_steps if step.slot == stage)
        return steps or ((Signal(),) if stage == CACHING_STAGES[-1] else ())

    def windows(self, trials: Trials) -> Iterator[Trials]:
        """Of raw ``trials``, none rejected, a few at a time."""
        for block in trials.in_blocks(TRIALS_AT_ONCE):
            yield cut_windows(clean(block, self.preprocess), self.preprocess)

    def transform(self, windows: Trials) -> Trials:
        steps = [step for stage in CACHING_STAGES for step in self.cached_by(stage)]
        return stacked([in_turn(steps, block) for block in windows.in_blocks(ROWS_AT_ONCE)])

    def features(self, trials: Trials) -> Iterator[Trials]:
        return map(self.transform, self.windows(trials))

    def fresh_steps(self, n_classes: int, device: str = "cpu") -> FittedSteps:
        views = {part.method: part.gives for step in self.steps for part in step.parts}
        return FittedSteps(self.steps_to_fit, Setup((), n_classes, np.nan, self.train, device, views))

    def to_json(self) -> dict[str, Any]:
        return {
            "preprocess": self.preprocess.model_dump(),
            "steps": [step.to_json() for step in self.steps],
            "train": self.train and self.train.model_dump(),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Recipe":
        steps, train = tuple(map(step_from_json, saved["steps"])), saved["train"] and Train(**saved["train"])
        return cls(Preprocess(**saved["preprocess"]), steps, train)


def _checked(parse: Callable[[dict[str, Any]], Any]) -> PlainValidator:
    return PlainValidator(lambda given: parse(given) if isinstance(given, dict) else given)


# For the arguments of a stage, which arrive as JSON.
PlannedRecipe = Annotated[Recipe, _checked(Recipe.from_json)]
PlannedStep = Annotated[Transform, _checked(step_from_json)]
