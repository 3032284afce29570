"""Everything that a report is made from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.trials import Trials
from unspoken.datasets.catalogue import DATASETS
from unspoken.datasets.description import Description
from unspoken.datasets.settings import FetchPlan
from unspoken.evaluate.explain.settings import Explain, Timing, timing_of
from unspoken.evaluate.results import AuditResults, Benchmark, Cost, Explanation, Selection
from unspoken.evaluate.settings import Audit
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.summary import Metrics, Summary
from unspoken.preprocess.subject import Quality
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.recipe import Recipe
from unspoken.report.csv_export import mark_of
from unspoken.report.settings import Report


@dataclass(frozen=True)
class ReportInputs:
    """``sample`` has the same windows as the parts leave them: after preprocess, and where known after the others.
    ``raw`` yields each subject's raw trials for some rows of ``split.kept``. What was not asked for is ``None``."""

    recipe_name: str
    fetch: FetchPlan
    asked: Audit
    explain: Explain
    settings: Report
    versions: dict[str, str]
    dataset: Description
    quality: dict[str, Quality]
    split: Split
    decoder: Decoder
    curves: pd.DataFrame
    selection: Selection | None
    audit: AuditResults
    summary: Summary
    cost: Cost
    explanation: Explanation | None
    benchmark: Benchmark | None
    component_errors: pd.DataFrame
    plane_errors: pd.DataFrame
    sample: dict[str, Trials]
    raw: Callable[[pd.DataFrame], Iterable[Trials]]
    compute: Compute

    @property
    def metrics(self) -> Metrics:
        return self.summary.metrics

    @property
    def recipe(self) -> Recipe:
        return self.decoder.recipe

    @property
    def windows(self) -> Trials:
        return self.sample["preprocess"]

    @property
    def timing(self) -> Timing:
        return timing_of(self.fetch, self.dataset.reading)

    @property
    def mark(self) -> str:
        return mark_of(simulated=self.metrics["simulated"], leaky=self.metrics["leaky"], signal=self.metrics["signal"])

    @property
    def speaks_of_people(self) -> bool:
        """As the verdict does: with several subjects, unless the score may be that of a leak or a confound."""
        return "subjects_p_value" in self.metrics and self.summary.verdict.is_sound

    @property
    def title(self) -> str:
        return DATASETS[self.fetch.dataset.name].title
