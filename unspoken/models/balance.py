"""Balancing the classes of a training fold with Gaussian draws (Rusnac 2022)."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from unspoken.core.examples import DRAWN, Examples
from unspoken.core.learner import Learner, Setup
from unspoken.core.step import Step


def balanced(train: Examples, count: int, rng: np.random.Generator) -> Examples:
    """``count`` examples of each class: a large one is cut at random, and a small one filled with draws from
    each feature's Gaussian in that class. The real ones keep their groups, for a model's inner folds."""
    classes = np.unique(train.y)
    parts = []
    groups = []
    for number in classes:
        chosen = rng.permutation(np.flatnonzero(train.y == number))[:count]
        real = train.x[train.rows[chosen]].astype(np.float32)
        drawn = rng.normal(real.mean(axis=0), real.std(axis=0), (count - len(real), *real.shape[1:]))
        parts += [real, drawn.astype(np.float32)]
        groups += [train.groups[chosen], np.full(len(drawn), DRAWN)]
    origins = pd.DataFrame({"unit": np.concatenate(groups)})
    return replace(train.with_values(np.concatenate(parts)), y=np.repeat(classes, count), origins=origins)


class _Balancer(Learner):
    """Validation and test examples stay as they are."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self.count = count

    def for_training(self, train: Examples, seed: int) -> Examples:
        return balanced(train, self.count, np.random.default_rng(seed))


class Balance(Step):
    name, slot = "balance", "balance"

    count: Annotated[int, Field(ge=2, le=1_000_000)] | None = None

    def learner(self, setup: Setup) -> Learner:
        return _Balancer(self.count) if self.count else Learner()

    def sentence(self) -> str:
        return f"cut or filled with Gaussian draws to {self.count} of each class in training"
