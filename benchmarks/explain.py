"""What `explain` finds where the answer is known, and what it costs.

python -m benchmarks.explain planted | nulls | memory
python -m benchmarks.explain time DATA
"""

import argparse
import resource
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array, deferred
from unspoken.core.compute import ONE_CORE
from unspoken.core.trials import Trials, trial_table
from unspoken.evaluate.explain.explanation import explain
from unspoken.evaluate.explain.settings import Explain, ExplainPlan, Timing
from unspoken.evaluate.settings import Splitting
from unspoken.evaluate.splitting.feasibility import checked_split
from unspoken.evaluate.splitting.splits import Split
from unspoken.preprocess.settings import Preprocess

SFREQ = 128.0
CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
SITE, SPAN, HZ = "C4", (0.75, 1.25), 20.0
MAPS = ("by_time", "by_time_frequency", "by_channel")
PLAN = ExplainPlan(Explain(enabled=True), Timing(ends={"margin": 0}), Preprocess(margin=0, repair=False))


def _effect(kind: str, n: int, times: Array, rng: np.random.Generator) -> Array:
    """(n, n_times) of unit power. Its sign is the class's if evoked; else only one class has it."""
    if kind == "evoked":
        return np.tile(np.sqrt(2) * np.sin(2 * np.pi * 4 * (times - SPAN[0])), (n, 1))
    hz = np.full((n, 1), HZ) if kind == "steady" else rng.uniform(HZ - 4, HZ + 4, (n, 1))
    return np.sqrt(2) * np.sin(2 * np.pi * hz * times + rng.uniform(0, 2 * np.pi, (n, 1)))


def planted(
    kind: str, size: float, seed: int, *, n_subjects: int = 2, n_trials: int = 60, seconds: float = 2, run: int = 1
) -> Trials:
    """Coloured noise of 10 µV with a margin of half a second, and an effect of ``size`` times that at ``SITE``
    during ``SPAN``. Each subject has ``n_trials``. A ``run`` of several trials of a class has a gain of its own."""
    rng, n = np.random.default_rng(seed), n_subjects * n_trials
    times = np.arange(-0.5 * SFREQ, seconds * SFREQ) / SFREQ
    tables = [
        trial_table(f"S{subject}", rng.permutation(["no", "yes"] * (n_trials // run // 2)).repeat(run))
        for subject in range(n_subjects)
    ]
    table, hz = pd.concat(tables, ignore_index=True), np.fft.rfftfreq(len(times), 1 / SFREQ)
    white = rng.standard_normal((n, len(CHANNELS), len(times))) + rng.standard_normal((n, 1, len(times)))
    x = np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.maximum(hz, 2)), len(times))
    x *= 10 / x.std() * np.exp(0.3 * (run > 1) * rng.standard_normal((n // run, len(CHANNELS), 1))).repeat(run, axis=0)
    is_yes = (table.label == "yes").to_numpy()[:, None]
    weights = (is_yes - 0.5 if kind == "evoked" else is_yes) * ((times >= SPAN[0]) & (times < SPAN[1]))
    x[:, CHANNELS.index(SITE)] += 10 * size * weights * _effect(kind, n, times, rng)
    x = x.astype(np.float32)
    return Trials(x[..., times >= 0], table, SFREQ, CHANNELS, extras={"margin": x[..., times < 0]})


def split_for(trials: Trials, seed: int = 0, **splitting: Any) -> Split:
    return checked_split(trials.table.assign(dropped=""), Splitting(**splitting), seed)


def explained(trials: Trials, seed: int = 0, plan: ExplainPlan = PLAN, **splitting: Any) -> dict[str, pd.DataFrame]:
    split = split_for(trials, seed, **splitting)
    by_subject = trials.table.groupby("subject", sort=False).indices.values()
    return explain(lambda: map(trials.take, by_subject), split, plan, ONE_CORE).tables


def is_there_and_then(tables: dict[str, pd.DataFrame]) -> bool:
    """Something is significant in each map, and nothing that does not touch the effect."""
    by_time, by_cell, by_channel = (tables[name][tables[name].significant] for name in MAPS)
    touches = [len(own) > 0 and ((own.stop > SPAN[0]) & (own.start < SPAN[1])).all() for own in (by_time, by_cell)]
    return all(touches) and list(by_channel.channel) == [SITE]


def show_planted(n_seeds: int) -> None:
    for kind in ("steady", "induced", "evoked"):
        runs = [explained(planted(kind, 1.0, seed), seed) for seed in range(n_seeds)]
        sets = [" ".join(own["by_channel_count"].query("smallest").channels) for own in runs]
        print(f"{kind}: there and then in {sum(map(is_there_and_then, runs))} of {n_seeds}; smallest sets {sets}")


def show_nulls(n_seeds: int) -> None:
    for name, run in (("interleaved", 1), ("drifting runs of three", 3)):
        runs = (explained(planted("steady", 0, seed, run=run), seed) for seed in range(n_seeds))
        clean = sum(not any(own[table].significant.any() for table in MAPS) for own in runs)
        print(f"{name}: nothing significant in {clean} of {n_seeds}", flush=True)


def show_memory(n_trials: int = 3000, n_channels: int = 128, n_times: int = 256) -> None:
    """Of trials that are made a block at a time, as the stage reads them."""

    def read(rows: Array) -> Array:
        return np.random.default_rng(rows[:1]).standard_normal((len(rows), n_channels, n_times), np.float32)

    table = planted("steady", 0, 0, n_subjects=10, n_trials=n_trials // 10, seconds=0).table
    trials = Trials(deferred(n_trials, read), table, SFREQ, tuple(f"E{number}" for number in range(n_channels)))
    explained(trials, protocol="holdout")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{n_trials} trials of {n_channels} channels: {peak:.2f} GB, {time.process_time():.0f} CPU seconds")


def show_time(data: Path) -> None:
    from benchmarks.controls import CONTROLS
    from unspoken.api import load_trials
    from unspoken.evaluate.explain.settings import timing_of
    from unspoken.experiment.settings.resolver import resolve

    control = CONTROLS["movement-64"]
    trials = load_trials(control.dataset, data / control.folder, settings=control.settings)
    settings = resolve(trials.settings, source="The benchmark")
    plan = replace(
        PLAN, timing=timing_of(settings.fetch, trials.description.reading), preprocess=settings.recipe.preprocess
    )
    start = time.process_time()
    tables = explained(trials, plan=plan)
    print(f"{time.process_time() - start:.0f} CPU seconds")
    print(*(tables[name].to_string(max_colwidth=50) for name in ("by_time", "by_channel_count")), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["planted", "nulls", "memory", "time"])
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds eegmmidb")
    parser.add_argument("--seeds", type=int, default=20)
    given = parser.parse_args()
    by_seed = {"planted": show_planted, "nulls": show_nulls}
    if given.what in by_seed:
        by_seed[given.what](given.seeds)
    elif given.what == "memory":
        show_memory()
    else:
        show_time(given.data)


if __name__ == "__main__":
    main()
