"""Clean the trials, drop the bad ones and cut windows."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd

from stages.common import load_plan, run
from stages.inputs import load_compute
from stages.space import check_raw_trials
from unspoken.core.compute import Compute
from unspoken.core.files import read_json, write_json
from unspoken.core.parallel import by_subject_or_block, parallel_map, progress
from unspoken.core.step import Transform, in_turn
from unspoken.pipeline.caching import planned_steps
from unspoken.pipeline.hdf5 import count_rows, read_blocks, subject_files, write_trials
from unspoken.pipeline.layout import DATASET, PREPROCESSED, QUALITY, RAW, TRIALS
from unspoken.preprocess.clean import TRIALS_AT_ONCE, cut_windows
from unspoken.preprocess.rejection import KEPT
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.subject import Quality, clean_subject


def _subject(
    settings: Preprocess, steps: Sequence[Transform], target: Path, compute: Compute, path: Path
) -> tuple[pd.DataFrame, Quality]:
    blocks, on_threads = read_blocks(path, TRIALS_AT_ONCE), partial(parallel_map, compute=compute, threads=True)
    cleaned = clean_subject(blocks, count_rows(path), settings, target.parent, on_threads)
    if len(cleaned.kept):
        windows = (cut_windows(block, settings) for block in cleaned.kept.in_blocks(TRIALS_AT_ONCE))
        write_trials(target / path.name, (in_turn(steps, block) for block in windows))
    return cleaned.table, cleaned.quality


def main() -> None:
    check_raw_trials()
    plan, paths = load_plan("preprocess"), subject_files(RAW.resolve())
    settings = Preprocess(**plan["preprocess"])
    outer, inner = by_subject_or_block(paths, load_compute())
    results = parallel_map(
        partial(_subject, settings, planned_steps(plan), PREPROCESSED.resolve(), inner), paths, outer
    )
    subjects = list(progress(results, "subjects", len(paths)))
    trials = pd.concat([table for table, _ in subjects], ignore_index=True)
    print(f"Kept {(trials.dropped == KEPT).sum():,} of {len(trials):,} trials.")
    for reason, count in trials.dropped[trials.dropped != KEPT].value_counts().items():
        print(f"Dropped {count:,}: {reason}.")
    write_json(TRIALS, {"trials": trials, "reach": settings.reach(read_json(DATASET)["trial_seconds"])})
    write_json(QUALITY, {"subjects": {table.subject[0]: asdict(quality) for table, quality in subjects}})


if __name__ == "__main__":
    run(main)
