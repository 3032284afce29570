"""Clean the trials, drop the bad ones and cut windows."""

from functools import partial

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.log import logger
from unspoken.core.parallel import on_this_machine, parallel_map, progress
from unspoken.core.step import in_turn
from unspoken.datasets.description import Description
from unspoken.experiment.screened import Screened
from unspoken.experiment.store import Store
from unspoken.preprocess.clean import TRIALS_AT_ONCE, cut_windows
from unspoken.preprocess.rejection import KEPT
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.subject import Quality, clean_subject
from unspoken.recipe.recipe import PlannedStep


def _subject(
    store: Store, compute: Compute, settings: Preprocess, steps: list[PlannedStep], key: str
) -> tuple[pd.DataFrame, Quality]:
    raw, on_threads = store.rows("raw", key), partial(parallel_map, compute=on_this_machine(compute), threads=True)
    cleaned = clean_subject(raw.in_blocks(TRIALS_AT_ONCE), len(raw), settings, store.scratch, on_threads)
    if len(cleaned.kept):
        windows = (cut_windows(block, settings) for block in cleaned.kept.in_blocks(TRIALS_AT_ONCE))
        store.save_rows("preprocess", key, (in_turn(steps, block) for block in windows))
    return cleaned.table, cleaned.quality


def run(store: Store, compute: Compute, settings: Preprocess, steps: list[PlannedStep]) -> None:
    keys, (for_subjects, for_blocks) = store.keys("raw"), store.share_out("raw", compute)
    results = parallel_map(partial(_subject, store, for_blocks, settings, steps), keys, for_subjects)
    subjects = list(progress(results, "subjects", len(keys)))
    trials = pd.concat([table for table, _ in subjects], ignore_index=True)
    logger.debug(f"Kept {(trials.dropped == KEPT).sum():,} of {len(trials):,} trials.")
    for reason, count in trials.dropped[trials.dropped != KEPT].value_counts().items():
        logger.info(f"Dropped {count:,} of {len(trials):,} trials: {reason}.")
    reach = settings.reach(store.load("description", Description).trial_seconds)
    store.save("screened", Screened(trials, reach))
    store.save("quality", {table.subject[0]: quality for table, quality in subjects})
