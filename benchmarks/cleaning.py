"""What repair keeps, costs and takes: on the real controls, with three electrodes ruined, and on simulated nulls."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.controls import CONTROLS
from unspoken.api import evaluate, load_trials
from unspoken.core.arrays import Array
from unspoken.core.trials import Trials
from unspoken.preprocess.clean import TRIALS_AT_ONCE
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.subject import clean_subject

QUICK = {"evaluate.controls": False, "compute.jobs": 1}
NO_CLEANING = {"preprocess.repair": False, "preprocess.reject_uv": None}
RUINED = ("C3..", "Cz..", "C4..")  # over the motor cortex, where it hurts most


def control(data: Path, name: str) -> Any:
    own = CONTROLS[name]
    reading = {key: value for key, value in own.settings.items() if key not in NO_CLEANING}
    return load_trials(own.dataset, data / own.folder, settings=reading)


def ruined(trials: Any) -> Any:
    """One electrode flat, one with 400 µV of noise, and one with a spike of 1,000 µV about once a second."""
    rng, (flat, noisy, spiking) = np.random.default_rng(0), map(trials.channels.index, RUINED)
    signals = {"data": trials.data.copy(), "margin": trials.extras["margin"].copy()}
    for x in signals.values():
        x[:, flat] *= 0
        x[:, noisy] += 400 * rng.standard_normal(x[:, noisy].shape)
        x[:, spiking] += 1000 * (rng.random(x[:, spiking].shape) < 1 / trials.sfreq)
    return replace(trials, data=signals.pop("data"), extras=trials.extras | signals)


def scored(recipe: str, trials: Any, settings: dict[str, Any], seeds: list[int]) -> dict[str, float]:
    runs = pd.DataFrame([evaluate(recipe, trials, settings=QUICK | settings, seed=seed).metrics for seed in seeds])
    return {"kept": runs.n_trials.mean() / len(trials), **runs[["balanced_accuracy", "auc"]].mean()}


def share_of_real_time(trials: Trials) -> float:
    start = time.process_time()
    with threadpool_limits(1):
        for rows in trials.table.groupby("subject").indices.values():
            own = trials.take(rows)
            clean_subject(own.in_blocks(TRIALS_AT_ONCE), len(own), Preprocess(notch=60))
    return (time.process_time() - start) / (len(trials) * trials.data.shape[-1] / trials.sfreq)


def null(seed: int) -> dict[str, float]:
    """No class effect, and artefacts of every size, so that many trials lie near the limits. The limits come from
    all trials as they do in the pipeline, or from a twin study that shares no trial with this one."""
    settings = {"simulated.effect": 0, "simulated.subjects": 2, "dataset.classes": ["up", "left"], "seed": seed}
    trials, rng = load_trials("simulated", settings=settings | QUICK), np.random.default_rng(seed)
    clean = trials.data[..., :1024]

    def spoilt(x: Array) -> Any:
        shape = (len(x), x.shape[1], 1)
        return replace(trials, data=x * np.where(rng.random(shape) < 0.12, rng.uniform(2, 8, shape), 1))

    study, twin = spoilt(clean), spoilt(trials.data[..., -1024:])
    twins_limits = [
        np.array([*clean_subject([twin.take(rows)], len(rows), Preprocess()).quality.limits.values()])
        for rows in twin.table.groupby("subject", sort=False).indices.values()
    ]
    own = evaluate("bandpower-lda", study).metrics
    with patch("unspoken.preprocess.subject.learn_limits", side_effect=twins_limits):
        other = evaluate("bandpower-lda", study).metrics
    return {
        "own limits": own["balanced_accuracy"],
        "twin's limits": other["balanced_accuracy"],
        "claimed": own["above_chance"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["controls", "ruined", "nulls"])
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds ssvep-exo, eegmmidb and muse-erp")
    parser.add_argument("--recipe", default="fusion")
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    seeds = list(range(given.seeds))
    if given.part == "nulls":
        runs = pd.DataFrame(map(null, seeds))
        print(runs.assign(difference=runs["own limits"] - runs["twin's limits"]).agg(["mean", "sem"]).round(4))
    for name in {"controls": ["ssvep", "n170", "p300", "movement-64"], "ruined": ["movement-64"], "nulls": []}[
        given.part
    ]:
        trials = control(given.data, name)
        if given.part == "ruined":
            trials = ruined(trials)
            print(f"Cleaning takes {share_of_real_time(trials):.2%} of the trials' duration on one core.")
        for title, settings in (("as recorded", NO_CLEANING), ("repaired", {})):
            print(name, title, scored(given.recipe, trials, settings, seeds), flush=True)


if __name__ == "__main__":
    main()
