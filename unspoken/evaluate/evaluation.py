"""A whole evaluation in memory. The stages make the same calls, with files between them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.parallel import on_this_machine, parallel_map, progress
from unspoken.core.step import suit_threads
from unspoken.core.trials import Trials, stacked, with_faults
from unspoken.evaluate.audit import run_audit
from unspoken.evaluate.controls import gather_evidence
from unspoken.evaluate.crossval import Problem, held_out_rows, mean_curve, run_fits
from unspoken.evaluate.explain.explanation import explain
from unspoken.evaluate.explain.settings import ExplainPlan
from unspoken.evaluate.selection import select
from unspoken.evaluate.settings import Audit, ControlsPlan, Splitting
from unspoken.evaluate.splitting.feasibility import checked_split
from unspoken.evaluate.study import Study
from unspoken.evaluate.summary import Summary, summarise
from unspoken.preprocess.clean import TRIALS_AT_ONCE, cut_windows
from unspoken.preprocess.subject import Cleaned, Quality, clean_subject
from unspoken.recipe.recipe import Recipe


@dataclass(frozen=True)
class Design:
    """How a recipe is to be evaluated. ``misses`` are the kinds of effect that it is known not to find. With
    ``candidates``, of which the recipe is one, each fold chooses among them in ``inner_folds``."""

    splitting: Splitting
    controls: ControlsPlan
    audit: Audit
    seed: int
    misses: Sequence[str] = ()
    candidates: Mapping[str, Recipe] = field(default_factory=dict)
    inner_folds: int = 3
    explain: ExplainPlan | None = None


@dataclass(frozen=True)
class Evaluation:
    problem: Problem
    summary: Summary
    audit: dict[str, Any]
    curves: pd.DataFrame
    quality: dict[str, Quality]
    explanation: dict[str, Any]


def _subjects(trials: Trials) -> Iterator[Trials]:
    return (trials.take(places) for places in trials.table.groupby("subject", sort=False).indices.values())


def kept_trials(trials: Trials, kept: pd.DataFrame) -> Iterator[Trials]:
    return (
        with_faults(own.take(is_kept), kept)
        for own in _subjects(trials)
        if (is_kept := own.table.trial.isin(kept.trial).to_numpy()).any()
    )


def _cleaned(recipe: Recipe, subject: Trials) -> Cleaned:
    return clean_subject(subject.in_blocks(TRIALS_AT_ONCE), len(subject), recipe.preprocess)


def _features(recipe: Recipe, subjects: list[Cleaned], compute: Compute) -> Trials:
    blocks = [block for subject in subjects for block in subject.kept.in_blocks(TRIALS_AT_ONCE)]
    windows = (cut_windows(block, recipe.preprocess) for block in blocks)
    made = parallel_map(recipe.transform, windows, compute, threads=suit_threads(recipe.stateless_steps))
    return stacked(list(progress(made, "features", len(blocks))))


def evaluate(recipe: Recipe, trials: Trials, design: Design, compute: Compute) -> Evaluation:
    here = on_this_machine(compute)
    subjects = list(parallel_map(partial(_cleaned, recipe), _subjects(trials), here, threads=True))
    table, seconds = pd.concat([own.table for own in subjects], ignore_index=True), trials.data.shape[-1] / trials.sfreq
    split = checked_split(table, design.splitting, design.seed, recipe.preprocess.reach(seconds))
    explanation = (
        explain(partial(kept_trials, trials, split.kept), split, design.explain, compute) if design.explain else {}
    )
    problem = Problem.of(_features(recipe, subjects, compute), split, recipe)
    study = Study(partial(kept_trials, trials, split.kept), split, recipe, compute)
    if design.candidates:
        found = select(design.candidates, problem, study, design.inner_folds)
        held_out, problem, outcomes, recentre = found.held_out, found.problem, found.outcomes, found.record["recentre"]
        audit: dict[str, Any] = {"selection": found.record}
    else:
        fits = problem.fits()
        outcomes = list(progress(run_fits(problem, fits, compute), "models", len(fits)))
        held_out, recentre = held_out_rows(problem, outcomes), recipe.recentres_by
        audit = run_audit(problem, study, design.audit) if design.audit.is_asked else {}
    evidence = gather_evidence(study.subjects(), split, design.controls, here) if design.controls.enabled else None
    summary = summarise(held_out, split, evidence, audit, seconds, recentre, misses=design.misses)
    quality = {own.table.subject[0]: own.quality for own in subjects}
    return Evaluation(problem, summary, audit, mean_curve(outcomes), quality, explanation)
