"""What the classifiers from scikit-learn share. They are kept as plain arrays, so that a decoder needs no pickle."""

import warnings
from abc import abstractmethod
from copy import copy
from typing import ClassVar, Self

import numpy as np
import scipy

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.learner import Curve, Learnt, Model, Setup
from unspoken.core.section import Many
from unspoken.core.step import Classifier
from unspoken.core.trials import rows_that_fit

ROWS_AT_ONCE = 2048
BYTES_FOR_A_VALUE = 20  # in a fit: as stored, standardised in float64, and scikit-learn's copy of that


def mean_values(examples: Examples) -> Array:
    """The mean example, flattened."""
    return np.sum([x.sum(axis=0, dtype=float).ravel() for x in examples.blocks()], axis=0) / len(examples)


class Classical(Classifier):
    """Gets the features flattened and standardised, and the classes that training saw numbered from 0.

    All classes are to weigh the same, however many examples each has.
    """

    scales_each_feature: ClassVar[bool] = True

    @abstractmethod
    def learn(self, x: Array, y: Array, groups: Array, seed: int) -> Learnt:
        """Inner folds must keep the ``groups`` whole."""

    def scores(self, x: Array, learnt: Learnt) -> Array:
        """Log probabilities (n, n_seen_classes), up to a constant. As it stands, from ``weights`` and ``bias``."""
        scores = x @ learnt["weights"].T + learnt["bias"]
        return np.pad(scores, [(0, 0), (1, 0)]) if scores.shape[1] == 1 else scores  # of two classes, only the second

    def columns(self, x: Array, y: Array) -> Array:
        """The features to use."""
        return np.arange(x.shape[1])

    def learn_from(self, x: Array, model: "Standardising", y: Array, groups: Array, seed: int) -> Learnt:
        """``learn``, from features that the ``model`` has yet to prepare."""
        return self.learn(model.prepared(x), y, groups, seed)

    def learner(self, setup: Setup) -> Model:
        import sklearn.linear_model  # noqa: F401  (now, so that the time of a fit leaves it out)

        return Standardising(self, setup.n_classes)

    def bytes_to_fit(self, n_examples: int, n_values: int) -> float:
        return BYTES_FOR_A_VALUE * n_examples * n_values


class Selecting(Classical):
    """Keeps the ``select`` features with the largest F statistic."""

    select: Many | None = None

    @property
    def selection(self) -> str:
        return f" on the {self.select} features with the largest F statistic" if self.select else ""

    def columns(self, x: Array, y: Array) -> Array:
        if not self.select:
            return super().columns(x, y)
        from sklearn.feature_selection import f_classif

        return np.sort(np.argsort(-np.nan_to_num(f_classif(x.astype(np.float64), y)[0]))[: self.select])


class Standardising(Model):
    def __init__(self, step: Classical, n_classes: int) -> None:
        super().__init__()
        self.step, self.n_classes = step, n_classes

    def prepared(self, x: Array, part: slice = slice(None)) -> Array:
        """The chosen columns, or a ``part`` of them, standardised."""
        mean = self.learnt["mean"]
        columns = self.learnt["columns"][part]
        centred = x.reshape(len(x), -1)[:, columns] - mean[columns]
        centred /= np.broadcast_to(self.learnt["scale"], mean.shape)[columns]
        return centred

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.preprocessing import StandardScaler

        x = train.values().reshape(len(train), -1)
        seen, y = np.unique(train.y, return_inverse=True)
        scaler = StandardScaler()
        size = rows_that_fit(len(x), x.shape)
        for start in range(0, len(x), size):
            scaler.partial_fit(x[start : start + size].astype(np.float64))
        scale = scaler.scale_ if self.step.scales_each_feature else np.sqrt([scaler.var_.mean() or 1.0])
        self.learnt = {"seen": seen, "mean": scaler.mean_, "scale": scale, "columns": np.arange(x.shape[1])}
        if 1 < len(seen) < len(y):
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.filterwarnings("ignore", "Only one sample|(?s:Features .* are constant)|Orthogonal matching")
                warnings.filterwarnings("ignore", category=ConvergenceWarning)
                self.learnt["columns"] = self.step.columns(x, y)
                self.learnt |= self.step.learn_from(x, self, y, train.groups, seed) | {"is_fitted": np.ones(1, bool)}
        return []

    def recentred(self, examples: Examples) -> Self:
        model = copy(self)
        model.learnt = self.learnt | {"mean": mean_values(examples)}
        return model

    def predict_proba(self, examples: Examples) -> Array:
        seen = self.learnt["seen"]
        probabilities = np.zeros((len(examples), self.n_classes))
        if "is_fitted" in self.learnt:
            scores = [self.step.scores(self.prepared(x), self.learnt) for x in examples.small_blocks(ROWS_AT_ONCE)]
            probabilities[:, seen] = scipy.special.softmax(np.concatenate(scores), axis=1)
        else:
            probabilities[:, seen] = 1 / len(seen)
        return probabilities

    def linear_weights(self) -> Array | None:
        if "weights" not in self.learnt or "vectors" in self.learnt:
            return None
        chosen = self.learnt["weights"]
        chosen = np.vstack([-chosen, chosen]) / 2 if len(chosen) == 1 else chosen
        weights = np.zeros((self.n_classes, len(self.learnt["mean"])))
        weights[np.ix_(self.learnt["seen"], self.learnt["columns"])] = chosen
        return weights / self.learnt["scale"]
