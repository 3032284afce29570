"""From held-out probabilities to decisions."""

import numpy as np
import pandas as pd

from unspoken.evaluate.splitting.splits import Split


def probability_columns(split: Split) -> list[str]:
    return [f"p{number}" for number in range(len(split.classes))]


def decide(held_out: pd.DataFrame, split: Split, *, by_trial: bool = True) -> pd.DataFrame:
    """The trial's table with ``predicted`` and ``correct``. A trial's windows give one mean prediction."""
    columns = probability_columns(split)
    if by_trial:
        groups = held_out.groupby(["repeat", "trial"], sort=False)
        held_out = groups[columns].mean().assign(fold=groups.fold.first()).reset_index()
    predicted = np.array(split.classes)[held_out[columns].to_numpy().argmax(axis=1)]
    decisions = held_out.assign(predicted=predicted).merge(split.trials, on="trial")
    return decisions.assign(correct=decisions.predicted == decisions.label)


def among_commands(decisions: pd.DataFrame, split: Split) -> pd.DataFrame:
    """``decisions`` as those of ``split.commands``: without the idle trials, and had rest not been on offer."""
    if (commands := split.commands) is split:
        return decisions
    names = [name for name, label in zip(probability_columns(split), split.classes, strict=True) if label != split.idle]
    own = decisions[decisions.label != split.idle].reset_index(drop=True)
    odds = np.maximum(own[names].to_numpy(float), np.finfo(float).tiny)
    own = own.drop(columns=probability_columns(split))
    own[probability_columns(commands)] = odds / odds.sum(axis=1, keepdims=True)
    predicted, units = np.array(commands.classes)[odds.argmax(axis=1)], commands.trials.unit.to_numpy()
    return own.assign(predicted=predicted, correct=predicted == own.label, unit=units[commands.places(own)])
