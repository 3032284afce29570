"""The score against the number of training trials. It is not continued past them: docs/explaining.md says why."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from zlib import crc32

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.parallel import progress
from unspoken.core.trials import stacked
from unspoken.evaluate.crossval import Problem, held_out_rows, run_fits
from unspoken.evaluate.explain.descriptions import Described, in_batches
from unspoken.evaluate.explain.electrodes import right_in
from unspoken.evaluate.explain.folds import Folds
from unspoken.evaluate.raw_problem import RawProblem
from unspoken.evaluate.scoring.decisions import judged
from unspoken.evaluate.splitting.splits import Fit

SHARES = (0.125, 0.25, 0.5, 0.75)
DRAWS = 2  # of each share
FEWEST_GROUPS = 2  # of a subject and class, on average, to train on
LARGEST_REFIT = 50e6  # bytes of features
# For lists of fits over the kept trials, which trials each list got right.
Learner = Callable[[list[list[Fit]]], list[Array]]


def small_problem(raw: RawProblem) -> Problem | None:
    """The recipe's features, if they are small and the folds keep trials whole."""
    recipe, split = raw.recipe, raw.split
    one = Examples.of(stacked(list(recipe.features(next(iter(raw.subjects())).take(slice(1))))))
    if one.nbytes * len(split.kept) > LARGEST_REFIT or split.protocol.splits_windows:
        return None
    with raw.features(recipe.features, "fewer trials") as (features, rows):
        return Problem(features, rows, split, recipe)


def with_probe(data: Described, folds: Folds, compute: Compute, runs: list[list[Fit]]) -> list[Array]:
    views = data.views(list(range(len(data.channels))))
    work, size = partial(right_in, folds.y, folds.subjects, views=views), sum(view.nbytes for view in views)
    return in_batches(work, iter(runs), len(runs), size, compute, "fewer trials")


def with_recipe(problem: Problem, folds: Folds, compute: Compute, runs: list[list[Fit]]) -> list[Array]:
    """Rest, which the verdict leaves out, is trained on in full."""
    names, split = folds.split.kept.trial, problem.split
    places = pd.Index(names).get_indexer(problem.rows.trial)
    whole = {(fit.fold, fit.subject): fit for fit in problem.fits() if fit.repeat == 0}

    def over_windows(fit: Fit) -> Fit:
        full = whole[fit.fold, fit.subject]
        return replace(full, train=full.train[np.isin(places[full.train], [-1, *fit.train])])

    fits = [over_windows(fit) for run in runs for fit in run]
    outcomes = list(progress(run_fits(problem, fits, compute), "fewer trials", len(fits)))
    by_run = (outcomes[first : first + len(runs[0])] for first in range(0, len(fits), len(runs[0])))
    decisions = (judged(held_out_rows(problem, run), split) for run in by_run)
    return [rows.set_index("trial").correct.astype(float).reindex(names).to_numpy() for rows in decisions]


def _thinned(folds: Folds, share: float, draw: int) -> list[Fit]:
    """With that ``share`` of each subject's and class's training units. A draw's smaller sets lie in its larger."""
    fits = []
    for fit in folds.fits:
        rng = np.random.default_rng([folds.split.seed, draw, fit.fold, crc32(fit.subject.encode())])
        trials = folds.split.kept.iloc[fit.train]
        groups = trials.drop_duplicates("unit").sample(frac=1, random_state=rng)
        alike = groups.groupby(["subject", "label"]).unit
        taken = groups.unit[alike.cumcount() < np.maximum(np.round(share * alike.transform("size")), 1)]
        fits.append(replace(fit, train=fit.train[trials.unit.isin(taken).to_numpy()]))
    return fits


def _n_trials(fits: list[Fit]) -> int:
    """That a fold trains on, over all subjects."""
    return round(sum(len(fit.train) for fit in fits) / len({fit.fold for fit in fits}))


def learning_curve(folds: Folds, learner: Learner) -> pd.DataFrame:
    kept = folds.split.kept
    usual = np.mean([kept.iloc[fit.train].groupby(["subject", "label"]).unit.nunique().mean() for fit in folds.fits])
    shares = [share for share in SHARES if round(share * usual) >= FEWEST_GROUPS]
    drawn = ([_thinned(folds, share, draw) for draw in range(DRAWS)] for share in shares)
    points = {_n_trials(runs[0]): runs for runs in (*drawn, [folds.fits])}
    rights = iter(learner([run for runs in points.values() for run in runs]))
    rows = [
        {"n_trials": n_trials} | folds.measured(np.mean([next(rights) for _ in runs], axis=0))
        for n_trials, runs in points.items()
    ]
    return pd.DataFrame(rows)
