"""The report's tables. Columns keep their plain names and values, since they also become CSV files."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from unspoken import __version__
from unspoken.core.step import with_parts
from unspoken.evaluate.scoring.significance import are_unequal
from unspoken.preprocess.screening import faults_in
from unspoken.report.literature import AKAH_MSE, PUBLISHED
from unspoken.report.results import Results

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


def build_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Each table that has rows, by name."""
    parts = (_data(results), _scores(results), _audits(results), _benchmark(results), _provenance(results))
    return {name: table for part in parts for name, table in part if len(table)}


def _score_columns(scores: Any) -> list[str]:
    """With the balanced ones, which p tests, where they differ."""
    return [*SCORE[:-1], "balanced_accuracy", "balanced_chance", "p_value"] if are_unequal(scores) else SCORE


def _data(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    trials = results.split.trials
    counts = [
        {
            "subject": subject,
            "recordings": own.recording.nunique(),
            "trials_read": len(own),
            "trials_kept": own.kept.sum(),
            "trials_repaired": sum(map(bool, faults_in(own[own.kept]))),
            "n_units": own.unit[own.kept].nunique(),
            "bad_channels": ", ".join(f"{k} ({v})" for k, v in results.quality[subject].bad_channels.items()) or "none",
        }
        for subject, own in trials.groupby("subject", sort=False)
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


def _scores(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    evaluation, metrics, classes = results.evaluation, results.metrics, results.split.classes
    subjects = pd.DataFrame(evaluation["subjects"])
    yield (
        "subjects",
        subjects[["subject", "n_trials", "n_units", *_score_columns(subjects), "p_corrected", "above_chance"]],
    )
    measures = pd.concat([pd.DataFrame([metrics | {"subject": "All"}]), subjects])
    yield "measures", measures[["subject", "accuracy", *MEASURES]]
    parts = ("feature", "model")
    milliseconds, kilobytes = ([results.cost[f"{part}_{unit}"] for part in parts] for unit in ("seconds", "bytes"))
    yield (
        "cost",
        pd.DataFrame(
            {
                "part": ["Preprocessing and features", "Model"],
                "milliseconds": np.multiply(milliseconds, 1e3),
                "kilobytes": np.divide(kilobytes, 1e3),
            }
        ),
    )
    yield "classes", pd.DataFrame(evaluation["classes"])
    by_subject = pd.DataFrame(evaluation["classes_by_subject"])
    yield "classes-by-subject", by_subject.set_index("subject").reset_index()
    matrix = pd.DataFrame(evaluation["confusion"], columns=[f"predicted {name}" for name in classes])
    yield "confusion", matrix.set_index(pd.Index(classes, name="class")).reset_index()
    shown = [name for name in _score_columns(metrics) if not name.startswith("ci_")]
    controls = [
        {"control": row["control"], "status": row["status"]}
        | {key: (row["result"] or {}).get(key, np.nan) for key in shown}
        | {"finding": row["text"]}
        for row in evaluation["findings"]
    ]
    yield "controls", pd.DataFrame(controls)
    if published := PUBLISHED.get(results.fetch.dataset.name):
        phase = f", {results.dataset['phase']} phase" if results.dataset["phase"] else ""
        ours = (
            f"This run ({results.recipe_name})",
            f"{len(classes)} classes{phase}",
            metrics["accuracy"],
            metrics["chance"],
            results.split.settings.protocol,
        )
        yield (
            "published",
            pd.DataFrame([ours, *published], columns=["source", "task", "accuracy", "chance", "split"]),
        )


def _audits(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    metrics = results.metrics
    if leak := results.audit.get("leak"):
        columns = ["accuracy", "window_accuracy"]
        clean, leaky = ([scores[name] for name in columns] for scores in (metrics, leak))
        rows = {
            results.split.settings.protocol: clean,
            "windows (LEAKY)": leaky,
            "Gap": np.subtract(leaky, clean),
        }
        yield "leak", pd.DataFrame(rows, index=columns).T.rename_axis("split").reset_index()
    if selection := results.audit.get("selection"):
        yield "candidates", pd.DataFrame(selection["candidates"])
        yield "choices", pd.DataFrame(selection["folds"])
    if sizes := results.audit.get("sensitivity"):
        yield "sensitivity", pd.DataFrame(sizes)[["kind", "size", *SCORE]]
    for kind, parts in results.audit.get("ablations", {}).items():
        yield f"ablation-{kind}", pd.DataFrame(parts)[["part", *_score_columns(metrics), "p_corrected"]]


def _benchmark(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    if not results.benchmark:
        return
    errors, planes = results.benchmark.component_errors, results.benchmark.plane_errors
    am3, am3_planes = (table[(table.signal == "am3") & np.isinf(table.snr_db)] for table in (errors, planes))
    ours = am3.pivot(index="method", columns="component_hz", values="mse")
    table = pd.concat([ours, AKAH_MSE.T.rename(index=lambda name: f"{name}, Akah 2023, Table 3")])
    table = table.rename(columns=lambda hz: f"{hz} Hz").assign(plane=am3_planes.set_index("method").mse)
    yield "benchmark", table.rename_axis(index="method", columns=None).reset_index()
    keys = ["signal", "snr_db", "method"]
    means = errors.groupby(keys, sort=False, as_index=False).mse.mean()
    yield "benchmark-all", means.merge(planes.rename(columns={"mse": "plane"}), on=keys)


def _flatten(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _provenance(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    recipe, split = results.recipe, results.split
    settings = (
        results.fetch.model_dump(exclude={"seed", "margin"})
        | {"preprocess": recipe.preprocess.model_dump(exclude={"eyes", "follows_eyes"})}
        | {"eyes": recipe.preprocess.eyes and recipe.preprocess.eyes.model_dump()}
        | {step.method: step.options for step in with_parts(recipe.steps) if not step.parts}
        | {"train": recipe.train and recipe.train.model_dump()}
        | {"evaluate": split.settings.model_dump() | results.asked.model_dump()}
        | {"explain": results.explanation.get("settings")}
        | {"compare": results.benchmark and results.benchmark.settings.model_dump()}
    )
    used = {"recipe": results.recipe_name, "seed": split.seed} | {
        key: value for key, value in settings.items() if value
    }
    yield "settings", pd.DataFrame(_flatten(used), columns=["setting", "value"])
    versions = {"unspoken": __version__} | results.versions
    yield "versions", pd.DataFrame(versions.items(), columns=["software", "version"])
    yield "checksums", pd.DataFrame(results.dataset["sha256"].items(), columns=["file", "sha256"])
