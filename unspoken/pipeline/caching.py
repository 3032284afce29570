"""A recipe's head on disk: one file a subject after each stage."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.parallel import by_subject_or_block, parallel_map, progress
from unspoken.core.step import Transform, in_turn, suit_threads
from unspoken.core.trials import ROWS_AT_ONCE, Trials
from unspoken.pipeline.hdf5 import read_blocks, read_examples, subject_files, write_trials
from unspoken.recipe.registry import step_from_json


def planned_steps(plan: dict[str, Any]) -> list[Transform]:
    return cast(list[Transform], [step_from_json(step) for step in plan["steps"]])


def _map_subject(steps: Sequence[Transform], target: Path, compute: Compute, path: Path) -> None:
    made = parallel_map(partial(in_turn, steps), read_blocks(path, ROWS_AT_ONCE), compute, threads=suit_threads(steps))
    write_trials(target / path.name, made)


def map_subjects(steps: Sequence[Transform], *, source: Path, target: Path, compute: Compute) -> None:
    """Apply ``steps`` to each subject's file in ``source``, a few rows at a time."""
    paths = subject_files(source.resolve())
    outer, inner = by_subject_or_block(paths, compute)
    work = partial(_map_subject, steps, target.resolve(), inner)
    list(progress(parallel_map(work, paths, outer), steps[-1].method, len(paths)))


def stored_features(folder: Path, compute: Compute) -> tuple[Examples, pd.DataFrame]:
    # A cluster's workers read the features from the shared disk, so that they never pass through the scheduler.
    features, rows = read_examples(folder)
    return features.loaded(0 if compute.scheduler else compute.memory_gb), rows


@contextmanager
def on_disk(
    scratch: Path, compute: Compute, subjects: Iterable[Iterator[Trials]]
) -> Iterator[tuple[Examples, pd.DataFrame]]:
    """Each subject's blocks of features, kept under ``scratch`` for as long as they are needed."""
    with TemporaryDirectory(prefix="features-", dir=scratch) as folder:
        for number, blocks in enumerate(subjects):
            write_trials(Path(folder, f"{number:04d}.h5"), blocks)
        yield stored_features(Path(folder), compute)
