"""An evaluation in memory as its user meets it: printed, in a notebook, as a figure, or as the report."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from unspoken.api.classifier import RecipeClassifier, fitted_classifier
from unspoken.core.files import json_bytes
from unspoken.core.outputs import REPORT, check_folder, write_folder
from unspoken.core.text import printable
from unspoken.evaluate.results import AuditResults, Explanation
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.summary import Summary
from unspoken.experiment.experiment import TO_EVALUATE, Experiment
from unspoken.experiment.settings.resolver import Settings
from unspoken.pipeline.fingerprint import fingerprint, library_versions
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.provenance import HeldOut
from unspoken.report.csv_export import csv_bytes, mark_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IN_A_NOTEBOOK = ("accuracy", "ci_low", "ci_high", "chance", "balanced_accuracy", "p_value", "n_units")


class Result:
    """What ``evaluate`` found. It prints its verdict, and shows it as HTML in a notebook.

    Attributes
    ----------
    verdict : Verdict
        Its ``word`` and ``headline``, with the ``reasons`` and ``caveats``. ``unchecked`` lists what the controls could
        not look for in these data.
    metrics : dict
        The keys of reports/metrics.json.
    predictions : DataFrame
        A row for each held-out trial, as in reports/predictions.csv.
    findings : list of Finding
        What each control found.
    decoder : RecipeClassifier
        The recipe fitted on all trials, or on the training trials if test trials were chosen, and calibrated on
        the held-out predictions. The verdict is in its ``held_out_``.
    sensitivity : DataFrame
        With ``evaluate.sensitivity``, the score for each kind and size of added effect.
    ablations : dict of DataFrame
        For each kind in ``evaluate.ablate``, the score from each band, mode or group of channels alone.
    explanation : dict of DataFrame
        With ``explain.enabled``, its tables by name.

    Examples
    --------
    >>> from unspoken.api import evaluate, load_trials
    >>> trials = load_trials("simulated", settings={"simulated.subjects": 1, "dataset.classes": ["up", "left"]})
    >>> result = evaluate("bandpower-lda", trials, settings={"compute.jobs": 1})
    Dropped 4 of 40 trials: blink marked by the data set.
    >>> result.decoder.held_out_["verdict_word"] == result.verdict.word
    True
    """

    def __init__(self, experiment: Experiment, settings: Settings, given: dict[str, Any]) -> None:
        store = experiment.store
        self._experiment, self._settings = experiment, settings
        self._summary, self._split = store.load("summary", Summary), store.load("split", Split)
        self.verdict, self.metrics, self.findings = self._summary.verdict, self._summary.metrics, self._summary.findings
        self.predictions = store.load("predictions", pd.DataFrame)
        decoder = replace(store.load("decoder", Decoder), score=store.load("score", HeldOut))
        unfitted = RecipeClassifier(given.get("recipe", settings.recipe_name), settings=given, seed=settings.seed)
        self.decoder = fitted_classifier(unfitted, decoder)
        audit, explanation = store.find("audit", AuditResults) or AuditResults(), store.find("explain", Explanation)
        self.sensitivity, self.ablations = audit.sensitivity, audit.ablations
        self.explanation = explanation.tables if explanation else {}
        self._mark = mark_of(
            simulated=self.metrics["simulated"], leaky=self.metrics["leaky"], signal=self.metrics["signal"]
        )
        self._title = f"{settings.recipe_name}, by {self._split.sentence}"

    def __repr__(self) -> str:
        title = f"[{self._mark}] {self._title}" if self._mark else self._title
        return "\n".join(map(printable, [title, *str(self.verdict).splitlines()]))

    def _repr_html_(self) -> str:
        from unspoken.report.rendering import template

        shown = {"metrics": self.metrics, "verdict": self.verdict, "findings": self.findings, "shown": IN_A_NOTEBOOK}
        return template("result.html").render(title=self._title, mark=self._mark, **shown)

    def plot(self) -> "Figure":
        """Draw each subject's accuracy beside the confusion matrix.

        Returns
        -------
        matplotlib.figure.Figure
            A pyplot figure.

        Examples
        --------
        >>> result.plot().savefig("scores.pdf")  # doctest: +SKIP
        """
        from matplotlib import pyplot

        from unspoken.core.figures.drawing import house_style
        from unspoken.report.score_figures import draw_accuracies, draw_confusion

        subjects = self._summary.subjects
        with house_style():
            figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
            draw_accuracies(left, subjects, list(subjects.subject), "Subject")
            draw_confusion(right, self._summary.confusion, self._split.classes)
            figure.legend(loc="outside lower center", ncols=3)
            figure.suptitle(
                f"[{self._mark}] {self.verdict.headline}" if self._mark else self.verdict.headline, wrap=True
            )
        return figure

    def _versions(self) -> dict[str, str]:
        plans = [plan for stage, plan in self._experiment.plans.items() if stage in TO_EVALUATE]
        ours = fingerprint([module for plan in plans for module in (plan.module, *plan.modules)], Path.cwd())
        return ours["libraries"] | library_versions(getattr(self._settings.recipe.model, "packages", ()))

    def save_report(self, folder: str | PathLike[str]) -> Path:
        """Write the report with its figures and tables, metrics.json and predictions.csv.

        Parameters
        ----------
        folder : path-like
            It is made if it is missing. An earlier report in it is replaced, and no other file is.

        Returns
        -------
        pathlib.Path
            The page, index.html.

        Examples
        --------
        >>> page = result.save_report("report")  # doctest: +SKIP
        """
        folder, plan, store = Path(folder), self._experiment.plans["report"], self._experiment.store
        check_folder(folder, REPORT)
        plan = replace(plan, arguments={**plan.arguments, "versions": self._versions()})
        replace(self._experiment, plans={"report": plan}).run("report")
        files: dict[str, bytes] = {
            "index.html": store.load("page", bytes),
            "metrics.json": json_bytes(self.metrics),
            "predictions.csv": csv_bytes(self.predictions, self._mark),
        }
        for kind in ("figures", "tables"):
            files |= {f"{kind}/{name}": content for name, content in store.load(kind, dict[str, bytes]).items()}
        write_folder(folder, files, REPORT)
        return folder / "index.html"
