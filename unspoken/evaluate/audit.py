"""The further fits that can be asked for: the leak audit, permutations, sensitivity, ablations and adaptation."""

from dataclasses import replace
from typing import Any

from unspoken.core.compute import Compute
from unspoken.evaluate.audits.ablations import ablate
from unspoken.evaluate.audits.adaptation_curve import adaptation_scores, lesson_sizes
from unspoken.evaluate.audits.permutations import permutation_scores
from unspoken.evaluate.audits.sensitivity import sensitivity
from unspoken.evaluate.crossval import Problem, cross_validate
from unspoken.evaluate.scoring.decisions import among_commands, decide
from unspoken.evaluate.scoring.significance import score
from unspoken.evaluate.settings import Audit
from unspoken.evaluate.splitting.splits import draw_split
from unspoken.evaluate.study import Study


def leak_audit(problem: Problem, compute: Compute) -> dict[str, Any]:
    """The score that the same recipe gets when its windows are split at random."""
    settings = problem.split.settings.model_copy(update={"protocol": "windows"})
    split = draw_split(problem.split.trials, settings, problem.split.seed)
    held_out = cross_validate(replace(problem, split=split), compute, "leak audit")
    return {
        "accuracy": score(among_commands(decide(held_out, split), split), split.commands.kept).accuracy,
        "window_accuracy": float(among_commands(decide(held_out, split, by_trial=False), split).correct.mean()),
        "windows_per_trial": len(problem.rows) / problem.rows.trial.nunique(),
    }


def run_audit(problem: Problem, study: Study, wanted: Audit) -> dict[str, Any]:
    sizes = lesson_sizes(problem.split)
    return {
        "leak": leak_audit(problem, study.compute) if wanted.leak_audit else None,
        "shuffled": permutation_scores(problem, wanted.permutations, study.compute) if wanted.permutations else [],
        "sensitivity": sensitivity(study, wanted.sensitivity_kinds, wanted.sensitivity) if wanted.sensitivity else [],
        "ablations": {kind: ablate(study, kind) for kind in wanted.ablate},
        "adaptation": adaptation_scores(problem, study.compute, sizes) if wanted.adaptation else [],
    }
