"""From the features of a trial's windows to the trial's probabilities."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.trials import Trials
from unspoken.recipe.calibration import Calibration, centred_logs
from unspoken.recipe.fitted_steps import FittedSteps

LARGEST_LOG = 12.0  # so that one model's certainty cannot outvote another


def trial_numbers(features: Trials) -> Array:
    """For each window, the place of its trial."""
    return np.cumsum(features.table.window.to_numpy() == 0) - 1


def by_trial(fitted_steps: FittedSteps, features: Trials) -> Array:
    """(n_trials, n_classes): the mean over each trial's windows."""
    numbers = trial_numbers(features)
    sums = np.add.reduceat(
        fitted_steps.predict_proba(Examples.of(features)), np.flatnonzero(np.diff(numbers, prepend=-1))
    )
    return sums / np.bincount(numbers)[:, None]


def votes(*probabilities: Array) -> Array:
    """Of several models, (n_trials, n_classes, n_models)."""
    return np.stack([centred_logs(own) for own in probabilities], axis=-1).clip(-LARGEST_LOG, LARGEST_LOG)


@dataclass(frozen=True)
class Blend:
    """A second ``tail``, fitted on one person's trials. ``weights`` are those of the first one's votes, and its own."""

    fitted_steps: FittedSteps
    weights: tuple[float, float]

    def joined(self, first: Array, own: Array) -> Array:
        return scipy.special.softmax(votes(first, own) @ self.weights, axis=1)


@dataclass(frozen=True)
class Predictor:
    """All that a decoder has learnt for one person."""

    fitted_steps: FittedSteps
    calibration: Calibration | None = None
    blend: Blend | None = None

    def session(self) -> "Predictor":
        blend = self.blend and replace(self.blend, fitted_steps=self.blend.fitted_steps.session())
        return replace(self, fitted_steps=self.fitted_steps.session(), blend=blend)

    def recentred(self, features: Trials) -> "Predictor":
        examples = Examples.of(features)
        blend = self.blend and replace(self.blend, fitted_steps=self.blend.fitted_steps.recentred(examples))
        return replace(self, fitted_steps=self.fitted_steps.recentred(examples), blend=blend)

    def predict_proba(self, features: Trials) -> Array:
        """(n_trials, n_classes)."""
        probabilities = by_trial(self.fitted_steps, features)
        if self.blend:
            probabilities = self.blend.joined(probabilities, by_trial(self.blend.fitted_steps, features))
        return self.calibration.apply(probabilities) if self.calibration else probabilities
