"""Logistic regression that chooses its penalty in inner folds."""

from collections.abc import Sequence
from inspect import signature
from typing import Annotated, Any

import numpy as np
import scipy
from pydantic import Field

from unspoken.core.arrays import Array, block_length, ratio
from unspoken.core.examples import DRAWN, class_weights
from unspoken.core.groups import inner_folds
from unspoken.core.learner import Learnt
from unspoken.core.section import Listed, Positive, Rising
from unspoken.models.classical import Classical, Standardising

INNER_FOLDS = 3
MOST_ITERATIONS = 200
NEGLIGIBLE = 1e-12  # of a Gram matrix's largest eigenvalue: rounding error
UNEQUAL = 1.5  # the largest class over the smallest
Penalties = Annotated[list[Positive], Field(min_length=1), Rising, Listed]


def penalty(c: float) -> dict[str, float]:
    """As ``LogisticRegression`` takes it: from scikit-learn 1.10 on, as its inverse."""
    from sklearn.linear_model import LogisticRegression

    return {"alpha": 1 / c} if "alpha" in signature(LogisticRegression).parameters else {"C": c}


def _regression(c: float, *, warm_start: bool = False) -> Any:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(max_iter=MOST_ITERATIONS, warm_start=warm_start, class_weight="balanced", **penalty(c))


def best_c(x: Array, y: Array, folds: Array, candidates: Sequence[float]) -> float:
    """The last of the rising ``candidates`` before the inner folds' log loss, weighted by class, rises."""
    from sklearn.metrics import log_loss

    tested = [folds == fold for fold in np.unique(folds) if set(y[folds != fold]) == set(y)]
    if not tested or len(candidates) == 1:
        return candidates[len(candidates) // 2]
    models = [_regression(candidates[0], warm_start=True) for _ in tested]
    best = candidates[0]
    lowest = np.inf
    weights = class_weights(y)[y]
    for c in candidates:
        loss = 0.0
        for model, test in zip(models, tested, strict=True):
            guesses = model.set_params(**penalty(c)).fit(x[~test], y[~test]).predict_proba(x[test])
            guesses = np.maximum(guesses, 1e-15)
            loss += log_loss(y[test], guesses, normalize=False, sample_weight=weights[test], labels=model.classes_)
        if loss >= lowest:
            break
        best, lowest = c, loss
    return best


def held_out_offsets(x: Array, y: Array, folds: Array, c: float) -> Array:
    """What to add to each class's score so that, on examples that the model has not seen, no class is favoured.

    With many features it learns a rare class's few examples by heart, and so hardly ever names that class again.
    """
    sizes = np.bincount(y)
    guesses = []
    offsets = np.zeros(np.count_nonzero(sizes))
    if sizes.max() < UNEQUAL * sizes[sizes > 0].min() or any(set(y[folds != fold]) != set(y) for fold in set(folds)):
        return offsets
    for fold in np.unique(folds):
        model = _regression(c)
        guesses.append(model.fit(x[folds != fold], y[folds != fold]).predict_log_proba(x[folds == fold]))
    scores = np.concatenate(guesses)
    weights = class_weights(y)[y[np.argsort(folds, kind="stable")]]
    for _ in range(MOST_ITERATIONS):
        offsets -= np.log(weights @ scipy.special.softmax(scores + offsets, axis=1) / weights.sum() * len(offsets))
    return offsets


def _is_wide(n_examples: int, n_features: int) -> bool:
    return n_features > 2 * n_examples


class Logistic(Classical):
    """All features share one scale, since that of a tangent vector's or a spectrum's entries has a meaning."""

    name, scales_each_feature, frees_gil = "logistic", False, True

    c: Penalties = Field(default=[0.1, 1.0, 10.0, 100.0, 1000.0])

    def learn_from(self, x: Array, model: Standardising, y: Array, groups: Array, seed: int) -> Learnt:
        """The weights lie in the span of the examples. Where that is the smaller space, they are sought there, which
        changes nothing, and needs only a few prepared features at a time."""
        if not _is_wide(*x.shape):
            return super().learn_from(x, model, y, groups, seed)
        size = block_length(len(x))
        parts = [slice(start, start + size) for start in range(0, x.shape[1], size)]
        eigenvalues, eigenvectors = np.linalg.eigh(sum(z @ z.T for z in (model.prepared(x, part) for part in parts)))
        lengths = np.sqrt(np.where(eigenvalues > NEGLIGIBLE * eigenvalues[-1], eigenvalues, 0))
        learnt = self._regressed(eigenvectors * lengths, y, groups, seed, x.shape[1])
        of_examples = ratio(learnt["weights"], lengths) @ eigenvectors.T
        return learnt | {"weights": np.hstack([of_examples @ model.prepared(x, part) for part in parts])}

    def learn(self, x: Array, y: Array, groups: Array, seed: int) -> Learnt:
        return self._regressed(x, y, groups, seed, x.shape[1])

    def _regressed(self, x: Array, y: Array, groups: Array, seed: int, n_features: int) -> Learnt:
        real = groups != DRAWN  # a drawn example owes something to every group of its class
        folds = inner_folds(groups[real], y[real], seed, INNER_FOLDS)
        c = best_c(x[real], y[real], folds, [value / n_features for value in self.c])
        offsets = held_out_offsets(x, y, folds, c) if real.all() else np.zeros(len(set(y)))
        model = _regression(c).fit(x, y)
        bias = model.intercept_ + (np.diff(offsets) if len(offsets) == 2 else offsets)
        return {"weights": model.coef_, "bias": bias, "c": np.array([c * n_features])}

    def bytes_to_fit(self, n_examples: int, n_values: int) -> float:
        if not _is_wide(n_examples, n_values):
            return super().bytes_to_fit(n_examples, n_values)
        return 4 * n_examples * n_values + 2 * super().bytes_to_fit(n_examples, n_examples)

    def sentence(self) -> str:
        return "classified by logistic regression (penalty chosen in inner folds)"
