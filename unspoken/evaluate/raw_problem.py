"""The raw trials, recipe and folds of one evaluation, for the work that must make its features anew."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.parallel import progress
from unspoken.core.trials import Trials, stacked
from unspoken.evaluate.crossval import Problem, cross_validate
from unspoken.evaluate.scoring.significance import Score, held_out_score
from unspoken.evaluate.splitting.splits import Split
from unspoken.recipe.recipe import Recipe

Features = Callable[[Trials], Iterator[Trials]]  # of one subject's raw trials
Held = AbstractContextManager[tuple[Examples, pd.DataFrame]]


def in_memory(subjects: Iterable[Iterator[Trials]]) -> Held:
    features = stacked([block for blocks in subjects for block in blocks])
    return nullcontext((Examples.of(features), features.table))


@dataclass(frozen=True)
class RawProblem:
    """``subjects()`` yields each subject's kept raw trials, anew on each call. ``hold`` keeps features for a while."""

    subjects: Callable[[], Iterable[Trials]]
    split: Split
    recipe: Recipe
    compute: Compute
    hold: Callable[[Iterable[Iterator[Trials]]], Held] = in_memory

    def features(self, features: Features, what: str) -> Held:
        return self.hold(map(features, progress(self.subjects(), f"{what}: features")))

    def score_with(self, features: Features, what: str) -> Score:
        with self.features(features, what) as (examples, rows):
            held_out = cross_validate(Problem(examples, rows, self.split, self.recipe), self.compute, what)
        return held_out_score(held_out, self.split)
