"""A decomposition or a feature, applied to rows of trials."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from unspoken.parallel import parallel_map, progress_bar
from unspoken.settings.methods import METHODS
from unspoken.settings.plans import Step
from unspoken.store import read_blocks, read_table, subject_files, write_trials
from unspoken.trials import Trials

ROWS_AT_ONCE = 32


def decompose(windows: Trials, step: Step) -> Trials:
    result = step.load()(windows.data, windows.sfreq, **step.options)
    # Rounded as on disk, so that the chain in memory and the stages give the same features.
    modes, frequencies = result.modes.astype(np.float32), result.frequencies.astype(np.float32)
    return replace(windows, data=modes, extras={"frequencies": frequencies})


def describe(rows: Trials, step: Step) -> Trials:
    return replace(rows, data=step.load()(rows.data, rows.sfreq, **step.options), extras={})


def map_subjects(apply: Callable[..., Trials], step: Step, *, source: Path, target: Path, jobs: int) -> None:
    """Apply ``step`` to each subject's file in ``source``, a few rows at a time on each core."""
    paths, threads = subject_files(source), METHODS[step.method].frees_gil
    with progress_bar(step.method, sum(len(read_table(path)) for path in paths)) as bar:

        def counted(block: Trials) -> Trials:
            bar.update(len(block))
            return block

        for path in paths:
            blocks = parallel_map(partial(apply, step=step), read_blocks(path, ROWS_AT_ONCE), jobs, threads=threads)
            write_trials(target / path.name, map(counted, blocks))
