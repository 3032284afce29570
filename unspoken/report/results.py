"""Everything that a report is made from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from unspoken.core.compute import ONE_CORE, Compute
from unspoken.core.trials import Trials
from unspoken.datasets.catalogue import DATASETS
from unspoken.datasets.settings import FetchPlan
from unspoken.evaluate.explain.settings import Timing, timing_of
from unspoken.evaluate.settings import Audit, Compare
from unspoken.evaluate.splitting.splits import Split
from unspoken.preprocess.subject import Quality
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.recipe import Recipe
from unspoken.report.csv_export import mark_of


@dataclass(frozen=True)
class Benchmark:
    """DMD against EMD and EWT on known signals."""

    settings: Compare
    examples: dict[str, Any]
    component_errors: pd.DataFrame
    plane_errors: pd.DataFrame


@dataclass(frozen=True)
class Results:
    """``sample`` has the same windows as the stages leave them: after preprocess, and where known after the others.
    ``raw`` yields each subject's raw trials for some rows of ``split.kept``. ``explanation`` is empty unless asked for.
    """

    recipe_name: str
    decoder: Decoder
    fetch: FetchPlan
    dataset: dict[str, Any]
    quality: dict[str, Quality]
    split: Split
    metrics: dict[str, Any]
    evaluation: dict[str, Any]
    asked: Audit
    audit: dict[str, Any]
    cost: dict[str, float]
    curves: pd.DataFrame
    sample: dict[str, Trials]
    versions: dict[str, str]
    raw: Callable[[pd.DataFrame], Iterable[Trials]]
    explanation: dict[str, Any]
    benchmark: Benchmark | None = None
    compute: Compute = ONE_CORE

    @property
    def recipe(self) -> Recipe:
        return self.decoder.recipe

    @property
    def windows(self) -> Trials:
        return self.sample["preprocess"]

    @property
    def timing(self) -> Timing:
        return timing_of(self.fetch, self.dataset)

    @property
    def mark(self) -> str:
        return mark_of(simulated=self.metrics["simulated"], leaky=self.metrics["leaky"])

    @property
    def title(self) -> str:
        return DATASETS[self.fetch.dataset.name].title
