"""The report's tables. Columns keep their plain names and values, since they also become CSV files."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from unspoken import __version__
from unspoken.core.step import with_parts
from unspoken.evaluate.scoring.significance import are_unequal
from unspoken.preprocess.screening import faults_in
from unspoken.report.benchmark import benchmark_tables
from unspoken.report.inputs import ReportInputs
from unspoken.report.literature import PUBLISHED
from unspoken.report.methods import protocol_of

SCORE = ["accuracy", "ci_low", "ci_high", "chance", "p_value"]
MEASURES = [
    "window_accuracy",
    "balanced_accuracy",
    "auc",
    "kappa",
    "f1",
    "loss",
    "bits_per_trial",
    "bits_per_minute",
]
# A report is passed on, and a path outside the study or an address may hold the user's name or a password.
OUTSIDE = re.compile(r"""(^|["'])(/|~|\\\\|[A-Za-z]:[/\\]|\.\.[/\\]|\w+://)""")
WITHHELD = "(a place outside the study)"


def build_tables(results: ReportInputs) -> dict[str, pd.DataFrame]:
    """Each table that has rows, by name."""
    parts = (_data(results), _scores(results), _audits(results), benchmark_tables(results), _provenance(results))
    return {name: table for part in parts for name, table in part if len(table)}


def _score_columns(scores: Any) -> list[str]:
    """With the balanced ones, which p tests, where they differ."""
    return [*SCORE[:-1], "balanced_accuracy", "balanced_chance", "p_value"] if are_unequal(scores) else SCORE


def _data(results: ReportInputs) -> Iterator[tuple[str, pd.DataFrame]]:
    trials = results.split.trials
    counts = [
        {
            "subject": subject,
            "recordings": rows.recording.nunique(),
            "trials_read": len(rows),
            "trials_kept": rows.kept.sum(),
            "trials_repaired": sum(map(bool, faults_in(rows[rows.kept]))),
            "n_units": rows.unit[rows.kept].nunique(),
            "bad_channels": ", ".join(f"{k} ({v})" for k, v in results.quality[subject].bad_channels.items()) or "none",
        }
        for subject, rows in trials.groupby("subject", sort=False)
    ]
    yield "counts", pd.DataFrame(counts)
    by_class = trials.groupby("label").kept.agg(trials_read="size", trials_kept="sum")
    yield "class-counts", by_class.loc[results.split.classes].rename_axis("class").reset_index()
    dropped = trials[~trials.kept].rename(columns={"dropped": "reason", "label": "class"})
    yield "drops", dropped.groupby("reason").size().reset_index(name="n_trials")
    yield "dropped-trials", dropped[["trial", "subject", "class", "reason"]]
    eyes = [
        {"subject": name}
        | {
            f"{measure}_{side}": asdict(quality.eyes)[side][measure]
            for measure in ("with_eog", "within_class")
            for side in ("before", "after")
        }
        for name, quality in results.quality.items()
        if quality.eyes
    ]
    yield "eyes", pd.DataFrame(eyes).dropna(axis=1, how="all")


def _scores(results: ReportInputs) -> Iterator[tuple[str, pd.DataFrame]]:
    summary, metrics, classes = results.summary, results.metrics, results.split.classes
    subjects = summary.subjects
    yield (
        "subjects",
        subjects[["subject", "n_trials", "n_units", *_score_columns(subjects), "p_corrected", "above_chance"]],
    )
    measures = pd.concat([pd.DataFrame([metrics | {"subject": "All"}]), subjects])
    yield "measures", measures[["subject", "accuracy", *MEASURES]]
    cost = {
        "part": ["Preprocessing and features", "Model"],
        "milliseconds": [1e3 * results.cost.feature_seconds, 1e3 * results.cost.model_seconds],
        "kilobytes": [results.cost.feature_bytes / 1e3, results.cost.model_bytes / 1e3],
    }
    yield "cost", pd.DataFrame(cost)
    yield "classes", summary.classes
    yield "classes-by-subject", summary.classes_by_subject.set_index("subject").reset_index()
    matrix = pd.DataFrame(summary.confusion, columns=[f"predicted {name}" for name in classes])
    yield "confusion", matrix.set_index(pd.Index(classes, name="class")).reset_index()
    # A baseline may lack some trials, so that only its classes are unequal. Its finding then gives the balanced score.
    scores = [metrics, *(vars(finding.result) for finding in summary.findings if finding.result)]
    shown = [name for name in max(map(_score_columns, scores), key=len) if not name.startswith("ci_")]
    controls = [
        {"control": finding.control, "status": finding.status}
        | {key: getattr(finding.result, key, np.nan) for key in shown}
        | {"finding": finding.text}
        for finding in summary.findings
    ]
    yield "controls", pd.DataFrame(controls)
    published = PUBLISHED.get(results.fetch.dataset.name)
    if published:
        phase = f", {results.dataset.phase} phase" if results.dataset.phase else ""
        protocol = protocol_of(results.split)
        ours = (
            f"This run ({results.recipe_name})",
            f"{len(classes)} classes{phase}",
            metrics["accuracy"],
            metrics["chance"],
            protocol[0].upper() + protocol[1:],
        )
        yield (
            "published",
            pd.DataFrame([ours, *published], columns=["source", "task", "accuracy", "chance", "split"]),
        )


def _audits(results: ReportInputs) -> Iterator[tuple[str, pd.DataFrame]]:
    metrics = results.metrics
    leak = results.audit.leak
    if leak:
        columns = ["accuracy", "window_accuracy"]
        clean, leaky = ([scores[name] for name in columns] for scores in (metrics, vars(leak)))
        rows = {
            results.split.name: clean,
            "windows (LEAKY)": leaky,
            "Gap": np.subtract(leaky, clean),
        }
        yield "leak", pd.DataFrame(rows, index=columns).T.rename_axis("split").reset_index()
    if results.selection:
        yield "candidates", results.selection.candidates
        yield "choices", results.selection.folds
    yield "sensitivity", results.audit.sensitivity.reindex(columns=["kind", "size", *SCORE])
    for kind, parts in results.audit.ablations.items():
        yield f"ablation-{kind}", parts[["part", *_score_columns(metrics), "p_corrected"]]


def _flatten(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
            yield prefix + key, WITHHELD if OUTSIDE.search(text) else text


def _provenance(results: ReportInputs) -> Iterator[tuple[str, pd.DataFrame]]:
    recipe, split = results.recipe, results.split
    settings = (
        results.fetch.model_dump(exclude={"seed", "margin"})
        | {"preprocess": recipe.preprocess.model_dump(exclude={"eyes", "follows_eyes"})}
        | {"eyes": recipe.preprocess.eyes and recipe.preprocess.eyes.model_dump()}
        | {step.method: step.options for step in with_parts(recipe.steps) if not step.parts}
        | {"train": recipe.train and recipe.train.model_dump()}
        | {"evaluate": split.settings.model_dump() | results.asked.model_dump()}
        | {"explain": results.explanation and results.explain.model_dump()}
        | {"compare": results.benchmark and results.benchmark.settings.model_dump()}
    )
    used = {"recipe": results.recipe_name, "seed": split.seed} | {
        key: value for key, value in settings.items() if value
    }
    yield "settings", pd.DataFrame(_flatten(used), columns=["setting", "value"])
    versions = {"unspoken": __version__} | results.versions
    yield "versions", pd.DataFrame(versions.items(), columns=["software", "version"])
    yield "checksums", pd.DataFrame(results.dataset.sha256.items(), columns=["file", "sha256"])
