"""Groups of rows in a trial table."""

import numpy as np
import pandas as pd

from unspoken.core.trials import Array


def codes(table: pd.DataFrame, columns: list[str]) -> Array:
    """A number for each row, the same for rows that agree in ``columns``."""
    return table.groupby(columns, sort=False).ngroup().to_numpy()


def hold_out(rows: pd.DataFrame, share: float, rng: np.random.Generator) -> Array:
    """A mask of ``rows`` over ``share`` of their groups, spread evenly over subjects and classes."""
    groups = rows.drop_duplicates("unit")
    cells = codes(groups, ["subject", "label"])
    cells = rng.permutation(cells.max() + 1)[cells]
    lined_up = groups.unit.to_numpy()[np.lexsort((rng.random(len(groups)), cells, codes(groups, ["subject"])))]
    taken = np.diff(np.floor(np.arange(len(groups) + 1) * share + rng.random())) > 0
    return rows.unit.isin(lined_up[taken]).to_numpy()


def effective_groups(groups: Array) -> float:
    """Their number, or fewer if their sizes differ. A group's rows are alike, and are no further evidence."""
    _, sizes = np.unique(groups, return_counts=True)
    return float(sizes.sum() ** 2 / (sizes**2).sum())


def inner_folds(groups: Array, y: Array, seed: int, n_folds: int) -> Array:
    """A fold for each example. Groups stay whole, and those of each class go to the folds in turn."""
    _, firsts, owners = np.unique(groups, return_index=True, return_inverse=True)
    lined_up = np.lexsort((np.random.default_rng(seed).random(len(firsts)), y[firsts]))
    return (np.argsort(lined_up) % n_folds)[owners]
