"""Covariances in the tangent space at their subject's or recording's own mean, and a linear model there."""

from copy import copy
from typing import Literal, Self

import numpy as np
import scipy
from pydantic import Field

from unspoken.core.arrays import Array
from unspoken.core.covariances import matrix_function, upper_entries
from unspoken.core.examples import RECENTRED_BY, Examples
from unspoken.core.groups import inner_folds
from unspoken.core.learner import Curve, Learnt, Model, Setup
from unspoken.core.step import Classifier
from unspoken.models.centring import Centres, Running
from unspoken.models.embeddings import Embedding
from unspoken.models.logistic import INNER_FOLDS, Logistic, Penalties
from unspoken.models.mixing import Separation, Tally, as_far_as_mixed

STORED_AS = "centre "
LEAST_PROBABILITY = 1e-30


class LogEuclidean(Embedding):
    """Rows (n_bands, n_channels, n_channels), in the tangent space at their log-Euclidean mean, which is the only
    Riemannian mean that can be kept running exactly."""

    subtracts_mean = False

    def statistics(self, x: Array) -> tuple[Array, ...]:
        return (matrix_function(x.astype(float), np.log),)

    def whiteners(self, *centre: Array) -> Array:
        return matrix_function(centre[0], lambda eigenvalues: np.exp(-eigenvalues / 2))

    def vectors(self, x: Array, whiteners: Array) -> Array:
        logarithms = matrix_function(whiteners @ x @ whiteners, np.log)
        return upper_entries(logarithms).reshape(len(x), -1).astype(np.float32)


class TangentModel(Model):
    """``columns`` are the origins that make up a domain."""

    centres: Centres

    def __init__(self, columns: list[str], linear: Model, setup: Setup) -> None:
        self.columns, self.linear, self.setup = columns, linear, setup
        self.embedding = LogEuclidean(setup.shape, setup.sfreq)
        self.separation: Separation | None = None  # release 0.3.0 stored none, and goes by the running centre alone
        self.running: Running = {}
        self.tallies: dict[str, Tally] = {}

    @property
    def log_centres(self) -> dict[str, Array]:
        return dict(zip(self.centres.domains, self.centres.statistics[0], strict=True))

    def session(self) -> Self:
        model = copy(self)
        model.running, model.tallies = dict(self.running), dict(self.tallies)
        return model

    def _centre_on(self, examples: Examples) -> Examples:
        self.centres, vectors = Centres.fit(self.embedding, examples.x, examples.rows, examples.domains(self.columns))
        self.running, self.tallies = {}, {}
        return examples.with_values(vectors)

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        vectors = self._centre_on(train)
        curve = self.linear.fit(vectors, None, seed)
        if self.columns:
            self.separation = Separation.of(self._held_out(vectors, seed), np.eye(self.setup.n_classes)[train.y])
        return curve

    def _held_out(self, vectors: Examples, seed: int) -> Array:
        """Logits from inner folds at the chosen penalty, where a fold leaves every class to train on."""
        logits = _logits(self.linear, vectors)
        folds = inner_folds(vectors.groups, vectors.y, seed, INNER_FOLDS)
        for fold in np.unique(folds):
            if "c" in self.linear.learnt and set(vectors.y[folds != fold]) == set(vectors.y):
                linear = Logistic(c=self.linear.learnt["c"].tolist()).learner(self.setup)
                linear.fit(vectors.take(folds != fold), None, seed)
                logits[folds == fold] = _logits(linear, vectors.take(folds == fold))
        return logits

    def recentred(self, examples: Examples) -> Self:
        model = copy(self)
        model._centre_on(examples)
        return model

    def transform(self, examples: Examples) -> Examples:
        domains = examples.domains(self.columns)
        return examples.with_values(self.centres.vectors(examples.x, examples.rows, domains, self.running))

    def predict_proba(self, examples: Examples) -> Array:
        logits, names = _logits(self.linear, self.transform(examples)), examples.domains(self.columns)
        new = np.flatnonzero(~np.isin(names, self.centres.domains))
        if len(new) and self.separation:
            vectors = self.centres.vectors(examples.x, examples.rows[new], names[new])
            fixed = _logits(self.linear, examples.take(new).with_values(vectors))
            logits[new] = as_far_as_mixed(logits[new], fixed, self.separation, names[new], self.tallies)
        return scipy.special.softmax(logits, axis=1)

    def state(self) -> Learnt:
        centres = {STORED_AS + name: centre for name, centre in self.log_centres.items()}
        return self.linear.state() | centres | ({"separation": np.array(self.separation)} if self.separation else {})

    def restore(self, state: Learnt) -> None:
        keys = sorted(key for key in state if key.startswith(STORED_AS))
        domains = [key.removeprefix(STORED_AS) for key in keys]
        logarithms = np.stack([state[key] for key in keys])
        no_means = np.zeros((len(keys), 1), np.float32)
        self.centres = Centres(self.embedding, domains, np.zeros(0), (logarithms,), no_means)
        self.separation = Separation(*state["separation"]) if "separation" in state else None
        self.linear.restore({key: values for key, values in state.items() if key not in [*keys, "separation"]})


def _logits(linear: Model, vectors: Examples) -> Array:
    return np.log(np.maximum(linear.predict_proba(vectors), LEAST_PROBABILITY))


class Tangent(Classifier):
    name, takes, frees_gil = "tangent", "covariances", True

    c: Penalties = Field(default=[0.1, 1.0, 10.0, 100.0, 1000.0])
    recentre: Literal["subject", "recording"] | None = "subject"

    @property
    def recentres_by(self) -> str | None:
        return self.recentre

    def learner(self, setup: Setup) -> TangentModel:
        linear = Logistic(c=self.c).learner(setup)
        return TangentModel(RECENTRED_BY.get(self.recentre, []), linear, setup)

    def bytes_to_fit(self, n_examples: int, n_values: int) -> float:
        return Logistic().bytes_to_fit(n_examples, n_values // 2)

    def sentence(self) -> str:
        recentred = f", re-centred on each {self.recentre}" if self.recentre else ""
        return f"classified by logistic regression in the tangent space{recentred} (penalty chosen in inner folds)"
