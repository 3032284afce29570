"""How well the idle class is told from the commands. The verdict is of the commands alone, so this stands beside it."""

import numpy as np
import pandas as pd

from unspoken.core.groups import codes
from unspoken.evaluate.scoring.decisions import probability_columns
from unspoken.evaluate.scoring.metrics import area_under_curve
from unspoken.evaluate.splitting.splits import Split

SURE = 0.9  # the probability from which a command counts as given
BLOCKED_BELOW = 0.4  # of the changes between rest and command that a shuffled order has


def rest_metrics(decisions: pd.DataFrame, split: Split) -> dict[str, float]:
    """Of ``decisions`` among all classes. Empty unless rest and commands were both tested."""
    is_rest = (decisions.label == split.idle).to_numpy()
    if is_rest.all() or not is_rest.any():
        return {}
    probabilities = decisions[probability_columns(split)].to_numpy()
    fires = (probabilities.max(axis=1) >= SURE) & (decisions.predicted != split.idle).to_numpy()
    of_rest = probabilities[:, split.classes.index(str(split.idle))]
    return {
        "n_rest_trials": int(decisions.trial[is_rest].nunique()),
        "rest_auc": area_under_curve(np.column_stack([-of_rest, of_rest]), is_rest.astype(int)),
        "rest_fired": float(fires[is_rest].mean()),
        "commands_caught": float((fires & decisions.correct.to_numpy())[~is_rest].mean()),
    }


def firing_sentence(rest_fired: float, commands_caught: float, threshold: float = SURE) -> str:
    return (
        f"At a confidence of {threshold:g}, {rest_fired:.1%} of the rest trials fire a command, and "
        f"{commands_caught:.1%} of the commands are caught."
    )


def rest_reasons(metrics: dict[str, float], split: Split) -> list[str]:
    if not metrics:
        return []
    scope = (
        f'There is one command, so the score and the verdict are of telling it from "{split.idle}", and of no words.'
        if split.commands is split
        else f'The score and the verdict are of telling the commands apart: the trials of "{split.idle}" count in '
        "neither, and no control was run on them."
    )
    return [f"{scope} {firing_sentence(metrics['rest_fired'], metrics['commands_caught'])}"]


def rest_caveats(split: Split) -> list[str]:
    if split.commands is split:  # then the controls have looked at rest
        return []
    trials = split.trials.assign(own=codes(split.trials, ["subject", "recording"])).sort_values(["own", "order"])
    is_rest = (trials.label == split.idle).to_numpy()
    changes = np.sum((is_rest[1:] != is_rest[:-1]) & (np.diff(trials.own) == 0))
    if changes >= BLOCKED_BELOW * 2 * is_rest.mean() * (~is_rest).sum():
        return []
    return [
        "Rest was recorded in blocks or files of its own, so drift can pass for it, and its figures may be too good. "
        "Check them on another recording with `unspoken predict --sliding --score`."
    ]
