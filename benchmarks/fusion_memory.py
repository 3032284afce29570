"""Peak memory and CPU time of one fit of `fusion` to a large study, and the size of what it stores.

The views of so many trials would fill tens of gigabytes, so each row is made when it is read, as if from disk: as a
mixture of three simulated trials' rows.
"""

import argparse
import resource
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.timing import recipe_named
from unspoken.core.arrays import Array, LazyArray
from unspoken.core.examples import Examples
from unspoken.core.trials import Trials, stacked, trial_table
from unspoken.datasets.synthetic_eeg import simulate_subject

POOL, N_SUBJECTS, N_CLASSES = 20, 15, 11


def made_rows(pool: Array, rows: Array) -> Array:
    values = np.empty((len(rows), *pool.shape[1:]), np.float32)
    for target, row in zip(values, rows, strict=True):
        rng = np.random.default_rng(row)
        first, second, third = (pool[place] for place in rng.choice(len(pool), 3))
        target[:] = first + rng.random() * second + rng.random() * third
    return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=7500)
    parser.add_argument("--channels", type=int, default=128)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--sfreq", type=float, default=128)
    arguments = parser.parse_args()
    n, rng, recipe = arguments.trials, np.random.default_rng(0), recipe_named("fusion", {})
    layout: dict[str, Any] = {
        "n_channels": arguments.channels,
        "sfreq": arguments.sfreq,
        "n_times": round(arguments.seconds * arguments.sfreq),
    }
    x, _ = simulate_subject(np.zeros(POOL, int), 0, rng, n_classes=2, **layout)
    trials = Trials(x, trial_table("S1", ["a"] * POOL), arguments.sfreq, tuple(map(str, range(arguments.channels))))

    list(recipe.features(trials.take(slice(1))))  # for the imports
    start = time.process_time()
    pools = stacked(list(recipe.features(trials))).extras
    print(f"features: {(time.process_time() - start) / POOL:.3f} s a trial")

    fitted_steps = recipe.fresh_steps(N_CLASSES)
    views = {name: LazyArray(n, partial(made_rows, pool)) for name, pool in pools.items()}
    origins = pd.DataFrame({"subject": (np.arange(n) * N_SUBJECTS // n).astype(str), "unit": np.arange(n)})
    examples = Examples(
        np.zeros((n, 1)), np.arange(n), rng.integers(N_CLASSES, size=n), origins, arguments.sfreq, views
    )
    print(f"views: {sum(view.nbytes for view in views.values()) / 1e9:.2f} GB")
    start = time.process_time()
    fitted_steps.fit(examples, rng)
    print(f"fit: {time.process_time() - start:.0f} s")
    print(f"stored: {sum(values.nbytes for values in fitted_steps.state().values()) / 1e6:.1f} MB")
    print(f"peak: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
