"""The score that a recipe gets when its windows are split at random, as in many papers."""

from dataclasses import replace

from unspoken.core.compute import Compute
from unspoken.evaluate.crossval import Problem, cross_validate
from unspoken.evaluate.results import LeakAudit
from unspoken.evaluate.scoring.decisions import judged
from unspoken.evaluate.scoring.significance import held_out_score
from unspoken.evaluate.splitting.splits import draw_split


def leak_audit(problem: Problem, compute: Compute) -> LeakAudit:
    settings = problem.split.settings.model_copy(update={"protocol": "windows"})
    split = draw_split(problem.split.trials, settings, problem.split.seed)
    held_out = cross_validate(replace(problem, split=split), compute, "leak audit")
    return LeakAudit(
        accuracy=held_out_score(held_out, split).accuracy,
        window_accuracy=float(judged(held_out, split, by_trial=False).correct.mean()),
        windows_per_trial=len(problem.rows) / problem.rows.trial.nunique(),
    )
