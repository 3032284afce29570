"""The verdict's folds and test, for scores that are not the recipe's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.evaluate.scoring.significance import split_score
from unspoken.evaluate.splitting.splits import Fit, Split


@dataclass(frozen=True)
class Folds:
    """The first repeat of a ``split``, over its kept trials."""

    split: Split

    @cached_property
    def fits(self) -> list[Fit]:
        return [fit for fit in self.split.fits(self.split.kept) if fit.repeat == 0 and len(fit.train)]

    @cached_property
    def y(self) -> Array:
        return self.split.class_numbers(self.split.kept.label).astype(np.int16)

    @cached_property
    def subjects(self) -> Array:
        return self.split.kept.subject.factorize()[0]

    def decisions(self, right: Array) -> pd.DataFrame:
        """``right`` has a value for each trial, which is NaN if it was not tested."""
        return self.split.kept[["trial", "subject", "block", "label", "unit"]].assign(correct=right)[~np.isnan(right)]

    def measured(self, right: Array) -> dict[str, float]:
        """The balanced accuracy as the verdict would test it."""
        result = split_score(self.decisions(right), self.split)
        return {
            "score": result.balanced_accuracy,
            "ci_low": result.balanced_ci_low,
            "ci_high": result.balanced_ci_high,
            "chance": result.balanced_chance,
            "p_value": result.p_value,
        }
