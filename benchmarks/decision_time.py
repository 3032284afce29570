"""Each recipe's time from raw samples to probabilities on one core: 8 simulated channels at 256 Hz."""

from functools import partial

import numpy as np

from benchmarks.timing import SFREQ, median_seconds, recipe_named, simulated_windows
from unspoken.api import RecipeClassifier
from unspoken.core.trials import Trials, trial_table
from unspoken.experiment.settings.rows import built_in_recipes
from unspoken.recipe.session import Session

N_TRIALS, N_CHANNELS, TRIAL_SECONDS = 12, 8, 4


def trials_of(seconds: float) -> Trials:
    data = simulated_windows(N_TRIALS, N_CHANNELS, 1024)[..., : round(seconds * SFREQ)].astype(np.float32)
    return Trials(data, trial_table("S", ["a", "b"] * (N_TRIALS // 2)), SFREQ, tuple(map(str, range(N_CHANNELS))))


def main() -> None:
    print(f"{'Recipe':20}{'Window (s)':>11}{'ms':>8}{'Share':>8}{f'ms for {TRIAL_SECONDS} s':>12}")
    for name in built_in_recipes():
        recipe = recipe_named(name, {"train.epochs": 1})
        window = trials_of(seconds := recipe.preprocess.window or TRIAL_SECONDS)
        decoder = RecipeClassifier(name, settings={"train.epochs": 1}, calibrate=False).fit(window)._decoder
        inputs = (trials.take(slice(1)) for trials in (window, trials_of(TRIAL_SECONDS)))
        one, whole = median_seconds(*(partial(Session(decoder).predict_proba, raw) for raw in inputs), rounds=5)
        print(f"{name:20}{seconds:11g}{one * 1e3:8.1f}{one / seconds:8.1%}{whole * 1e3:12.1f}", flush=True)


if __name__ == "__main__":
    main()
