"""The probe's score in each window, each window's bands, and at each electrode, corrected for all of those tests."""

from dataclasses import dataclass
from functools import partial
from zlib import crc32

import numpy as np
import pandas as pd
from scipy.special import ndtri

from unspoken.core.arrays import Array, ratio
from unspoken.core.compute import Compute
from unspoken.evaluate.audits.permutations import WITHIN_FOLDS, folds_leave_room
from unspoken.evaluate.explain.descriptions import Described, in_batches
from unspoken.evaluate.explain.folds import Folds
from unspoken.evaluate.explain.probe import UNTESTED, probe
from unspoken.evaluate.explain.windows import views_of
from unspoken.evaluate.scoring.significance import ALPHA, holm
from unspoken.evaluate.splitting.groups import label_donors
from unspoken.evaluate.splitting.splits import Fit

LEAST_PRESENT = 0.5  # of the trials, for a window before them to be scored


@dataclass(frozen=True)
class Cell:
    """Which trials the probe got ``right``, and its ``scores`` under every set of labels."""

    right: Array
    scores: Array


def label_sets(folds: Folds, count: int) -> Array:
    """The true labels, and ``count`` permutations of the groups' if the folds leave room for them."""
    split = folds.split
    kept = split.kept.assign(fold=split.folds[0][split.trials.kept.to_numpy()])
    if not folds_leave_room(kept, count):
        return folds.y[None]
    donors = label_donors(kept, WITHIN_FOLDS, count, np.random.default_rng([split.seed, crc32(b"explain")]))
    return np.vstack([folds.y, folds.y[donors]])


def _cells(fits: list[Fit], labels: Array, subjects: Array, cells: list[list[Array]], is_present: Array) -> list[Cell]:
    predicted = np.full((len(cells), *labels.shape), UNTESTED, labels.dtype)
    for fit in fits:
        train, test = fit.train[is_present[fit.train]], fit.test[is_present[fit.test]]
        if len(train) and len(test):
            predicted[..., test] = probe(cells, labels, subjects, train, test)
    is_tested = predicted[0, 0] != UNTESTED
    if not is_tested.any():
        return []
    sizes = np.array([np.bincount(y[is_tested], minlength=labels.max() + 1) for y in labels])
    weights = np.take_along_axis(ratio(sizes > 0, sizes * np.count_nonzero(sizes, axis=1)[:, None]), labels, axis=1)
    return [
        Cell(np.where(is_tested, guesses[0] == labels[0], np.nan), (weights * (guesses == labels)).sum(axis=1))
        for guesses in predicted
    ]


def _window(fits: list[Fit], labels: Array, subjects: Array, bands: list[Array], values: Array) -> list[Cell]:
    """The whole window, then each band."""
    is_present = np.asarray(np.isfinite(values).all(axis=(1, 2)))
    if is_present.mean() < LEAST_PRESENT:
        return []
    cells = [views_of(values), *(views_of(values[..., band]) for band in bands)]
    return _cells(fits, labels, subjects, cells, is_present)


def _electrode(fits: list[Fit], labels: Array, subjects: Array, views: list[Array]) -> Cell:
    return _cells(fits, labels, subjects, [views], np.ones(len(subjects), bool))[0]


def _scaled_gains(cells: list[Cell], n_maps: int) -> Array:
    """One map's gains (n_cells, n_sets), as shares of what Bonferroni would ask of it. So each map has about the same
    chance of a false finding, and a few electrodes do not pay for hundreds of bands."""
    scores, n_tested = np.array([cell.scores for cell in cells]), [[np.isfinite(cell.right).sum()] for cell in cells]
    gains = (scores - scores.mean(axis=1, keepdims=True)) * np.sqrt(n_tested)
    return gains / (max(gains.std(), 1e-9) * -ndtri(ALPHA / n_maps / len(cells)))


def corrected(by_map: list[list[Cell]], folds: Folds) -> list[pd.DataFrame]:
    """Each cell's score, with a p-value that allows for all the maps' cells: by the largest gain of any under each
    permutation (Nichols & Holmes 2002), or without permutations by Holm's method."""
    tables = [pd.DataFrame([folds.measured(cell.right) for cell in cells]) for cells in by_map]
    if len(by_map[0][0].scores) == 1:
        p = [np.minimum(len(tables) * holm(table.p_value.to_numpy()), 1) for table in tables]
    else:
        gains = [_scaled_gains(cells, len(by_map)) for cells in by_map]
        largest = np.vstack(gains).max(axis=0)
        p = [(largest >= of_map[:, :1] - 1e-9).mean(axis=1) for of_map in gains]
    # A cell must also pass the verdict's own test, which across subjects counts the subjects.
    p = [np.maximum(each, table.p_value.to_numpy()) for each, table in zip(p, tables, strict=True)]
    return [table.assign(p_corrected=each, significant=each < ALPHA) for each, table in zip(p, tables, strict=True)]


def maps(data: Described, folds: Folds, labels: Array, onset: float, compute: Compute) -> dict[str, pd.DataFrame]:
    """The three tables by name."""
    grid, shared = data.grid, (folds.fits, labels, folds.subjects)
    n_windows, n_electrodes, extra = len(data.windows), len(data.electrodes), len(grid.bands) * labels.nbytes
    windows = (data.windows[number] for number in range(n_windows))
    work, size = partial(_window, *shared, grid.bands), 3 * data.windows[0].nbytes + extra
    by_window = in_batches(work, windows, n_windows, size, compute, "time and frequency")
    views, size = (data.views([number]) for number in range(n_electrodes)), data.electrodes[0].nbytes + extra
    by_electrode = in_batches(partial(_electrode, *shared), views, n_electrodes, size, compute, "electrodes")

    starts = (onset + grid.starts)[[bool(cells) for cells in by_window]]
    times = pd.DataFrame({"start": starts, "stop": starts + grid.seconds}).round(6)
    ends = np.array([grid.hz[band[[0, -1]]] for band in grid.bands]) + np.array([-0.5, 0.5]) / grid.seconds
    places = {
        "by_time": times,
        "by_time_frequency": times.merge(pd.DataFrame(ends, columns=["low_hz", "high_hz"]), how="cross"),
        "by_channel": pd.DataFrame({"channel": data.channels}),
    }
    whole = [cells[0] for cells in by_window if cells]
    by_band = [cell for cells in by_window for cell in cells[1:]]
    scores = corrected([whole, by_band, by_electrode], folds)
    return {name: place.join(table) for (name, place), table in zip(places.items(), scores, strict=True)}
