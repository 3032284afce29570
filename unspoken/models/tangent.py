"""Covariances in the tangent space at their subject's or recording's own mean, and a linear model there."""

from copy import copy
from typing import Literal, Self

import numpy as np
from pydantic import Field

from unspoken.core.arrays import Array
from unspoken.core.covariances import matrix_function, upper_entries
from unspoken.core.examples import RECENTRED_BY, Examples
from unspoken.core.learner import Curve, Learnt, Model, Setup
from unspoken.core.step import Classifier
from unspoken.models.logistic import Logistic, Penalties

ROWS_AT_ONCE = 64


def _whiteners(log_centre: Array) -> Array:
    return matrix_function(log_centre, lambda values: np.exp(-values / 2))


def _vectors(matrices: Array, whiteners: Array) -> Array:
    """``matrices`` (n, n_bands, n_channels, n_channels) seen from each band's centre, as (n, n_features)."""
    logarithms = matrix_function(whiteners @ matrices @ whiteners, np.log)
    return upper_entries(logarithms).reshape(len(matrices), -1).astype(np.float32)


def _sum_of_logs(matrices: Array) -> Array:
    return matrix_function(matrices.astype(float), np.log).sum(axis=0)


def _mean_log(examples: Examples) -> Array:
    return sum(map(_sum_of_logs, examples.small_blocks(ROWS_AT_ONCE)), np.zeros(examples.shape)) / len(examples)


class TangentModel(Model):
    """A domain that training saw keeps the centre of its training examples.

    A new domain's centre is the running mean of its unlabelled examples so far, which starts from the mean
    of the known centres. It never looks ahead, so the held-out score is what live use would get.
    Means are log-Euclidean, the only Riemannian kind that can be kept running exactly.
    """

    def __init__(self, columns: list[str], linear: Model) -> None:
        self.columns, self.linear = columns, linear
        self.log_centres: dict[str, Array] = {}
        self.running: dict[str, tuple[Array, int]] = {}

    def session(self) -> Self:
        own = copy(self)
        own.running = dict(self.running)
        return own

    def _domains(self, examples: Examples) -> dict[str, Array]:
        names = examples.domains(self.columns)
        return {str(name): np.flatnonzero(names == name) for name in np.unique(names)}

    def _log_centres(self, given: Examples) -> dict[str, Array]:
        return {name: _mean_log(given.take(places)) for name, places in self._domains(given).items()}

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        self.log_centres = self._log_centres(train)
        return self.linear.fit(self.transform(train), None, seed)

    def recentred(self, examples: Examples) -> Self:
        own = copy(self)
        own.log_centres, own.running = self._log_centres(examples), {}
        return own

    def transform(self, examples: Examples) -> Examples:
        n_bands, n_channels, _ = examples.shape
        vectors = np.empty((len(examples), n_bands * n_channels * (n_channels + 1) // 2), np.float32)
        for name, places in self._domains(examples).items():
            own = examples.take(places)
            if name in self.log_centres:
                whiteners, done = _whiteners(self.log_centres[name]), 0
                for x in own.small_blocks(ROWS_AT_ONCE):
                    vectors[places[done : done + len(x)]] = _vectors(x, whiteners)
                    done += len(x)
                continue
            total, count = self.running.get(name) or (np.mean([*self.log_centres.values()], axis=0), 1)
            for place, matrices in zip(places, own.blocks(1), strict=True):
                total, count = total + _sum_of_logs(matrices), count + 1
                vectors[place] = _vectors(matrices, _whiteners(total / count))
            self.running[name] = total, count
        return examples.with_values(vectors)

    def predict_proba(self, examples: Examples) -> Array:
        return self.linear.predict_proba(self.transform(examples))

    def state(self) -> Learnt:
        return self.linear.state() | {f"centre {name}": centre for name, centre in self.log_centres.items()}

    def restore(self, state: Learnt) -> None:
        centres = sorted(name for name in state if name.startswith("centre "))
        self.log_centres = {name.removeprefix("centre "): state[name] for name in centres}
        self.linear.restore({name: values for name, values in state.items() if name not in centres})


class Tangent(Classifier):
    name, takes, frees_gil = "tangent", "covariances", True

    c: Penalties = Field(default=[0.1, 1.0, 10.0, 100.0, 1000.0])
    recentre: Literal["subject", "recording"] | None = "subject"

    @property
    def recentres_by(self) -> str | None:
        return self.recentre

    def learner(self, setup: Setup) -> TangentModel:
        return TangentModel(RECENTRED_BY.get(self.recentre, []), Logistic(c=self.c).learner(setup))

    def bytes_to_fit(self, n_examples: int, n_values: int) -> float:
        return Logistic().bytes_to_fit(n_examples, n_values // 2)

    def sentence(self) -> str:
        return (
            f"classified by logistic regression in the tangent space (re-centring: {self.recentre or 'none'}; "
            "penalty chosen in inner folds)"
        )
