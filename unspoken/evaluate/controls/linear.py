"""The controls' classifier: linear discriminant analysis with shrinkage and equal priors, in closed form."""

import numpy as np
import pandas as pd

from unspoken.core.trials import Array
from unspoken.evaluate.splitting.splits import Split

LEAST_SHRINKAGE = 0.05


def discriminate(x: Array, y: Array, tested: Array) -> Array:
    """The class, of those in ``y``, of each row of ``tested`` (n_tested, n_features), learnt from ``x``."""
    classes, members = np.unique(y, return_inverse=True)
    means = np.stack([x[members == number].mean(axis=0) for number in range(len(classes))])
    varies = np.ptp(x, axis=0) > 0
    if not varies.any():
        return np.full(len(tested), classes[0])
    x, means, tested = (values[:, varies] for values in (x, means, tested))
    residuals = x - means[members]
    # A feature that is constant within each class is the best of all, and must not be divided by zero.
    scale = np.maximum(residuals.std(axis=0), 0.05 * x.std(axis=0)) + 1e-20
    residuals, means = residuals / scale, means / scale
    n, size = residuals.shape
    gram = (residuals.T @ residuals if size <= n else residuals @ residuals.T).astype(float) / n
    # Ledoit and Wolf (2004), towards the identity.
    squares = np.sum(gram**2)
    noise = (np.mean(np.sum(residuals**2, axis=1, dtype=float) ** 2) - squares) / n
    shrinkage = np.clip(noise / max(squares - 2 * gram.trace() + size, 1e-12), LEAST_SHRINKAGE, 0.999)
    gram[np.diag_indices(len(gram))] += shrinkage / (1 - shrinkage)
    centred = means - means.mean(axis=0)
    if size <= n:
        weights = np.linalg.solve(gram, centred.T)
    else:  # the same up to a factor, by Woodbury's identity
        weights = centred.T - residuals.T @ np.linalg.solve(gram, residuals @ centred.T) / n
    scores = (tested / scale - means.mean(axis=0)) @ weights - np.sum(centred.T * weights, axis=0) / 2
    return classes[scores.argmax(axis=1)]


def linear_guesses(features: Array, rows: pd.DataFrame, split: Split) -> pd.DataFrame:
    """``trial`` and ``guess`` on the split's folds, from ``features`` (n_rows, ...). Empty if most rows lack them."""
    x = features.reshape(len(rows), -1).astype(np.float32)
    is_whole = np.isfinite(x).all(axis=1)
    if is_whole.mean() <= 0.5:
        return pd.DataFrame()
    x, rows = x[is_whole], split.trials.iloc[split.places(rows[is_whole])]
    y = split.class_numbers(rows.label)
    subjects = rows.subject.factorize()[0]
    for subject in range(subjects.max() + 1):  # as a decoder may re-centre, so may its baseline
        x[subjects == subject] -= np.median(x[subjects == subject], axis=0)
    tested: list[int] = []
    guesses: list[int] = []
    for fit in split.fits(rows):
        if len(fit.train):
            tested += list(fit.test)
            guesses += list(discriminate(x[fit.train], y[fit.train], x[fit.test]))
    return pd.DataFrame({"trial": rows.trial.to_numpy()[tested], "guess": guesses})
