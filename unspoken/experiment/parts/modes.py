"""Decompose every window."""

from functools import partial

from unspoken.core.compute import Compute
from unspoken.core.parallel import parallel_map, progress
from unspoken.core.step import in_turn, suit_threads
from unspoken.core.trials import ROWS_AT_ONCE
from unspoken.experiment.store import Store
from unspoken.recipe.recipe import PlannedStep


def _subject(store: Store, compute: Compute, steps: list[PlannedStep], source: str, target: str, key: str) -> None:
    blocks = store.rows(source, key).in_blocks(ROWS_AT_ONCE)
    store.save_rows(target, key, parallel_map(partial(in_turn, steps), blocks, compute, threads=suit_threads(steps)))


def transform_rows(store: Store, compute: Compute, steps: list[PlannedStep], source: str, target: str) -> None:
    """Apply ``steps`` to each subject's rows of ``source``, a few at a time."""
    keys, (for_subjects, for_blocks) = store.keys(source), store.share_out(source, compute)
    work = partial(_subject, store, for_blocks, steps, source, target)
    list(progress(parallel_map(work, keys, for_subjects), target, len(keys)))


def run(store: Store, compute: Compute, steps: list[PlannedStep]) -> None:
    transform_rows(store, compute, steps, "preprocess", "modes")
