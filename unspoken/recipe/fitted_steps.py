"""A recipe from its first fitted step on: all that must be fitted again in each fold."""

import time
from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples, Shapes
from unspoken.core.groups import hold_out
from unspoken.core.learner import Curve, EpochModel, Learner, Learnt, Model, Setup, Train
from unspoken.core.step import Step
from unspoken.core.trials import Trials


def trial_numbers(features: Trials) -> Array:
    """For each window, the place of its trial."""
    return np.cumsum(features.table.window.to_numpy() == 0) - 1


class FittedSteps:
    """Each step becomes a learner once the shape of its input is known: in ``fit``, or in ``restore``."""

    def __init__(self, steps: Sequence[Step], setup: Setup) -> None:
        self.steps, self.setup = steps, setup
        self.learners: list[Learner] = []
        self.shapes: Shapes = {}
        self.inherited: list[Learnt] = []  # for each step
        self.seconds = 0.0  # that fitting took, without importing libraries

    @property
    def model(self) -> Model:
        return cast(Model, self.learners[-1])

    def start(self, step: Step, examples: Examples) -> Learner:
        self.learners.append(step.learner(replace(self.setup, shape=examples.shape, sfreq=examples.sfreq)))
        return self.learners[-1]

    def fit(self, examples: Examples, rng: np.random.Generator, *, watched: bool = False) -> Curve:
        """A network sets whole units aside for validation if it is to be ``watched``, or to stop early."""
        settings, aside = self.setup.train, np.zeros(len(examples), bool)
        if settings and (watched or settings.patience):
            subjects = "" if examples.origins is None else examples.origins["subject"].to_numpy()
            table = pd.DataFrame({"unit": examples.groups, "subject": subjects, "label": examples.y})
            aside = hold_out(table, settings.validation, rng)
            aside = aside & np.isin(examples.y, examples.y[~aside])  # a class's only unit is for training
        return self._fit(examples, aside, int(rng.integers(2**31)))

    def _fit(self, examples: Examples, aside: Array, seed: int) -> Curve:
        train, validation = examples.take(~aside), examples.take(aside) if aside.any() else None
        self.learners, self.shapes, self.seconds, curve = [], examples.shapes, 0.0, []
        for place, step in enumerate(self.steps):
            learner, start = self.start(step, train), time.perf_counter()
            if self.inherited:
                learner.take_over(self.inherited[place])
            if validation and isinstance(learner, Model) and not isinstance(learner, EpochModel):
                return self._fit(examples, np.zeros_like(aside), seed)  # a study's own model is no network after all
            curve = learner.fit(train, validation, seed)
            if not isinstance(learner, Model):
                train, validation = learner.for_training(train, seed), validation and learner.transform(validation)
            self.seconds += time.perf_counter() - start
        return curve

    def for_model(self, examples: Examples) -> Examples:
        for learner in self.learners[:-1]:
            examples = learner.transform(examples)
        return examples

    def predict_proba(self, examples: Examples) -> Array:
        return self.model.predict_proba(self.for_model(examples))

    def predict_trials(self, features: Trials) -> Array:
        """(n_trials, n_classes): the mean over each trial's windows."""
        numbers = trial_numbers(features)
        sums = np.add.reduceat(self.predict_proba(Examples.of(features)), np.flatnonzero(np.diff(numbers, prepend=-1)))
        return sums / np.bincount(numbers)[:, None]

    def session(self) -> "FittedSteps":
        """A copy that may change during use, and goes on from where this one is."""
        steps = copy(self)
        steps.learners = [learner.session() for learner in self.learners]
        return steps

    def recentred(self, examples: Examples) -> "FittedSteps":
        """A copy for the one person whose ``examples`` these are."""
        steps = copy(self)
        steps.learners = []
        for learner in self.learners:
            steps.learners.append(learner.recentred(examples))
            if not isinstance(learner, Model):
                examples = steps.learners[-1].session().transform(examples)
        return steps

    def refitted(self, examples: Examples, *, inherits: bool) -> "FittedSteps":
        """The same steps, fitted on the ``examples``. If it ``inherits``, each may keep some of what it has learnt."""
        steps = copy(self)
        steps.inherited = [learner.state() for learner in self.learners] if inherits else []
        steps.fit(examples, np.random.default_rng(0))
        return steps

    def retrained(self, examples: Examples, epochs: int) -> "FittedSteps":
        """A copy whose network has started afresh, for at least that many ``epochs``."""
        steps, train = copy(self), self.setup.train or Train()
        train = train.model_copy(update={"epochs": max(epochs, train.epochs_for(len(examples)))})
        steps.setup = replace(self.setup, train=train)
        return steps.refitted(examples, inherits=True)

    def fine_tuned(self, examples: Examples, epochs: int) -> "FittedSteps":
        """A copy whose network has trained on."""
        steps = deepcopy(self)
        assert isinstance(steps.model, EpochModel)
        steps.model.fine_tune(steps.session().for_model(examples), epochs, 0)
        return steps

    def state(self) -> Learnt:
        return {
            f"{place}/{name}": np.require(values, requirements="C")
            for place, learner in enumerate(self.learners)
            for name, values in learner.state().items()
        }

    def restore(self, state: Learnt, shapes: Shapes, sfreq: float) -> "FittedSteps":
        self.learners, self.shapes, blank = [], shapes, Examples.blank(shapes, sfreq)
        for place, step in enumerate(self.steps):
            learner = self.start(step, blank)
            learner.restore(within(state, place))
            if not isinstance(learner, Model):
                blank = learner.session().transform(blank)
        return self


def within(state: Learnt, prefix: object) -> Learnt:
    """The arrays whose names start with ``prefix`` and a slash, without those."""
    return {name.partition("/")[2]: values for name, values in state.items() if name.startswith(f"{prefix}/")}
