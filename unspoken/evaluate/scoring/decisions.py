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


def judged(held_out: pd.DataFrame, split: Split, *, by_trial: bool = True) -> pd.DataFrame:
    """The decisions that the verdict is about: on the trials of ``split.judged``, and among its classes alone."""
    part = split.judged
    if part is split:
        return decide(held_out, split, by_trial=by_trial)
    columns = probability_columns(part)
    rows = held_out[part.places(held_out) >= 0].reset_index(drop=True)
    odds = rows[probability_columns(split)].to_numpy(float)[:, split.class_numbers(pd.Series(part.classes))]
    odds = pd.DataFrame(np.maximum(odds, np.finfo(float).tiny), columns=columns)
    decisions = decide(rows[["repeat", "fold", "trial"]].join(odds), part, by_trial=by_trial)
    decisions[columns] = decisions[columns].div(decisions[columns].sum(axis=1), axis=0)
    return decisions
