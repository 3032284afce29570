"""Choosing among recipes inside each training fold, so that the choice owes nothing to the test trials."""

import json
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.parallel import progress
from unspoken.errors import UnspokenError
from unspoken.evaluate.crossval import Outcome, Problem, cross_validate, held_out_rows, run_fits
from unspoken.evaluate.scoring.decisions import among_commands, decide, probability_columns
from unspoken.evaluate.scoring.reliability import with_calibration
from unspoken.evaluate.scoring.significance import score, tested_score
from unspoken.evaluate.splitting.splits import Split, draw_split
from unspoken.evaluate.study import Study
from unspoken.recipe.recipe import Recipe

Fold = tuple[int, int]  # its repeat, and its number


@dataclass(frozen=True)
class Selection:
    """``held_out`` has each fold's predictions from the candidate that its training trials chose. ``problem`` and
    ``outcomes`` are those of the candidate that does best on all trials, and ``record`` says what was chosen."""

    held_out: pd.DataFrame
    problem: Problem
    outcomes: list[Outcome]
    record: dict[str, Any]


@dataclass(frozen=True)
class _Tried:
    problem: Problem
    outcomes: list[Outcome]
    held_out: pd.DataFrame
    inner: dict[Fold, tuple[float, float]]


def _can_be_fitted(split: Split) -> bool:
    labels, fits = split.kept.label.to_numpy(), list(split.fits(split.kept))
    return bool(fits) and all(len(set(labels[fit.train])) > 1 for fit in fits)


def inner_splits(split: Split, n_folds: int) -> dict[Fold, Split]:
    """Of each fold's training trials, with their units. The protocol is the outer one, or pooled where too little
    is left for that, such as a single recording."""
    splits = {}
    for repeat, fold in dict.fromkeys((fit.repeat, fit.fold) for fit in split.fits(split.kept)):
        trials = split.trials[split.folds[repeat] != fold].reset_index(drop=True)
        same = split.settings.model_copy(update={"folds": n_folds, "repeats": 1})
        drawn = (
            draw_split(trials, each, split.seed) for each in (same, same.model_copy(update={"protocol": "pooled"}))
        )
        if (inner := next(filter(_can_be_fitted, drawn), None)) is None:
            raise UnspokenError(
                f"select: the {trials.unit.nunique()} training units of fold {fold + 1} are too few to choose a "
                "recipe on. Set select.recipes and select.grid to null, or add recordings."
            )
        splits[repeat, fold] = inner
    return splits


def _merit(held_out: pd.DataFrame, split: Split) -> tuple[float, float]:
    """The score that the verdict tests; and, to break a tie, the mean probability of the true class."""
    decisions = decide(held_out, split)
    probabilities = decisions[probability_columns(split)].to_numpy()
    of_truth = probabilities[np.arange(len(decisions)), split.class_numbers(decisions.label)]
    return tested_score(decisions, split), float(of_truth.mean())


def _try(problem: Problem, inner: Mapping[Fold, Split], study: Study, name: str) -> _Tried:
    merits = {}
    for fold, split in progress(inner.items(), f"{name}: inner folds"):
        places = np.flatnonzero(problem.rows.trial.isin(split.trials.trial))
        part = Problem(problem.features.take(places), problem.rows.iloc[places], split, problem.recipe)
        merits[fold] = _merit(cross_validate(part, study.compute), split)
    outcomes = list(run_fits(problem, [*problem.final_fits(), *problem.fits()], study.compute))
    return _Tried(problem, outcomes, with_calibration(held_out_rows(problem, outcomes), problem.split), merits)


def _features_key(recipe: Recipe) -> str:
    return json.dumps([recipe.preprocess.model_dump(), [step.to_json() for step in recipe.stateless_steps]])


def _problems(candidates: Mapping[str, Recipe], known: Problem, study: Study) -> Iterator[tuple[str, Problem]]:
    """Candidates with the same head share its features, and one head's are held at a time."""
    by_head: dict[str, dict[str, Recipe]] = {}
    for name, recipe in candidates.items():
        by_head.setdefault(_features_key(recipe), {})[name] = recipe
    for head, sharing in by_head.items():
        name, recipe = next(iter(sharing.items()))
        is_known = head == _features_key(known.recipe)
        with nullcontext((known.features, known.rows)) if is_known else study.features(recipe.features, name) as found:
            yield from ((name, Problem(*found, known.split, recipe)) for name, recipe in sharing.items())


def select(candidates: Mapping[str, Recipe], known: Problem, study: Study, n_folds: int) -> Selection:
    """``known`` has the features of one of the ``candidates``, and the trials and folds for them all."""
    split, inner = known.split, inner_splits(known.split, n_folds)
    tried = {name: _try(problem, inner, study, name) for name, problem in _problems(candidates, known, study)}
    merits = {fold: {name: tried[name].inner[fold] for name in candidates} for fold in inner}
    chosen = {fold: max(own, key=own.__getitem__) for fold, own in merits.items()}
    held_out = pd.concat(
        [
            tried[name].held_out.query(f"repeat == {repeat} and fold == {fold}")
            for (repeat, fold), name in chosen.items()
        ],
        ignore_index=True,
    )
    winner = max(candidates, key=lambda name: _merit(tried[name].held_out, split))
    judged = {name: among_commands(decide(tried[name].held_out, split), split) for name in candidates}
    scores = {name: score(own, split.commands.kept) for name, own in judged.items()}
    record = {
        "inner_folds": n_folds,
        "winner": winner,
        "recentre": next(filter(None, (candidates[name].recentres_by for name in chosen.values())), None),
        "candidates": [
            {"candidate": name, "accuracy": own.accuracy, "balanced_accuracy": own.balanced_accuracy}
            | {"folds_won": list(chosen.values()).count(name)}
            for name, own in scores.items()
        ],
        "folds": [
            {"repeat": repeat, "fold": fold, "chosen": name, "inner_score": tried[name].inner[repeat, fold][0]}
            for (repeat, fold), name in chosen.items()
        ],
    }
    return Selection(held_out, tried[winner].problem, tried[winner].outcomes, record)
