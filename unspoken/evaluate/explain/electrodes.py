"""The probe's score against the number of electrodes, which each fold chooses on its training trials."""

from functools import partial

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.compute import Compute
from unspoken.evaluate.explain.descriptions import Described, in_batches
from unspoken.evaluate.explain.folds import Folds
from unspoken.evaluate.explain.probe import left_out, probe
from unspoken.evaluate.scoring.significance import ALPHA, beats, holm
from unspoken.evaluate.splitting.splits import Fit

COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128)
LEAST_LOSS = 0.01  # that counts as a loss of score


def right_in(y: Array, subjects: Array, fits: list[Fit], views: list[Array]) -> Array:
    """For each trial, whether the probe got it right; NaN unless one of the ``fits`` tests it."""
    right = np.full(len(y), np.nan)
    for fit in fits:
        right[fit.test] = probe([views], y[None], subjects, fit.train, fit.test)[0, 0] == y[fit.test]
    return right


def _right(y: Array, subjects: Array, task: tuple[list[Fit], list[Array]]) -> Array:
    return right_in(y, subjects, *task)


def _left_out(y: Array, subjects: Array, groups: Array, by_fold: list[list[Fit]], views: list[Array]) -> list[Array]:
    """For each fold, the scores and the targets (2, n_values) of its training trials."""
    return [np.hstack([left_out(views, y, subjects, groups, fit) for fit in fits]) for fits in by_fold]


def forward_order(products: Array, with_targets: Array) -> Array:
    """Each next electrode is the one whose scores best predict what the earlier ones' left of the targets, so a
    neighbour that says the same comes late. ``products`` (n, n) are those of the scores with each other."""
    order: list[int] = []
    floor = 1e-6 * np.diag(products) + 1e-30
    for _ in products:
        merits = with_targets / np.sqrt(np.maximum(np.diag(products), floor))
        merits[order] = -np.inf
        best = int(merits.argmax())
        order.append(best)
        if merits[best] > 0:
            shares = products[:, best] / max(products[best, best], floor[best])
            with_targets = with_targets - shares * with_targets[best]
            products = products - np.outer(shares, products[best])
    return np.array(order)


def _rankings(data: Described, folds: Folds, by_fold: list[list[Fit]], compute: Compute) -> tuple[list[Array], Array]:
    """Each fold's order of the electrodes, and that of all folds together."""
    n = len(data.channels)
    work = partial(_left_out, folds.y, folds.subjects, folds.split.kept.unit.to_numpy(), by_fold)
    views = (data.views([number]) for number in range(n))
    by_electrode = in_batches(work, views, n, data.electrodes[0].nbytes, compute, "ranking electrodes")
    products, with_targets = [], []
    for fold in range(len(by_fold)):
        scores, targets = np.array([electrode[fold] for electrode in by_electrode], float).swapaxes(0, 1)
        products.append(scores @ scores.T)
        with_targets.append(scores @ targets[0])
    overall = forward_order(np.sum(products, axis=0), np.sum(with_targets, axis=0))
    return list(map(forward_order, products, with_targets)), overall


def by_channel_count(data: Described, folds: Folds, compute: Compute) -> pd.DataFrame:
    """Where each subject has a model, they still share one headset.

    ``channels`` are the choice of all folds together, and ``agreement`` is the share of them that a fold chose too.
    """
    n = len(data.channels)
    counts = [*(count for count in COUNTS if count < n), n]
    by_fold = [[fit for fit in folds.fits if fit.fold == fold] for fold in sorted({fit.fold for fit in folds.fits})]
    ranks, overall = _rankings(data, folds, by_fold, compute)
    tasks = ((fits, data.views(np.sort(rank[:k]))) for k in counts for fits, rank in zip(by_fold, ranks, strict=True))
    work, size = partial(_right, folds.y, folds.subjects), n * data.electrodes[0].nbytes
    by_task = in_batches(work, tasks, len(counts) * len(by_fold), size, compute, "fewer electrodes")
    rights = np.fmax.reduce(np.reshape(by_task, (len(counts), len(by_fold), -1)), axis=1)

    table = pd.DataFrame([{"n_channels": k} | folds.measured(right) for k, right in zip(counts, rights, strict=True)])
    table["p_corrected"] = holm(table.p_value.to_numpy())
    table["significant"] = table.p_corrected < ALPHA
    decisions = [folds.decisions(right) for right in rights]
    whole, best = table.score.iloc[-1], decisions[int(table.score.argmax())]
    allowed = max(np.sqrt(whole * (1 - whole) / best.unit.nunique()), LEAST_LOSS)
    # Electrodes that hold nothing can drag the whole set down, so a set must also stand up to the best one.
    keeps = (
        table.significant
        & (table.score >= whole - allowed - 1e-9)
        & ~np.array([beats(best, other) for other in decisions])
    )
    return table.assign(
        smallest=keeps & (keeps.cumsum() == 1),
        agreement=[np.mean([np.isin(overall[:k], rank[:k]).mean() for rank in ranks]) for k in counts],
        channels=[", ".join(data.channels[place] for place in overall[:k]) for k in counts],
    )
