"""Calibration from the folds' held-out trials, and how well it holds on trials that it was not fitted on."""

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.examples import class_weights
from unspoken.core.groups import codes
from unspoken.evaluate.scoring.decisions import decide, judged, probability_columns
from unspoken.evaluate.splitting.splits import Split
from unspoken.recipe.calibration import Calibration, fit_calibration, rescaled

PARTS = 5  # of a protocol that has one fold
MOST_BINS, TRIALS_A_BIN = 10, 20
AS_THEY_ARE = {"power": 1.0, "lapse": 0.0}


def _fitted(decisions: pd.DataFrame, split: Split) -> Calibration:
    in_time = decisions.iloc[np.lexsort((split.places(decisions), decisions["repeat"]))]
    apart = in_time.assign(subject=codes(in_time, ["repeat", "subject"]))  # or a trial could be its own neighbour
    return fit_calibration(in_time[probability_columns(split)].to_numpy(), split.class_numbers(in_time.label), apart)


def _of_one_model(decisions: pd.DataFrame, split: Split) -> Calibration:
    """To tell rest from the commands does not show that repeats could tell the commands apart."""
    calibration = _fitted(decisions, split)
    if split.judged is split or (split.judged.places(decisions) < 0).all():
        return calibration
    doubt = _fitted(judged(decisions, split), split.judged).doubt
    return calibration.model_copy(update={"doubt": max(calibration.doubt, doubt)})


def _owners(decisions: pd.DataFrame, split: Split) -> Array:
    """For each trial, the subject whose own model decided on it, or "" for the model of all."""
    is_personal = split.protocol.is_personal and split.kept.subject.nunique() > 1
    return decisions.subject.to_numpy() if is_personal else np.full(len(decisions), "")


def calibrations(decisions: pd.DataFrame, split: Split) -> dict[str, Calibration]:
    """For the decoder, by the subjects of its personal models, and "" for the model of all. A leaky split has no
    trial to fit one on."""
    if split.leaky:
        return {}
    by_owner = {str(name): _of_one_model(part, split) for name, part in decisions.groupby(_owners(decisions, split))}
    return by_owner if "" in by_owner else {"": _of_one_model(decisions, split)} | by_owner


def with_calibration(held_out: pd.DataFrame, split: Split) -> pd.DataFrame:
    """``held_out`` with the ``power`` and ``lapse`` that the other folds give each row."""
    if "power" in held_out:
        return held_out
    decisions = decide(held_out, split).assign(**AS_THEY_ARE)
    models = [] if split.leaky else decisions.groupby(["repeat", _owners(decisions, split)])
    for _, rows in models:
        parts = rows.fold if rows.fold.nunique() > 1 else rows.unit.rank(method="dense") % PARTS
        if parts.nunique() > 1:
            for _, part in rows.groupby(parts):
                calibration = _fitted(rows.drop(index=part.index), split)
                decisions.loc[part.index, ["power", "lapse"]] = calibration.power, calibration.lapse
    return held_out.merge(decisions[["repeat", "trial", *AS_THEY_ARE]], how="left")


def calibrated(decisions: pd.DataFrame, held_out: pd.DataFrame, split: Split) -> Array:
    """The probabilities of the ``decisions`` that ``held_out`` gave, each by a calibration that has not seen it."""
    numbers = with_calibration(held_out, split).groupby(["repeat", "trial"])[list(AS_THEY_ARE)].first()
    power, lapse = numbers.loc[pd.MultiIndex.from_frame(decisions[["repeat", "trial"]])].to_numpy().T[..., None]
    return rescaled(decisions[probability_columns(split)].to_numpy(), power, lapse)


def reliability(confidence: Array, correct: Array, y: Array, n_repeats: int = 1) -> pd.DataFrame:
    """The decisions in bins of about equal weight, by rising ``confidence``. The classes ``y`` count alike."""
    weights = class_weights(y)[y]
    n_bins = int(np.clip(len(y) // n_repeats // TRIALS_A_BIN, 1, MOST_BINS))
    by_value = pd.Series(weights).groupby(confidence).sum()  # equal confidences share a bin, whatever their order
    middles = (by_value.cumsum() - by_value / 2) / weights.sum()
    bins = (middles.loc[confidence].to_numpy() * n_bins).astype(int)
    parts = {"share": 1, "confidence": confidence, "accuracy": correct}
    sums = pd.DataFrame({name: weights * values for name, values in parts.items()}).groupby(bins).sum()
    return pd.DataFrame(
        {
            "confidence": sums.confidence / sums.share,
            "accuracy": sums.accuracy / sums.share,
            "share": sums.share / weights.sum(),
            "n_trials": (pd.Series(bins).value_counts() / n_repeats).round().astype(int),
        }
    ).reset_index(drop=True)


def calibration_error(bins: pd.DataFrame) -> float:
    """The mean gap between confidence and accuracy, over the bins of ``reliability``."""
    return float(bins.share @ (bins.confidence - bins.accuracy).abs())


def error_by_luck(bins: pd.DataFrame, y: Array) -> float:
    """About what a perfect calibration would show in those bins. Trials of unequal classes ``y`` count for less."""
    n_trials = bins.n_trials.clip(1) / (class_weights(y)[y] ** 2).mean()
    spreads = np.sqrt(bins.confidence * (1 - bins.confidence).clip(0) / n_trials)
    return float(bins.share @ spreads * np.sqrt(2 / np.pi))
