"""Which figures a report has, beside those of the recipe's steps."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from unspoken.core.figures.planes import spectra
from unspoken.core.figures.scalp import scalp_map
from unspoken.core.figures.traces import eye_traces
from unspoken.evaluate.splitting.timeline import timeline
from unspoken.report import benchmark_figures, score_figures
from unspoken.report.inputs import ReportInputs


def figures_of(results: ReportInputs) -> Iterator[tuple[str, Figure]]:
    yield from _data(results)
    yield from _scores(results)


def _data(results: ReportInputs) -> Iterator[tuple[str, Figure]]:
    yield "power", score_figures.power_spectra(results.quality, results.dataset.unit)
    yield "classes-over-time", score_figures.classes_over_time(timeline(results.split.trials), results.split.classes)
    scalp = scalp_map(results.dataset.channels, results.windows.channels)
    if scalp:
        yield "scalp", scalp
    eyes = next((subject.eyes for subject in results.quality.values() if subject.eyes), None)
    if eyes:
        yield "eyes", eye_traces(eyes.channel, eyes.traces, results.windows.sfreq)


def _scores(results: ReportInputs) -> Iterator[tuple[str, Figure]]:
    subjects = results.summary.subjects
    yield "subjects", score_figures.accuracies(subjects, list(subjects.subject), "Subject")
    yield (
        "confusion",
        score_figures.confusion(results.summary.confusion, results.split.classes),
    )
    if len(results.curves):
        yield "curves", score_figures.training_curves(results.curves)
    audit = results.audit
    if audit.shuffled:
        yield "permutations", score_figures.permutations(audit.shuffled, results.metrics["balanced_accuracy"])
    if len(audit.sensitivity):
        names = [f"{kind} {size:g}" for kind, size in audit.sensitivity[["kind", "size"]].to_numpy()]
        yield "sensitivity", score_figures.accuracies(audit.sensitivity, names, "Kind and size of the added effect")
    for kind, scores in audit.ablations.items():
        yield f"ablation-{kind}", score_figures.ablations(scores, results.metrics)


def benchmark_figures_of(results: ReportInputs) -> Iterator[tuple[str, Figure]]:
    if results.benchmark is None:
        return
    examples = results.benchmark.examples
    yield "benchmark-modes", benchmark_figures.benchmark_modes(examples)
    planes = {name: example.plane for name, example in examples.items()}
    yield "benchmark-spectra", spectra(planes, (0, 1, 0, examples["truth"].fmax), "Energy")
    yield "benchmark-errors", benchmark_figures.benchmark_errors(results.component_errors)
