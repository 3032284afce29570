"""How often the permutation test of `fusion` finds an effect in simulated trials that have none.

The trials drift, and the subjects differ. Each study's views are computed once, and get new labels for each case.
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import recipe_named
from unspoken.core.arrays import Array
from unspoken.core.compute import ONE_CORE
from unspoken.core.parallel import progress
from unspoken.core.trials import Trials, stacked, trial_table
from unspoken.datasets.synthetic_eeg import simulate_subject
from unspoken.evaluate.audits.permutations import permutation_scores
from unspoken.evaluate.crossval import Problem, cross_validate
from unspoken.evaluate.scoring.decisions import decide
from unspoken.evaluate.scoring.significance import PERMUTATION_ALPHA, permutation_p, tested_score
from unspoken.evaluate.settings import Splitting
from unspoken.evaluate.splitting.feasibility import checked_split

N_SUBJECTS, N_TRIALS, N_PERMUTATIONS, SFREQ = 3, 36, 39, 128.0
CHANNELS = ("F3", "C3", "P3", "O1")
RECIPE = recipe_named("fusion", {"hankel.delays": 4})
# The classes of a subject's units, the trials in a unit, and the split.
CASES = {
    "pooled": ("ab", 1, Splitting(folds=3)),
    "one class in four": ("aaab", 1, Splitting(folds=3)),
    "runs of three": ("ab", 3, Splitting(folds=3, unit="run")),
    "cross_subject": ("abc", 1, Splitting(protocol="cross_subject")),
    "three repeats": ("ab", 1, Splitting(folds=3, repeats=3)),
}


def noise(rng: np.random.Generator) -> Trials:
    def subject(name: str) -> Trials:
        layout: dict[str, Any] = {"n_channels": len(CHANNELS), "sfreq": SFREQ, "n_times": round(SFREQ)}
        x, _ = simulate_subject(np.zeros(N_TRIALS, int), 0, rng, n_classes=2, **layout)
        return Trials(x, trial_table(name, [""] * N_TRIALS), SFREQ, CHANNELS)

    return stacked(list(RECIPE.features(stacked([subject(f"S{number}") for number in range(N_SUBJECTS)]))))


def p_value(features: Trials, labels: Array, splitting: Splitting, seed: int) -> float:
    features = replace(features, table=features.table.assign(label=labels))
    split = checked_split(features.table.drop(columns="window").assign(dropped=""), splitting, seed)
    problem = Problem.of(features, split, RECIPE)
    score = tested_score(decide(cross_validate(problem), split), split)
    return permutation_p(score, permutation_scores(problem, N_PERMUTATIONS, ONE_CORE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    rows = []
    for seed in progress(range(parser.parse_args().studies), "studies"):
        rng = np.random.default_rng(seed)
        features, row = noise(rng), {}
        for case, (classes, size, splitting) in CASES.items():
            by_unit = np.resize(list(classes), N_TRIALS // size)
            labels = np.concatenate([rng.permutation(by_unit).repeat(size) for _ in range(N_SUBJECTS)])
            row[case] = p_value(features, labels, splitting, seed)
        rows.append(row)
    p_values = pd.DataFrame(rows)
    table = {f"p <= {PERMUTATION_ALPHA}": (p_values <= PERMUTATION_ALPHA).sum(), "mean p": p_values.mean().round(2)}
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
