"""How often the leaderboard's tests find a lead where there is none, if subjects share a cross-validated model.

    python -m benchmarks.combined_test

Two equally good linear models each read 30 simulated features of their own, on three data sets.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.evaluate.comparison.over_subjects import two_sided_p
from unspoken.evaluate.scoring.significance import ALPHA, paired_test

SUBJECTS = (9, 6, 12)
N_TRIALS, N_FEATURES, N_FOLDS = 40, 30, 5
N_STUDIES = 1500


def are_right(n_subjects: int, effect: float, rng: np.random.Generator) -> Array:
    """One model's held-out decisions, as (n_subjects, n_trials)."""
    y = np.tile([1.0, -1.0], n_subjects * N_TRIALS // 2)
    x = rng.normal(size=(len(y), N_FEATURES)) + effect * y[:, None]
    folds = np.arange(len(y)) // 2 % N_FOLDS
    sums = np.stack([y[folds == fold] @ x[folds == fold] for fold in range(N_FOLDS)])
    weights = sums.sum(axis=0) - sums
    return (np.sign((x * weights[folds]).sum(axis=1)) == y).reshape(n_subjects, N_TRIALS)


def p_over_trials(n_subjects: int, effect: float, rng: np.random.Generator, *, corrected: bool = True) -> float:
    trials = np.arange(n_subjects * N_TRIALS)
    table = pd.DataFrame({"trial": trials, "unit": trials})
    ours, theirs = (table.assign(correct=are_right(n_subjects, effect, rng).ravel()) for _ in range(2))
    return paired_test(ours, theirs, cross_validated=corrected)["p_value"]


def p_across_data_sets(effect: float, rng: np.random.Generator) -> float:
    return two_sided_p([are_right(n, effect, rng).mean(1) - are_right(n, effect, rng).mean(1) for n in SUBJECTS])


def main() -> None:
    rng = np.random.default_rng(0)
    tests: dict[str, Callable[[float, np.random.Generator], float]] = {
        "across data sets": p_across_data_sets,
        "over trials": partial(p_over_trials, SUBJECTS[0]),
        "over trials, uncorrected": partial(p_over_trials, SUBJECTS[0], corrected=False),
    }
    for name, test in tests.items():
        for case, effect in (("at chance", 0), ("above chance", 0.1)):
            share = np.mean([test(effect, rng) < ALPHA for _ in range(N_STUDIES)])
            print(f"The test {name}, both {case}: p < {ALPHA} in {share:.1%} of {N_STUDIES:,} studies")


if __name__ == "__main__":
    main()
