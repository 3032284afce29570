"""Sharing out the rows of a trial table evenly among folds."""

import numpy as np
import pandas as pd

from unspoken.core.groups import codes
from unspoken.core.trials import Array


def deal(items: pd.DataFrame, strata: list[list[str]], n_folds: int, rng: np.random.Generator) -> Array:
    """Give each item to the fold with the fewest of its stratum; later ``strata`` break the ties."""
    levels = [*(codes(items, columns) for columns in strata), np.zeros(len(items), int)]
    counts = [np.zeros((level.max() + 1, n_folds)) for level in levels]
    folds = np.empty(len(items), int)
    for item in np.lexsort((rng.random(len(items)), levels[0])):
        tallies = [count[level[item]] for count, level in zip(counts, levels, strict=True)]
        folds[item] = np.lexsort((rng.random(n_folds), *tallies[::-1]))[0]
        for tally in tallies:
            tally[folds[item]] += 1
    return folds
