"""Fit a model for each fold, and the decoder on all trials."""

import time
from dataclasses import replace

from pydantic import TypeAdapter

from stages.choosing import choose
from stages.common import load_plan, run
from stages.inputs import load_compute
from unspoken.core.compute import Compute
from unspoken.core.files import atomic, read_json, write_json
from unspoken.core.parallel import n_workers, progress
from unspoken.evaluate.crossval import (
    Outcome,
    Problem,
    decoder_of,
    for_fitting,
    held_out_rows,
    mean_curve,
    run_fits,
    training_minutes,
)
from unspoken.pipeline.caching import stored_features
from unspoken.pipeline.hdf5 import write_table
from unspoken.pipeline.layout import DATASET, DECODER, FEATURES, FOLDS, HELD_OUT, QUALITY, REPORTS, SELECTION
from unspoken.pipeline.split_file import load_split
from unspoken.preprocess.subject import Quality, limits_of
from unspoken.recipe.bundle import save_decoder
from unspoken.recipe.provenance import Training
from unspoken.recipe.recipe import Recipe

SHORTEST_ESTIMATE = 0.1  # minutes


def _fit(problem: Problem, compute: Compute) -> list[Outcome]:
    fits = [*problem.final_fits(), *problem.fits()]
    minutes = training_minutes(problem, fits, compute)
    if minutes is not None and n_workers(for_fitting(problem.recipe, compute)) > 1:
        minutes += time.process_time() / 60  # a worker takes as long to start as this process has
    estimate = f", in about {minutes:.1f} minutes" if minutes and minutes >= SHORTEST_ESTIMATE else ""
    print(f"Fitting {len(fits)} models on {len(problem.rows):,} windows{estimate}.", flush=True)
    return list(progress(run_fits(problem, fits, compute), "models", len(fits)))


def main() -> None:
    plan, compute, split = load_plan("train"), load_compute(), load_split(FOLDS)
    planned, selection = Recipe.from_json(plan["recipe"]), None
    problem = Problem(*stored_features(FEATURES, compute), split, planned)
    if "candidates" in plan:
        found = choose(plan, problem, compute)
        problem, outcomes, held_out, selection = found.problem, found.outcomes, found.held_out, found.record
    else:
        outcomes = _fit(problem, compute)
        held_out = held_out_rows(problem, outcomes)
    # No stage reads this, since it differs on every run.
    write_json(REPORTS / "training.json", {"seconds": outcomes[0].seconds})
    write_table(HELD_OUT, held_out)
    write_json(SELECTION, {})
    with atomic(REPORTS / "curves.csv") as partial:
        mean_curve(outcomes).to_csv(partial, index=False, lineterminator="\n", float_format="%.6g")

    dataset = read_json(DATASET)
    quality = TypeAdapter(dict[str, Quality]).validate_python(read_json(QUALITY)["subjects"])
    training = Training(
        trial_seconds=dataset["trial_seconds"],
        unit=dataset["unit"],
        subjects=list(split.kept.subject.unique()),
        sha256=sorted(dataset["sha256"].values()),
        # Another candidate's filter would give other sizes; its sessions then learn the limits as they go.
        limits=limits_of(quality) if problem.recipe.preprocess == planned.preprocess else {},
        selection=selection,
        **dataset["reading"],
    )
    decoder = decoder_of(problem, outcomes, tuple(dataset["channels"]), dataset["sfreq"])
    save_decoder(DECODER, replace(decoder, training=training), by_pipeline=True)


if __name__ == "__main__":
    run(main)
