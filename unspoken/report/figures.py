"""Which figures a report has."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from unspoken.features.hilbert import hilbert_spectrum, log_scale
from unspoken.features.persistence import frequency_grid
from unspoken.report import feature_figures, method_figures, scalp_figures, score_figures
from unspoken.report.drawing import house_style, to_svg
from unspoken.report.results import Results

ENERGY = "Log energy"


def draw_figures(results: Results) -> dict[str, bytes]:
    """Each figure as SVG, by name."""
    with house_style():
        drawn = {
            name: to_svg(figure, results.mark)
            for name, figure in (*_scores(results), *_method(results), *_features(results))
        }
        return drawn | {name: to_svg(figure, "SYNTHETIC SIGNAL") for name, figure in _benchmark(results)}


def _scores(results: Results) -> Iterator[tuple[str, Figure]]:
    yield "power", score_figures.power_spectra(results.quality, results.dataset["unit"])
    subjects = pd.DataFrame(results.evaluation["subjects"])
    yield "subjects", score_figures.accuracies(subjects, list(subjects.subject), "Subject")
    yield (
        "confusion",
        score_figures.confusion(np.array(results.evaluation["confusion"]), results.split.classes),
    )
    if len(results.curves):
        yield "curves", score_figures.training_curves(results.curves)
    if shuffled := results.audit.get("shuffled"):
        yield "permutations", score_figures.permutations(shuffled, results.metrics["accuracy"])
    if sizes := results.audit.get("sensitivity"):
        names = [f"{row['size']:g}" for row in sizes]
        yield "sensitivity", score_figures.accuracies(pd.DataFrame(sizes), names, "Size of the added effect")
    for kind, rows in results.audit.get("ablations", {}).items():
        yield (
            f"ablation-{kind}",
            score_figures.accuracies(pd.DataFrame(rows), [row["part"] for row in rows], ""),
        )


def _method(results: Results) -> Iterator[tuple[str, Figure]]:
    window, modes, features = results.window, results.modes, results.plan.chain.features
    if modes and (step := results.plan.chain.modes):
        yield "modes", method_figures.window_and_modes(window, modes, step.first_mode)
    if modes and features.method == "hilbert":
        grid = {key: features.options[key] for key in ("fmax", "n_frequencies", "n_times")}
        extent = (window.data.shape[-1] / window.sfreq, grid["fmax"] or window.sfreq / 2)
        planes = log_scale(hilbert_spectrum(modes.data[0], window.sfreq, **grid))
        yield (
            "channel-spectra",
            method_figures.spectra(dict(zip(window.channels, planes, strict=True)), *extent, ENERGY),
        )
        yield "class-spectra", method_figures.spectra(results.class_spectra, *extent, ENERGY)
        overall = np.mean(list(results.class_spectra.values()), axis=0)
        contrasts = {name: plane - overall for name, plane in results.class_spectra.items()}
        yield "class-contrasts", method_figures.spectra(contrasts, *extent, "Difference", signed=True)


def _features(results: Results) -> Iterator[tuple[str, Figure]]:
    window, features, classes = results.window, results.plan.chain.features, results.split.classes
    if scalp := scalp_figures.scalp_map(results.dataset["channels"], window.channels):
        yield "scalp", scalp
    if eyes := next((subject["eyes"] for subject in results.quality.values() if "eyes" in subject), None):
        yield "eyes", feature_figures.eye_traces(eyes, window.sfreq)
    if features.entry.gives == "signal":
        yield "input", feature_figures.model_input(window, results.feature)
    if results.class_means:
        overall = np.mean(list(results.class_means.values()), axis=0)
        contrasts = {name: mean - overall for name, mean in results.class_means.items()}
        if features.method == "persistence":
            hz = frequency_grid(window.sfreq, features.options["resolution"], features.options["fmax"])
            yield "mode-maps", scalp_figures.mode_maps(contrasts, results.class_weights, hz, window.channels)
        else:
            columns = "Channel" if features.options.get("covariance", True) else "Coefficient"
            yield "matrices", feature_figures.matrices(results.class_examples, window.channels, columns)
            yield "matrix-contrasts", feature_figures.matrices(contrasts, window.channels, columns)
    if results.lda_points is not None:
        yield "lda", feature_figures.lda_scatter(results.lda_points, classes)
    if results.som_votes is not None:
        yield "class-map", feature_figures.class_map(results.som_votes, classes)


def _benchmark(results: Results) -> Iterator[tuple[str, Figure]]:
    examples = results.benchmark["am3"]
    yield "benchmark-modes", method_figures.benchmark_modes(examples)
    planes = {name: np.array(example["plane"]) for name, example in examples.items()}
    yield "benchmark-spectra", method_figures.spectra(planes, 1, results.benchmark["fmax"], "Energy")
    yield "benchmark-errors", method_figures.benchmark_errors(results.component_errors)
