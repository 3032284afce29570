"""The raw trials, recipe and folds of one evaluation, for the audits that must make their features anew."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.parallel import progress
from unspoken.core.trials import Trials, stacked
from unspoken.evaluate.crossval import Problem, cross_validate
from unspoken.evaluate.scoring.decisions import decide
from unspoken.evaluate.scoring.significance import split_score
from unspoken.evaluate.splitting.splits import Split
from unspoken.recipe.recipe import Recipe

Features = Callable[[Trials], Iterator[Trials]]  # of one subject's raw trials
Keep = Callable[[Iterable[Iterator[Trials]]], AbstractContextManager[tuple[Examples, pd.DataFrame]]]


def in_memory(subjects: Iterable[Iterator[Trials]]) -> AbstractContextManager[tuple[Examples, pd.DataFrame]]:
    features = stacked([block for blocks in subjects for block in blocks])
    return nullcontext((Examples.of(features), features.table))


@dataclass(frozen=True)
class Study:
    """``subjects()`` yields each subject's kept raw trials, anew on each call. ``keep`` holds features for a while."""

    subjects: Callable[[], Iterable[Trials]]
    split: Split
    recipe: Recipe
    compute: Compute
    keep: Keep = in_memory

    def features(self, features: Features, what: str) -> AbstractContextManager[tuple[Examples, pd.DataFrame]]:
        return self.keep(map(features, progress(self.subjects(), f"{what}: features")))

    def score_with(self, features: Features, what: str) -> dict[str, Any]:
        with self.features(features, what) as (examples, rows):
            held_out = cross_validate(Problem(examples, rows, self.split, self.recipe), self.compute, what)
        return asdict(split_score(decide(held_out, self.split), self.split))
