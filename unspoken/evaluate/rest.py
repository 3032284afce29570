"""All that an evaluation knows of rest, the class that means no command (`dataset.idle`).

To tell rest from effort is easy and shows nothing of words. So rest is trained on, but the verdict is about the
commands alone, and the figures of rest stand beside it. Other modules only ask which trials are judged.
"""

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.groups import codes

SURE = 0.9  # the probability from which a command counts as given
BLOCKED_BELOW = 0.4  # of the changes between rest and command that a shuffled order has


def is_rest(trials: pd.DataFrame) -> Array:
    return trials["idle"].to_numpy(bool) if "idle" in trials else np.zeros(len(trials), bool)


def rest_class(trials: pd.DataFrame) -> str | None:
    return next(iter(trials.label[is_rest(trials)]), None)


def is_judged(trials: pd.DataFrame) -> Array:
    """The trials that a verdict is about. Rest is among them only where there is a single command."""
    is_command = ~is_rest(trials)
    return is_command if trials.label[is_command].nunique() > 1 else np.ones(len(trials), bool)


def rest_metrics(decisions: pd.DataFrame, probabilities: Array, classes: list[str]) -> dict[str, float]:
    """Of ``decisions`` among all ``classes``. Empty unless rest and commands were both tested."""
    at_rest, rest = is_rest(decisions), rest_class(decisions)
    if rest is None or at_rest.all():
        return {}
    from sklearn.metrics import roc_auc_score  # slow to import, and every stage that draws folds imports this module

    fires = (probabilities.max(axis=1) >= SURE) & (decisions.predicted != rest).to_numpy()
    return {
        "n_rest_trials": int(decisions.trial[at_rest].nunique()),
        "rest_auc": float(roc_auc_score(at_rest, probabilities[:, classes.index(rest)])),
        "rest_fired": float(fires[at_rest].mean()),
        "commands_caught": float((fires & decisions.correct.to_numpy())[~at_rest].mean()),
    }


def firing_sentence(rest_fired: float, commands_caught: float, threshold: float = SURE) -> str:
    return (
        f"When the decoder must be {100 * threshold:g}% sure, {rest_fired:.1%} of the rest trials fire a command by "
        f"mistake, and {commands_caught:.1%} of the commands are recognised."
    )


def rest_reasons(metrics: dict[str, float], trials: pd.DataFrame) -> list[str]:
    """What the verdict on ``trials`` says of rest, given its ``metrics``."""
    if "rest_fired" not in metrics:
        return []
    rest = rest_class(trials)
    scope = (
        f'There is only one command, so the verdict is about telling it from "{rest}", not about telling words apart.'
        if is_judged(trials).all()
        else f'The score and the verdict are about telling the commands apart. The trials of "{rest}" count in '
        "neither, and no control was run on them."
    )
    return [f"{scope} {firing_sentence(metrics['rest_fired'], metrics['commands_caught'])}"]


def rest_caveats(trials: pd.DataFrame) -> list[str]:
    if is_judged(trials).all():  # then the controls have looked at rest
        return []
    in_time = trials.assign(recording=codes(trials, ["subject", "recording"])).sort_values(["recording", "order"])
    at_rest = is_rest(in_time)
    changes = np.sum((at_rest[1:] != at_rest[:-1]) & (np.diff(in_time.recording) == 0))
    if changes >= BLOCKED_BELOW * 2 * at_rest.mean() * (~at_rest).sum():
        return []
    return [
        "The figures for rest may be too good: it was recorded in blocks or files of its own, so drift can pass for "
        "it. Check them on another recording with `unspoken predict --sliding --score`."
    ]
