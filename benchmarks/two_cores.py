"""Two cores against one for the two stages that take most of the time, on simulated windows of Coretto's shape.

The workers are started first. `python -m benchmarks.study_size coretto` times whole stages, with their start.
"""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import median_seconds, recipe_named, simulated_windows
from unspoken.core.compute import ONE_CORE, Compute
from unspoken.core.trials import Trials, trial_table
from unspoken.evaluate.crossval import Problem, cross_validate
from unspoken.evaluate.settings import Splitting
from unspoken.evaluate.splitting.feasibility import checked_split
from unspoken.experiment.parts.modes import transform_rows
from unspoken.pipeline.disk_store import DiskStore

N_SUBJECTS, N_WINDOWS = 16, 1200


def main() -> None:
    recipe, windows = recipe_named("dmd-cnn", {}), simulated_windows(N_WINDOWS, 6, 128)
    tables = [
        trial_table(f"S{n}", np.random.default_rng(n).choice(list("abcdef"), N_WINDOWS)) for n in range(N_SUBJECTS)
    ]
    split = checked_split(pd.concat(tables, ignore_index=True).assign(dropped=""), Splitting(folds=4), 0)
    with TemporaryDirectory() as scratch:
        store = DiskStore({name: Path(scratch, name) for name in ("windows", "modes", "features")})
        for number, table in enumerate(tables):
            store.save_rows("windows", f"{number:02d}", [Trials(windows, table, 128, tuple("123456"))])

        def signal_stages(compute: Compute) -> None:
            transform_rows(store, compute, list(recipe.cached_by("modes")), "windows", "modes")
            transform_rows(store, compute, list(recipe.cached_by("features")), "modes", "features")

        def training(compute: Compute) -> None:
            cross_validate(Problem(*store.features(compute), split, recipe), compute)

        for name, work in (("modes and features", signal_stages), ("training", training)):
            work(Compute(jobs=2))
            one, two = median_seconds(partial(work, ONE_CORE), partial(work, Compute(jobs=2)), rounds=5)
            print(f"{name:19} {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} times as fast", flush=True)


if __name__ == "__main__":
    main()
