"""Shrinkage LDA from scikit-learn, kept as plain weights."""

import warnings
from math import prod

import numpy as np
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from unspoken.models.model import Curve, Examples
from unspoken.store import Rows
from unspoken.trials import Array


class Lda:
    def __init__(self, shape: tuple[int, ...], n_classes: int, *, shrinkage: float | str = "ledoit-wolf") -> None:
        self.shrinkage = "auto" if shrinkage == "ledoit-wolf" else shrinkage
        self.weights = np.zeros((n_classes, prod(shape)))
        self.bias = np.full(n_classes, -1e30)  # a class that training never saw is never predicted

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        seen = np.unique(train.y)
        self.bias[seen] = 0
        if 1 < len(seen) < len(train.y):
            x = train.x[train.rows].reshape(len(train.rows), -1).astype(np.float64)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Only one sample")  # of a class; shrinkage copes
                lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=self.shrinkage).fit(x, train.y)
            scored = seen[-len(lda.coef_) :]  # of two classes, scikit-learn scores only the second
            self.weights[scored], self.bias[scored] = lda.coef_, lda.intercept_
        return []

    def predict_proba(self, x: Rows, rows: Array) -> Array:
        return softmax(x[rows].reshape(len(rows), -1) @ self.weights.T + self.bias, axis=1)

    def state(self) -> dict[str, Array]:
        return {"weights": self.weights, "bias": self.bias}

    def restore(self, state: dict[str, Array]) -> None:
        self.weights, self.bias = state["weights"], state["bias"]
