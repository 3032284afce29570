"""Run the further fits that were asked for."""

from functools import partial
from typing import Any

from stages.common import load_plan, run
from unspoken.core.files import write_json
from unspoken.pipeline.layout import AUDIT, FEATURES, FOLDS


def audit(plan: dict[str, Any]) -> dict[str, Any]:
    # Most runs have no use for these.
    from stages.inputs import kept_raw_trials, load_compute
    from unspoken.evaluate.audit import run_audit
    from unspoken.evaluate.crossval import Problem, training_minutes
    from unspoken.evaluate.settings import Audit
    from unspoken.evaluate.study import Study
    from unspoken.pipeline.caching import on_disk, stored_features
    from unspoken.pipeline.split_file import load_split
    from unspoken.recipe.recipe import Recipe

    recipe, compute, split = Recipe.from_json(plan["recipe"]), load_compute(), load_split(FOLDS)
    problem = Problem(*stored_features(FEATURES, compute), split, recipe)
    study = Study(partial(kept_raw_trials, split.kept), split, recipe, compute, partial(on_disk, AUDIT.parent, compute))
    if seconds := round(60 * (training_minutes(problem, problem.fits(), compute) or 0)):
        print(f"Each permutation, effect size and ablated part takes about {seconds:,} s to train.", flush=True)
    return run_audit(problem, study, Audit(**plan["audit"]))


def main() -> None:
    plan = load_plan("audit")
    write_json(AUDIT, audit(plan) if plan else {})


if __name__ == "__main__":
    run(main)
