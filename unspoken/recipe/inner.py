"""Fitting with folds of its own, where no evaluation has held trials out."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.groups import inner_folds
from unspoken.core.trials import Trials
from unspoken.recipe.calibration import Calibration, fit_calibration
from unspoken.recipe.fitted_steps import FittedSteps
from unspoken.recipe.predictor import by_trial, trial_numbers

Fitting = Callable[[Examples], FittedSteps]
FOLDS, FOLDS_OF_A_NETWORK = 5, 3


@dataclass(frozen=True)
class CalibrationTrials:
    """The ``features`` of trials whose table has a ``unit``, and a ``label`` among the ``classes``."""

    features: Trials
    classes: list[str]

    @property
    def examples(self) -> Examples:
        return replace(Examples.of(self.features), y=pd.Index(self.classes).get_indexer(self.features.table.label))

    @property
    def trials(self) -> pd.DataFrame:
        return self.features.table[self.features.table.window == 0]

    @property
    def y(self) -> Array:
        """Of the trials."""
        return pd.Index(self.classes).get_indexer(self.trials.label)

    def held_out(self, fitting: Fitting, *, is_network: bool) -> Array | None:
        """What a tail that was fitted without a trial's unit says of it, as (n_trials, n_classes). ``None`` if the
        units are too few for that."""
        fewest = int(self.trials.groupby("label").unit.nunique().min())
        if fewest < 2:
            return None
        examples, probabilities = self.examples, np.empty((len(self.trials), len(self.classes)))
        folds = inner_folds(examples.units, examples.y, 0, min(fewest, FOLDS_OF_A_NETWORK if is_network else FOLDS))
        for fold in np.unique(folds):
            tested = np.unique(trial_numbers(self.features)[folds == fold])
            try:
                probabilities[tested] = by_trial(
                    fitting(examples.take(folds != fold)), self.features.take(folds == fold)
                )
            except ValueError:  # as from a study's own model that needs more examples than a fold leaves
                return None
        return probabilities

    def calibration(self, held_out: Array | None) -> Calibration | None:
        return None if held_out is None else fit_calibration(held_out, self.y, self.trials)
