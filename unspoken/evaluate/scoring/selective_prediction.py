"""What the held-out trials say of using the decoder: at a least confidence, and over repeats."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.examples import class_weights
from unspoken.core.records import Table
from unspoken.evaluate.rest import rest_class
from unspoken.evaluate.scoring.decisions import probability_columns
from unspoken.evaluate.scoring.reliability import calibration_error, calibrations, error_by_luck, reliability
from unspoken.evaluate.splitting.splits import Split
from unspoken.recipe.attempts import MOST_REPEATS, gathered
from unspoken.recipe.calibration import Calibration, centred_logs

THRESHOLDS = (0.0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
SURE = (0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Confidence:
    """``reliability`` has the bins of the calibrated confidence, and ``uncalibrated`` those of the model's own.
    ``thresholds`` is as from ``by_threshold``, and ``repeats`` as from ``by_repeats``."""

    calibration_error: float
    uncalibrated_error: float
    error_by_luck: float
    reliability: Table
    uncalibrated: Table
    thresholds: Table
    repeats: Table


def _mean(values: Array, weights: Array) -> float:
    return float(np.average(values, weights=weights)) if len(values) else np.nan


def by_threshold(confidence: Array, correct: Array, y: Array, n_classes: int) -> pd.DataFrame:
    """The ``share`` of the decisions that reach each threshold, and their ``accuracy``. The classes ``y`` count
    alike, but for ``plain_accuracy``."""
    weights = class_weights(y)[y]
    rows = []
    for threshold in (each for each in THRESHOLDS if not 0 < each <= 1 / n_classes):
        is_made = confidence >= threshold
        rows.append(
            {
                "threshold": threshold,
                "share": _mean(is_made, weights),
                "accuracy": _mean(correct[is_made], weights[is_made]),
                "plain_accuracy": _mean(correct[is_made], np.ones(is_made.sum())),
            }
        )
    return pd.DataFrame(rows)


def attempts_from_each(probabilities: Array, calibration: Calibration) -> Array:
    """For one subject's trials of one class (n, n_classes), the attempt that starts at each and takes the next ones
    in turn, round to the first: its probabilities after every repeat, as (n, n_repeats, n_classes).

    To cut the trials into attempts would leave out the unfinished last one, which is more often a slow one.
    """
    n = np.arange(1, min(len(probabilities), MOST_REPEATS) + 1)[:, None]
    places = (np.arange(len(probabilities))[:, None] + n[:, 0] - 1) % len(probabilities)
    return gathered(
        centred_logs(probabilities)[places].cumsum(axis=1), n, n, calibration.correlation, calibration.doubt
    )


def by_repeats(decisions: pd.DataFrame, probabilities: Array, split: Split, trial_seconds: float) -> pd.DataFrame:
    """What `--until` would do with the held-out trials of each command. ``repeats`` and ``seconds`` are those of an
    attempt, with an answer or without. ``n_attempts`` is how many the trials would suffice for, if none were shared."""
    fitted = calibrations(decisions, split)
    y = split.class_numbers(decisions.label)
    rows = []
    for (subject, label), trials in decisions[decisions["repeat"] == 0].groupby(["subject", "label"]):
        if label != rest_class(split.trials):
            places = trials.index[np.argsort(split.places(trials))]
            courses = attempts_from_each(probabilities[places], fitted.get(str(subject), fitted[""]))
            for sure in SURE:
                is_sure = courses.max(axis=2) >= sure
                last = np.where(is_sure.any(axis=1), is_sure.argmax(axis=1), courses.shape[1] - 1)
                is_right = courses[np.arange(len(trials)), last].argmax(axis=1) == y[places]
                outcome = {"until": sure, "y": y[places], "answered": is_sure.any(axis=1), "right": is_right}
                rows.append(pd.DataFrame(outcome | {"repeats": last + 1}))
    table = []
    for until, attempts in pd.concat(rows).groupby("until") if rows else ():
        weights = class_weights(attempts.y.to_numpy())[attempts.y]
        answered = attempts.answered.to_numpy()
        repeats = _mean(attempts.repeats.to_numpy(), weights)
        shown = repeats if answered.any() else np.nan  # or it would pass for the time to an answer
        table.append(
            {
                "until": until,
                "answered": _mean(answered, weights),
                "accuracy": _mean(attempts.right.to_numpy()[answered], weights[answered]),
                "repeats": shown,
                "seconds": shown * trial_seconds,
                "n_attempts": round(len(attempts) / repeats),
            }
        )
    return pd.DataFrame(table)


def confidence_of(decisions: pd.DataFrame, probabilities: Array, split: Split, trial_seconds: float) -> Confidence:
    """Of the ``decisions`` among all classes, and their calibrated ``probabilities``."""
    y, correct = split.class_numbers(decisions.label), decisions.correct.to_numpy()
    confidence = probabilities.max(axis=1)
    after = reliability(confidence, correct, y, split.settings.repeats)
    uncalibrated = decisions[probability_columns(split)].to_numpy().max(axis=1)
    before = reliability(uncalibrated, correct, y, split.settings.repeats)
    return Confidence(
        calibration_error=calibration_error(after),
        uncalibrated_error=calibration_error(before),
        error_by_luck=error_by_luck(after, y),
        reliability=after,
        uncalibrated=before,
        thresholds=by_threshold(confidence, correct, y, len(split.classes)),
        repeats=pd.DataFrame() if split.leaky else by_repeats(decisions, probabilities, split, trial_seconds),
    )
