"""The score from each band, mode or group of channels alone, on the same trials and folds."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.channels import channel_groups, is_on_muscle
from unspoken.core.filters import band_pass, erase_outside
from unspoken.core.step import Transform, in_turn
from unspoken.core.trials import Trials
from unspoken.decompose.decomposition import Decomposer
from unspoken.evaluate.raw_problem import Features, RawProblem
from unspoken.evaluate.scoring.significance import with_corrected_p
from unspoken.preprocess.clean import TRIALS_AT_ONCE, clean, cut_windows
from unspoken.recipe.recipe import Recipe

BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, np.inf),
    "alpha and beta": (8.0, 30.0),
}
Variants = Iterator[tuple[str, Recipe, Features]]


class OneMode(Transform):
    slot = "modes"

    place: int

    def compute(self, x: Array, sfreq: float) -> Array:
        return x[:, :, self.place : self.place + 1]

    def sentence(self) -> str:
        return "cut to one mode"


def _in_band(recipe: Recipe, band: tuple[float, float], trials: Trials) -> Iterator[Trials]:
    for block in trials.in_blocks(TRIALS_AT_ONCE):
        cleaned = clean(block, recipe.preprocess)
        windows = cut_windows(replace(cleaned, data=band_pass(cleaned.data, cleaned.sfreq, *band)), recipe.preprocess)
        yield recipe.transform(replace(windows, data=erase_outside(windows.data, windows.sfreq, band)))


def _bands(recipe: Recipe, example: Trials) -> Variants:
    lowest, highest = recipe.preprocess.passband(example.sfreq)
    for name, (low, high) in BANDS.items():
        low, high = max(low, lowest), min(high, highest)
        if low < high:
            yield f"{name} ({low:g}–{high:g} Hz)", recipe, partial(_in_band, recipe, (low, high))


def _modes(recipe: Recipe, example: Trials) -> Variants:
    place, step = next((place, step) for place, step in enumerate(recipe.steps, 1) if isinstance(step, Decomposer))
    unfitted = [each for each in recipe.steps[:place] if isinstance(each, Transform)]
    frequencies = in_turn(unfitted, next(recipe.windows(example))).extras["frequencies"]
    for mode, hz in enumerate(np.median(frequencies, axis=(0, 1))):
        variant = replace(recipe, steps=(*recipe.steps[:place], OneMode(place=mode), *recipe.steps[place:]))
        yield f"mode {mode + step.first_mode} (near {hz:.0f} Hz)", variant, variant.features


def _of_groups(recipe: Recipe, groups: dict[str, list[str]]) -> Variants:
    fewest = 2 if recipe.preprocess.reference else 1  # one channel could be its own reference
    for name, members in groups.items():
        if len(members) >= fewest:
            variant = replace(recipe, preprocess=recipe.preprocess.model_copy(update={"channels": members}))
            yield name, variant, variant.features


def _channels(recipe: Recipe, example: Trials) -> Variants:
    channels = next(recipe.windows(example)).channels
    groups = {name: members for name, members in channel_groups(channels).items() if "-" not in name}
    groups = groups or {name: [name] for name in channels}
    return _of_groups(recipe, {f"{name} ({len(group)} of {len(channels)})": group for name, group in groups.items()})


def _signals(recipe: Recipe, example: Trials) -> Variants:
    channels = next(recipe.windows(example)).channels
    muscles = list(filter(is_on_muscle, channels))
    return _of_groups(recipe, {"EEG": [name for name in channels if name not in muscles], "EMG": muscles})


ABLATIONS = {"band": _bands, "mode": _modes, "channels": _channels, "signal": _signals}


def ablate(raw: RawProblem, kind: str) -> pd.DataFrame:
    variants = ABLATIONS[kind](raw.recipe, next(iter(raw.subjects())))
    scores = [
        {"part": name} | asdict(replace(raw, recipe=recipe).score_with(features, name))
        for name, recipe, features in variants
    ]
    return with_corrected_p(pd.DataFrame(scores))
