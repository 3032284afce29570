"""Steps in order, from raw trials to probabilities."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, cast

import numpy as np

from unspoken.core.examples import Examples
from unspoken.core.learner import Setup, Train
from unspoken.core.names import natural_key
from unspoken.core.plugins import Plugin
from unspoken.core.step import Classifier, Step, Transform, in_turn, with_parts
from unspoken.core.trials import ROWS_AT_ONCE, Trials, stacked
from unspoken.features.samples import Signal
from unspoken.preprocess.clean import TRIALS_AT_ONCE, clean, cut_windows
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.subject import clean_subject, limits_of
from unspoken.recipe.calibration import CalibrationTrials
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.fitted_steps import FittedSteps
from unspoken.recipe.provenance import Training
from unspoken.recipe.registry import step_from_json

CACHING_STAGES = ("preprocess", "modes", "features")


@dataclass(frozen=True)
class Recipe:
    """Its head, up to the first fitted step, treats each window alone, and is what the stages cache. Its tail
    runs inside each fold. ``train`` is ``None`` unless the last step may be a network."""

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
    def plugins(self) -> list[str]:
        return list(dict.fromkeys(step.function for step in with_parts(self.steps) if isinstance(step, Plugin)))

    @property
    def recentres_by(self) -> str | None:
        return next((step.recentres_by for step in self.steps if step.recentres_by), None)

    def cached_by(self, stage: str) -> tuple[Transform, ...]:
        """The last of these stages always writes what the tail takes, if need be as a copy."""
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
        """A fresh one."""
        views = {part.method: part.gives for step in self.steps for part in step.parts}
        return FittedSteps(self.steps_to_fit, Setup((), n_classes, np.nan, self.train, device, views))

    def fit(self, trials: Trials, seed: int = 0, device: str = "cpu", *, calibrate: bool = False) -> Decoder:
        """On all of the raw ``trials``. Unless their table has a column ``unit``, each is a unit of its own.

        To ``calibrate`` takes a few more fits, each without some of the units.
        """
        if "unit" not in trials.table:
            trials = replace(trials, table=trials.table.assign(unit=np.arange(len(trials))))
        quality = {}
        if self.preprocess.repair:
            faults = np.empty(len(trials), object)
            for name, rows in trials.table.groupby("subject").indices.items():
                cleaned = clean_subject(trials.take(rows).in_blocks(TRIALS_AT_ONCE), len(rows), self.preprocess)
                faults[rows], quality[name] = cleaned.table.faults, cleaned.quality
            trials = replace(trials, table=trials.table.assign(faults=faults))
        classes, features = sorted(set(trials.table.label), key=natural_key), stacked(list(self.features(trials)))

        def fitted(examples: Examples) -> FittedSteps:
            fitted_steps = self.fresh_steps(len(classes), device)
            fitted_steps.fit(examples, np.random.default_rng([seed, 0, 0, 0]))
            return fitted_steps

        lesson = CalibrationTrials(features, classes)
        fitted_steps, calibrations = fitted(lesson.examples), {}
        if calibrate and (found := lesson.calibration(lesson.held_out(fitted, is_network=self.train is not None))):
            calibrations[""] = found
        seconds, subjects = trials.data.shape[-1] / trials.sfreq, list(trials.table.subject.unique())
        training = Training(trial_seconds=seconds, unit=trials.unit, subjects=subjects, limits=limits_of(quality))
        return Decoder(
            self, classes, trials.channels, trials.sfreq, fitted_steps, training=training, calibrations=calibrations
        )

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
