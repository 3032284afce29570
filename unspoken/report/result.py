"""An evaluation in memory as its user meets it: printed, in a notebook, as a figure, or as the report."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from unspoken.core.compute import Compute
from unspoken.core.files import as_stored, write_json
from unspoken.core.parallel import on_this_machine
from unspoken.core.step import in_turn
from unspoken.core.text import printable
from unspoken.core.trials import Trials, stacked, with_faults
from unspoken.datasets.settings import FetchPlan
from unspoken.evaluate.crossval import decoder_of, run_fits
from unspoken.evaluate.evaluation import Evaluation, kept_trials
from unspoken.evaluate.findings import Finding
from unspoken.evaluate.scoring.cost import decision_cost
from unspoken.evaluate.settings import Audit
from unspoken.evaluate.verdict import Verdict
from unspoken.report.csv_export import mark_of, write_csv
from unspoken.report.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IN_A_NOTEBOOK = ("accuracy", "ci_low", "ci_high", "chance", "balanced_accuracy", "p_value", "n_units")
MODES_A_WINDOW = 16  # at most, to size a sample


@dataclass(frozen=True)
class Origin:
    """What was evaluated, and how. ``dataset`` describes the ``trials``."""

    recipe_name: str
    trials: Trials
    fetch: FetchPlan
    dataset: dict[str, Any]
    asked: Audit
    compute: Compute
    versions: Callable[[], dict[str, str]]


class Result:
    """``metrics`` has the keys of reports/metrics.json, and ``predictions`` the columns of predictions.csv.
    ``findings`` says what each control found. ``explanation`` has the tables of `explain.enabled` by name."""

    def __init__(self, evaluation: Evaluation, origin: Origin) -> None:
        self._evaluation, self._origin = evaluation, origin
        self.metrics: dict[str, Any] = evaluation.summary.metrics | {"simulated": origin.fetch.simulated is not None}
        self.predictions: pd.DataFrame = evaluation.summary.predictions.reset_index(drop=True)
        self.findings: list[Finding] = evaluation.summary.findings
        self.verdict: Verdict = evaluation.summary.verdict
        self.explanation: dict[str, pd.DataFrame] = evaluation.explanation.get("tables", {})
        self._mark = mark_of(simulated=self.metrics["simulated"], leaky=self.metrics["leaky"])
        self._title = f"{origin.recipe_name}, by {evaluation.problem.split.sentence}"

    def __repr__(self) -> str:
        title = f"[{self._mark}] {self._title}" if self._mark else self._title
        return "\n".join(map(printable, [title, *str(self.verdict).splitlines()]))

    def _repr_html_(self) -> str:
        from unspoken.report.rendering import template

        shown = {"metrics": self.metrics, "verdict": self.verdict, "findings": self.findings, "shown": IN_A_NOTEBOOK}
        return template("result.html").render(title=self._title, mark=self._mark, **shown)

    def plot(self) -> "Figure":
        """Each subject's accuracy beside the confusion matrix, as a pyplot figure."""
        from matplotlib import pyplot

        from unspoken.core.figures.drawing import house_style
        from unspoken.report.score_figures import draw_accuracies, draw_confusion

        details = self._evaluation.summary.details
        subjects = pd.DataFrame(details["subjects"])
        with house_style():
            figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
            draw_accuracies(left, subjects, list(subjects.subject), "Subject")
            draw_confusion(right, details["confusion"], self._evaluation.problem.split.classes)
            figure.legend(loc="outside lower center", ncols=3)
            figure.suptitle(
                f"[{self._mark}] {self.verdict.headline}" if self._mark else self.verdict.headline, wrap=True
            )
        return figure

    def _sample(self) -> dict[str, Trials]:
        from unspoken.report.exhibits import choose_sample

        problem, trials = self._evaluation.problem, self._origin.trials
        recipe, features = problem.recipe, problem.features
        window_bytes = next(recipe.windows(trials.take(slice(1)))).data[0].nbytes
        rows = choose_sample(problem.rows, recipe, max(features.nbytes, len(features) * window_bytes * MODES_A_WINDOW))
        wanted = pd.MultiIndex.from_frame(problem.rows.iloc[rows][["trial", "window"]])
        owners = trials.take(pd.Index(trials.table.trial).get_indexer(wanted.unique("trial")))
        owners = with_faults(owners, problem.split.kept)
        blocks = (
            own.take(own.table.set_index(["trial", "window"]).index.isin(wanted)) for own in recipe.windows(owners)
        )
        windows = in_turn(recipe.cached_by("preprocess"), stacked(list(blocks)))
        views = {name: view[rows] for name, view in features.views.items()}
        made = Trials(features.x[rows], windows.table, windows.sfreq, windows.channels, windows.unit, views)
        return {"preprocess": windows, "features": made}

    def save_report(self, folder: str | PathLike[str]) -> Path:
        """Write index.html with its figures and tables, metrics.json and predictions.csv. Returns the page's path."""
        from unspoken.report.page import write_report

        folder, evaluation, origin = Path(folder), self._evaluation, self._origin
        problem, trials = evaluation.problem, origin.trials
        outcomes = run_fits(problem, problem.final_fits()[:1], origin.compute.model_copy(update={"jobs": 1}))
        decoder = decoder_of(problem, outcomes, trials.channels, trials.sfreq)
        results = Results(
            recipe_name=origin.recipe_name,
            decoder=decoder,
            fetch=origin.fetch,
            dataset=origin.dataset,
            quality=evaluation.quality,
            split=problem.split,
            metrics=self.metrics,
            evaluation=as_stored(evaluation.summary.details),
            asked=origin.asked,
            audit=evaluation.audit,
            cost=decision_cost(decoder, trials.take(slice(1))),
            curves=evaluation.curves,
            sample=self._sample(),
            versions=origin.versions(),
            raw=partial(kept_trials, trials),
            explanation=as_stored(evaluation.explanation),
            compute=on_this_machine(origin.compute),
        )
        write_report(results, folder)
        write_json(folder / "metrics.json", self.metrics)
        write_csv(folder / "predictions.csv", self.predictions, self._mark)
        return folder / "index.html"
