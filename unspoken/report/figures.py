"""Which figures a report has, beside those of the recipe's steps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from unspoken.core.figures.planes import spectra
from unspoken.core.figures.scalp import scalp_map
from unspoken.core.figures.traces import eye_traces
from unspoken.evaluate.splitting.timeline import timeline
from unspoken.report import benchmark_figures, score_figures
from unspoken.report.results import Results


def figures_of(results: Results) -> Iterator[tuple[str, Figure]]:
    yield from _data(results)
    yield from _scores(results)


def _data(results: Results) -> Iterator[tuple[str, Figure]]:
    yield "power", score_figures.power_spectra(results.quality, results.dataset["unit"])
    yield "classes-over-time", score_figures.classes_over_time(timeline(results.split.trials), results.split.classes)
    if scalp := scalp_map(results.dataset["channels"], results.windows.channels):
        yield "scalp", scalp
    if eyes := next((subject.eyes for subject in results.quality.values() if subject.eyes), None):
        yield "eyes", eye_traces(eyes.channel, eyes.traces, results.windows.sfreq)


def _scores(results: Results) -> Iterator[tuple[str, Figure]]:
    subjects = pd.DataFrame(results.evaluation["subjects"])
    yield "subjects", score_figures.accuracies(subjects, list(subjects.subject), "Subject")
    yield (
        "confusion",
        score_figures.confusion(np.array(results.evaluation["confusion"]), results.split.classes),
    )
    if len(results.curves):
        yield "curves", score_figures.training_curves(results.curves)
    if shuffled := results.audit.get("shuffled"):
        yield "permutations", score_figures.permutations(shuffled, results.metrics["balanced_accuracy"])
    if sizes := results.audit.get("sensitivity"):
        names = [f"{row['kind']} {row['size']:g}" for row in sizes]
        yield "sensitivity", score_figures.accuracies(pd.DataFrame(sizes), names, "Kind and size of the added effect")
    for kind, rows in results.audit.get("ablations", {}).items():
        yield f"ablation-{kind}", score_figures.ablations(pd.DataFrame(rows), results.metrics)


def benchmark_figures_of(results: Results) -> Iterator[tuple[str, Figure]]:
    if (benchmark := results.benchmark) is None:
        return
    examples = benchmark.examples["am3"]
    yield "benchmark-modes", benchmark_figures.benchmark_modes(examples)
    planes = {name: np.array(example["plane"]) for name, example in examples.items()}
    yield "benchmark-spectra", spectra(planes, (0, 1, 0, benchmark.examples["fmax"]), "Energy")
    yield "benchmark-errors", benchmark_figures.benchmark_errors(benchmark.component_errors)
