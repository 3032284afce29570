"""Fit a model for each fold, and one on all trials."""

from stages.common import DATASET, DECODER, FEATURES, FOLDS, HELD_OUT, REPORTS, load_compute, load_plan, run
from unspoken.bundle import save_decoder
from unspoken.chain import Decoder
from unspoken.evaluate.crossval import Problem, held_out_rows, mean_curve, run_fits, training_minutes
from unspoken.evaluate.splits import load_split
from unspoken.models.model import build_model
from unspoken.parallel import progress
from unspoken.report.csv_export import write_csv
from unspoken.settings.plans import TrainPlan
from unspoken.store import read_json, read_rows, write_table


def main() -> None:
    chain, compute, split = load_plan("train", TrainPlan).chain, load_compute(), load_split(FOLDS)
    x, rows = read_rows(FEATURES, compute.memory_gb)
    problem = Problem(x, rows, split, chain.learner)
    fits = [problem.fit_on_everything(), *problem.fits()]
    minutes = training_minutes(problem, fits, compute)
    estimate = "" if minutes is None else f", in about {max(minutes, 0.1):.1f} minutes"
    print(f"Fitting {len(fits)} models on {len(rows):,} windows{estimate}.", flush=True)
    outcomes = list(progress(run_fits(problem, fits, compute), "models", len(fits)))
    write_table(HELD_OUT, held_out_rows(problem, outcomes))
    write_csv(REPORTS / "curves.csv", mean_curve(outcomes))

    model, dataset = build_model(chain.learner, x.shape[1:], len(split.classes)), read_json(DATASET)
    model.restore(outcomes[0].state or {})
    decoder = Decoder(chain, split.classes, tuple(dataset["channels"]), dataset["sfreq"], x.shape[1:], model)
    save_decoder(DECODER, decoder)


if __name__ == "__main__":
    run(main)
