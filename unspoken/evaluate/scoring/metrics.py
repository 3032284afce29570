"""The usual measures of a classifier, overall and by subject."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from unspoken.core.trials import Array
from unspoken.evaluate.scoring.decisions import probability_columns
from unspoken.evaluate.scoring.significance import Score, detection_limits, subject_scores, with_corrected_p
from unspoken.evaluate.splitting.splits import Split


def confusion(decisions: pd.DataFrame, split: Split) -> Array:
    """Trials by true class (rows) and predicted class. Repeats are averaged, so each trial counts once."""
    matrix = np.zeros((len(split.classes),) * 2)
    weights = 1 / decisions.groupby("trial").trial.transform("size")
    np.add.at(matrix, (split.class_numbers(decisions.label), split.class_numbers(decisions.predicted)), weights)
    return matrix


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, 1)


def by_class(matrix: Array, classes: list[str]) -> pd.DataFrame:
    hits, true, predicted = matrix.diagonal(), matrix.sum(axis=1), matrix.sum(axis=0)
    return pd.DataFrame(
        {
            "class": classes,
            "precision": _ratio(hits, predicted),
            "recall": _ratio(hits, true),
            "f1": _ratio(2 * hits, true + predicted),
            "n_trials": true.round().astype(int),
        }
    )


def bits_per_trial(accuracy: float, n_classes: int, chance: float) -> float:
    """Wolpaw's information transfer rate; none at or below chance."""
    if accuracy <= chance:
        return 0.0
    error = 1 - accuracy
    return float((np.log(n_classes) + xlogy(accuracy, accuracy) + xlogy(error, error / (n_classes - 1))) / np.log(2))


def area_under_curve(probabilities: Array, y: Array) -> float:
    """The area under the ROC curve of each class in ``y`` against the others, averaged. ``probabilities`` is
    (n_trials, n_classes)."""
    classes = np.unique(y)
    if len(classes) < 2:
        return 0.5
    ranks = pd.DataFrame(probabilities).rank().to_numpy()
    areas = [(ranks[y == c, c].mean() - ((y == c).sum() + 1) / 2) / (y != c).sum() for c in classes]
    return float(np.mean(areas))


def measure(
    result: Score, trials: pd.DataFrame, windows: pd.DataFrame, split: Split, trial_seconds: float
) -> dict[str, Any]:
    """All measures of the decisions by trial, whose score is ``result``, with the accuracy by window."""
    matrix = confusion(trials, split)
    shares, true = matrix / matrix.sum(), matrix.sum(axis=1)
    agreement = shares.sum(axis=0) @ shares.sum(axis=1)
    probabilities, y = trials[probability_columns(split)].to_numpy(), split.class_numbers(trials.label)
    of_truth = probabilities[np.arange(len(trials)), y]
    bits = bits_per_trial(result.accuracy, len(split.classes), result.chance)
    return asdict(result) | {
        "window_accuracy": float(windows.correct.mean()),
        "loss": float(-np.log(np.maximum(of_truth, 1e-15)).mean()),
        "auc": area_under_curve(probabilities, y),
        "kappa": float((shares.trace() - agreement) / (1 - agreement)) if agreement < 1 else 0.0,
        "f1": float(by_class(matrix, split.classes).f1[true > 0].mean()),
        "bits_per_trial": bits,
        "bits_per_minute": bits * 60 / trial_seconds,
    }


def by_subject(
    trials: pd.DataFrame, windows: pd.DataFrame, split: Split, trial_seconds: float, alpha: float
) -> list[dict[str, Any]]:
    """Each tested subject's measures. ``threshold`` is the score that passes whatever the others score."""
    scores, rows = subject_scores(trials, split.kept), []
    for name, result in scores.items():
        own, own_windows = trials[trials.subject == name], windows[windows.subject == name]
        threshold, _ = detection_limits(result, alpha / len(scores))
        rows.append(
            {"subject": name, **measure(result, own, own_windows, split, trial_seconds), "threshold": threshold}
        )
    return with_corrected_p(rows)
