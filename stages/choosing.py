"""Not a stage: what `train` does under `select`. Only then does its hash cover this."""

from functools import partial
from typing import Any

from stages.inputs import kept_raw_trials
from unspoken.core.compute import Compute
from unspoken.evaluate.crossval import Problem
from unspoken.evaluate.selection import Selection, select
from unspoken.evaluate.study import Study
from unspoken.pipeline.caching import on_disk
from unspoken.pipeline.layout import HELD_OUT
from unspoken.recipe.recipe import Recipe


def choose(plan: dict[str, Any], problem: Problem, compute: Compute) -> Selection:
    candidates = {name: Recipe.from_json(saved) for name, saved in plan["candidates"].items()}
    subjects, keep = partial(kept_raw_trials, problem.split.kept), partial(on_disk, HELD_OUT.parent, compute)
    return select(
        candidates, problem, Study(subjects, problem.split, problem.recipe, compute, keep), plan["inner_folds"]
    )
