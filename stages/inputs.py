"""Not a stage: what several stages read. It is apart from `common`, which a stage with nothing to do imports too."""

from collections.abc import Iterator

import pandas as pd

from stages.common import load_plan
from unspoken.core.compute import Compute
from unspoken.core.parallel import progress
from unspoken.core.trials import Trials, with_faults
from unspoken.pipeline.hdf5 import open_trials, subject_files
from unspoken.pipeline.layout import RAW


def load_compute() -> Compute:
    """No stage depends on this plan, so changing it re-runs nothing."""
    return Compute(**load_plan("compute"))


def kept_raw_trials(kept: pd.DataFrame) -> Iterator[Trials]:
    """Each subject's raw trials that preprocessing kept. They stay on disk until they are taken ``in_blocks``."""
    for trials in map(open_trials, progress(subject_files(RAW), "subjects")):
        if (is_kept := trials.table.trial.isin(kept.trial).to_numpy()).any():
            yield with_faults(trials.take(is_kept), kept)
