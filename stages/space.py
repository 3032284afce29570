"""Not a stage: the check of the disk with which the large stages begin. It changes no result, so no hash covers it.

A changed setting starts the run in the middle, so each of them checks for itself.
"""

from collections.abc import Sequence
from pathlib import Path

from stages.common import load_plan
from unspoken.core.step import Transform
from unspoken.core.trials import Trials
from unspoken.pipeline.disk import bytes_per_row, bytes_per_trial, check_space
from unspoken.pipeline.hdf5 import count_rows, read_trials, subject_files
from unspoken.pipeline.layout import PLAN, RAW
from unspoken.recipe.recipe import Recipe


def _recipe() -> Recipe:
    return Recipe.from_json(load_plan("train")["recipe"])


def check_first_subject(trials: Trials, n_subjects: int) -> None:
    sizes = bytes_per_trial(trials.take(slice(1)).loaded(), _recipe())
    needed = check_space({stage: size * len(trials) * n_subjects for stage, size in sizes}, PLAN.parent)
    print(f"This run needs about {max(needed / 1e9, 0.1):.1f} GB of disk.", flush=True)


def check_raw_trials() -> None:
    paths = subject_files(RAW)
    sizes = bytes_per_trial(read_trials(paths[0], slice(1)), _recipe())
    size = next((size for stage, size in sizes if stage == "preprocess"), 0)
    check_space({"preprocess": size * sum(map(count_rows, paths))}, PLAN.parent)


def check_stored_rows(stage: str, steps: Sequence[Transform], source: Path) -> None:
    if paths := subject_files(source):
        size = bytes_per_row(read_trials(paths[0], slice(1)), steps)
        check_space({stage: size * sum(map(count_rows, paths))}, PLAN.parent)
