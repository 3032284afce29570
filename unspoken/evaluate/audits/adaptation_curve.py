"""The score of held-out subjects against the number of their trials that `--adapt` learns from."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.compute import Compute
from unspoken.core.parallel import parallel_map, progress
from unspoken.core.trials import Trials, stacked
from unspoken.evaluate.crossval import Problem, fit_steps, order_of_arrival
from unspoken.evaluate.scoring.decisions import probability_columns
from unspoken.evaluate.scoring.significance import tested_score
from unspoken.evaluate.splitting.splits import Fit, Split
from unspoken.recipe.adaptation import Adapt, Adaptation, CalibrationTrials
from unspoken.recipe.decoder import Decoder

OF_EACH_CLASS = (2, 4, 8)
MOST_TESTED = 100  # trials of a subject


def calibration_sizes(split: Split) -> list[int]:
    """They leave half of a typical subject's trials to test on."""
    most = np.ceil(split.kept.groupby("subject").size().median() / 2)
    sizes = [each * len(split.classes) for each in OF_EACH_CLASS]
    return [0, *(size for size in sizes if size <= most)]


def _first_trials(problem: Problem, places: Array, n_trials: int) -> Trials:
    """The features of one subject's rows at ``places``, as they arrive."""
    places = places[order_of_arrival(problem.rows.iloc[places])]
    places = places[problem.rows.trial.iloc[places].factorize()[0] < n_trials]
    examples = problem.training(places)
    table = problem.rows.iloc[places].reset_index(drop=True).assign(unit=examples.groups)
    views = {name: view[examples.rows] for name, view in examples.views.items()}
    return Trials(examples.x[examples.rows], table, examples.sfreq, (), extras=views)


def scores_of_one(decoder: Decoder, features: Trials, split: Split, sizes: list[int]) -> Iterator[dict[str, Any]]:
    """For each number of calibration trials, of one subject, on the same trials: those that share no group with
    any, and come after them all. Nothing, if too few are left."""
    trials = features.table[features.table.window == 0].reset_index(drop=True)
    predictions = {}
    for size in sizes:
        adaptation = Adaptation(decoder.for_subject(trials.subject[0]), Adapt(size))
        predictions[size, "adapted"] = adaptation.predict_proba(features, np.nan)
        if adaptation.is_learning:
            return
        if size:
            first_trials = CalibrationTrials(stacked(adaptation.calibration_trials), split.classes)
            with suppress(ValueError):  # as from a study's own model that needs more examples
                refitted = decoder.fitted_steps.refitted(first_trials.examples, inherits=False)
                predictions[size, "from_scratch"] = refitted.predict_trials(features)
    taken = np.isnan([predictions[size, "adapted"][:, 0] for size in sizes]).any(axis=0)
    is_tested = (trials.index > np.flatnonzero(taken).max(initial=-1)) & ~trials.unit.isin(trials.unit[taken])
    if trials.label[is_tested & trials.label.isin(split.judged.classes)].nunique() < 2:
        return

    def score(probabilities: Array) -> float:
        held_out = pd.DataFrame(probabilities, columns=probability_columns(split)).assign(trial=trials.trial)
        return tested_score(held_out[is_tested].assign(repeat=0, fold=0), split)

    shared = {"subject": trials.subject[0], "n_tested": int(is_tested.sum())}
    shared["unadapted"] = score(decoder.fitted_steps.session().predict_trials(features))
    for size in sizes:
        scores = {way: score(probabilities) for (n, way), probabilities in predictions.items() if n == size}
        yield shared | {"n_trials": size} | scores


def _of_fold(problem: Problem, compute: Compute, sizes: list[int], fit: Fit) -> list[dict[str, Any]]:
    problem = problem.loaded(compute.memory_gb)
    fitted_steps, _ = fit_steps(problem, fit, compute.device)
    decoder = Decoder(problem.recipe, problem.split.classes, (), problem.features.sfreq, fitted_steps)
    subjects = problem.rows.iloc[fit.test].groupby("subject", sort=False).indices.values()
    features = (_first_trials(problem, fit.test[places], sizes[-1] + MOST_TESTED) for places in subjects)
    return [row for of_one in features for row in scores_of_one(decoder, of_one, problem.split, sizes)]


def adaptation_scores(problem: Problem, compute: Compute, sizes: list[int]) -> pd.DataFrame:
    """A row for each subject and each of the rising ``sizes``. The split must hold whole subjects out."""
    fits = [fit for fit in problem.fits() if not fit.repeat]
    folds = parallel_map(partial(_of_fold, problem, compute, sizes), fits, problem.workers(compute, fits))
    return pd.DataFrame([row for rows in progress(folds, "adaptation", len(fits)) for row in rows])
