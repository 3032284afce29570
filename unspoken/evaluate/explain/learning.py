"""The score against the number of training trials, and what it lets one expect of more."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from zlib import crc32

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from unspoken.core.arrays import Array, ratio
from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.groups import codes
from unspoken.core.parallel import progress
from unspoken.core.trials import stacked
from unspoken.evaluate.crossval import Problem, held_out_rows, run_fits
from unspoken.evaluate.explain.descriptions import Described, in_batches
from unspoken.evaluate.explain.electrodes import right_in
from unspoken.evaluate.explain.folds import Folds
from unspoken.evaluate.raw_problem import RawProblem
from unspoken.evaluate.scoring.decisions import judged
from unspoken.evaluate.scoring.significance import ALPHA
from unspoken.evaluate.splitting.splits import Fit

SHARES = (0.125, 0.25, 0.5, 0.75)
DRAWS = 2  # of each share
FEWEST_UNITS = 2  # of a subject and class, on average, to train on
FACTORS = (2, 4)  # by which the trials are multiplied; no curve can be trusted further
FEWEST_POINTS = 3
RESAMPLES = 1000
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
        own = whole[fit.fold, fit.subject]
        return replace(own, train=own.train[np.isin(places[own.train], [-1, *fit.train])])

    fits = [over_windows(fit) for run in runs for fit in run]
    outcomes = list(progress(run_fits(problem, fits, compute), "fewer trials", len(fits)))
    by_run = (outcomes[first : first + len(runs[0])] for first in range(0, len(fits), len(runs[0])))
    decisions = (judged(held_out_rows(problem, own), split) for own in by_run)
    return [own.set_index("trial").correct.astype(float).reindex(names).to_numpy() for own in decisions]


def _thinned(folds: Folds, share: float, draw: int) -> list[Fit]:
    """With that ``share`` of each subject's and class's training units. A draw's smaller sets lie in its larger."""
    fits = []
    for fit in folds.fits:
        rng = np.random.default_rng([folds.split.seed, draw, fit.fold, crc32(fit.subject.encode())])
        trials = folds.split.kept.iloc[fit.train]
        units = trials.drop_duplicates("unit").sample(frac=1, random_state=rng)
        alike = units.groupby(["subject", "label"]).unit
        taken = units.unit[alike.cumcount() < np.maximum(np.round(share * alike.transform("size")), 1)]
        fits.append(replace(fit, train=fit.train[trials.unit.isin(taken).to_numpy()]))
    return fits


def _n_trials(fits: list[Fit]) -> int:
    """That a fold trains on, over all subjects."""
    return round(sum(len(fit.train) for fit in fits) / len({fit.fold for fit in fits}))


def learning_curve(folds: Folds, learner: Learner) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The measured curve, and the forecast, which is empty if there is no curve to go on from."""
    kept = folds.split.kept
    usual = np.mean([kept.iloc[fit.train].groupby(["subject", "label"]).unit.nunique().mean() for fit in folds.fits])
    shares = [share for share in SHARES if round(share * usual) >= FEWEST_UNITS]
    drawn = ([_thinned(folds, share, draw) for draw in range(DRAWS)] for share in shares)
    points = {_n_trials(runs[0]): runs for runs in (*drawn, [folds.fits])}
    found = iter(learner([run for runs in points.values() for run in runs]))
    rights = np.array([np.mean([next(found) for _ in runs], axis=0) for runs in points.values()])
    table = pd.DataFrame([{"n_trials": n} | folds.measured(own) for n, own in zip(points, rights, strict=True)])
    if len(table) < FEWEST_POINTS or table.p_value.iloc[-1] >= ALPHA:
        return table, pd.DataFrame()
    return table, _forecast(table, _resampled(rights, folds), len(kept))


def _resampled(rights: Array, folds: Folds) -> Array:
    """The curve (RESAMPLES, n_points) on test units drawn with replacement; across subjects, on subjects."""
    is_tested = np.isfinite(rights[-1])
    tested, y, rights = folds.split.kept[is_tested], folds.y[is_tested], rights[:, is_tested]
    groups = codes(tested, ["subject" if folds.split.protocol.rests_on_subjects else "unit"])
    rng, n = np.random.default_rng([folds.split.seed, crc32(b"forecast")]), groups.max() + 1
    weights = rng.multinomial(n, np.full(n, 1 / n), RESAMPLES).astype(np.float32)[:, groups]
    sizes = np.array([weights[:, y == number].sum(axis=1, keepdims=True) for number in np.unique(y)])
    hits = np.array([weights[:, y == number] @ rights[:, y == number].T for number in np.unique(y)])
    return ratio(hits, sizes).sum(axis=0) / np.count_nonzero(sizes, axis=0)


def expected_gains(sizes: Array, curves: Array, chance: float) -> Array:
    """What each of the ``FACTORS`` adds to ``curves`` (n, len(sizes)), as (n, len(FACTORS)).

    A linear classifier whose weights come from n trials keeps sqrt(n / (n + h)) of the distance d between the
    classes. This finds the h and d that fit best.
    """
    n = np.concatenate([sizes / sizes[-1], FACTORS])
    h, d = np.geomspace(0.002, 50, 100)[:, None, None], np.geomspace(0.01, 10, 500)[:, None]
    candidates = ndtr(ndtri(chance) + d * np.sqrt(n / (n + h))).reshape(-1, len(n))
    known, later = np.hsplit(candidates, [len(sizes)])
    # A point counts by its size, since the curve's start follows this law least and matters least.
    best = [np.argmin((known - curve) ** 2 @ sizes) for curve in curves]
    return np.minimum(later[best] - known[best, -1:], 1 - curves[:, -1:])


def _forecast(table: pd.DataFrame, resampled: Array, n_recorded: int) -> pd.DataFrame:
    last, factors = table.iloc[-1], np.array(FACTORS)
    gain, *others = expected_gains(table.n_trials.to_numpy(), np.vstack([table.score, resampled]), last.chance)
    low, high = np.quantile(others, [ALPHA, 1 - ALPHA], axis=0)
    scores = np.quantile(resampled[:, -1:] + others, [ALPHA, 1 - ALPHA], axis=0)
    return pd.DataFrame(
        {
            "n_trials": factors * int(last.n_trials),
            "more_trials": (factors - 1) * n_recorded,
            "score": last.score + gain,
            "ci_low": np.minimum(scores[0], last.ci_low),  # the curve may have levelled off
            "ci_high": np.clip(scores[1], np.minimum(last.ci_high + gain, 1), 1),
            "chance": last.chance,
            "gain": gain,
            "gain_low": np.minimum(low, gain),
            "gain_high": np.maximum(high, gain),
        }
    )
