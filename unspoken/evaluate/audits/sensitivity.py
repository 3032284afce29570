"""Would the recipe have found an effect in these trials? One is added, at several sizes, to find out."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from zlib import crc32

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array, by_rows
from unspoken.core.trials import Trials
from unspoken.datasets.effects import EFFECTS
from unspoken.evaluate.audits.permutations import shuffled_split
from unspoken.evaluate.raw_problem import RawProblem
from unspoken.evaluate.splitting.splits import Split
from unspoken.preprocess.clean import clean
from unspoken.preprocess.settings import Preprocess


def add_effect(trials: Trials, y: Array, split: Split, kind: str, size: float, settings: Preprocess) -> Trials:
    """The effect's RMS over channels is ``size`` times that of the subject's filtered EEG."""
    settings = settings.in_core_band()  # or the size would be relative to drift
    low, high = settings.passband(trials.sfreq)
    hz = np.linspace(low, min(high, low + 40), len(split.classes) + 2)[1:-1]
    patterns = np.random.default_rng(split.seed).standard_normal((len(split.classes), len(trials.channels)))
    patterns /= np.sqrt((patterns**2).mean(axis=1, keepdims=True))
    level = np.median(clean(trials, settings).data.std(axis=-1))
    rng = np.random.default_rng([split.seed, crc32(trials.table.subject[0].encode())])
    by_class, courses = EFFECTS[kind](y, patterns, hz, np.arange(trials.data.shape[-1]) / trials.sfreq, rng)
    added = by_rows(lambda x, pattern, course: x + size * level * pattern * course, trials.data, by_class, courses)
    return replace(trials, data=added)


def sensitivity(raw: RawProblem, kinds: Sequence[str], sizes: Sequence[float]) -> pd.DataFrame:
    """The score with no effect, and then with one of each kind and size. The labels are shuffled first, so that
    only the added effect can be found."""
    if not sizes:
        return pd.DataFrame()
    recipe = raw.recipe
    split = shuffled_split(raw.split, 0)
    raw = replace(raw, split=split)

    def features(kind: str, size: float, trials: Trials) -> Iterator[Trials]:
        y = split.class_numbers(split.trials.label.iloc[split.places(trials.table)])
        return recipe.features(add_effect(trials, y, split, kind, size, recipe.preprocess))

    scores = {("none", 0.0): raw.score_with(recipe.features, "no effect")}
    for kind, size in product(dict.fromkeys(kinds), sorted(set(sizes))):
        scores[kind, size] = raw.score_with(partial(features, kind, size), f"{kind} {size:g}")
    return pd.DataFrame([{"kind": kind, "size": size} | asdict(score) for (kind, size), score in scores.items()])
