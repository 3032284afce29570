"""The figures and tables of the benchmark on known signals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from unspoken.core.figures.drawing import BLUE, GREEN, GREY, ORANGE, RED, panels
from unspoken.core.figures.planes import spectra
from unspoken.evaluate.results import Decomposed
from unspoken.report.inputs import ReportInputs
from unspoken.report.literature import AKAH_MSE

METHOD_COLOURS = {"dmd": BLUE, "dmd-exponential": GREEN, "emd": ORANGE, "ewt": RED}
SMALLEST_ERROR = 1e-8  # below this the errors are rounding


def benchmark_modes(examples: dict[str, Decomposed], shown_samples: int = 150) -> Figure:
    truth = examples["truth"].modes[:, :shown_samples]
    methods = [name for name in examples if name != "truth"]
    figure, axes = panels(len(truth), len(methods), 4.4, sharex=True, sharey=True)
    for column, method in zip(axes.T, methods, strict=True):
        column[0].set_title(method)
        column[-1].set_xlabel("Time (ms)")
        for ax, component, mode in zip(column, truth, examples[method].modes, strict=True):
            ax.plot(component, color=GREY, lw=2.5, alpha=0.5)
            ax.plot(mode[:shown_samples], color=METHOD_COLOURS[method], lw=0.8)
    for ax, hz in zip(axes[:, 0], (50, 150, 200), strict=True):
        ax.set_ylabel(f"{hz} Hz")
    return figure


def benchmark_errors(errors: pd.DataFrame) -> Figure:
    signals, levels = errors.signal.unique(), sorted(errors.snr_db.unique(), reverse=True)
    figure, axes = panels(1, len(signals), 3.4, sharey=True)
    for ax, signal in zip(axes[0], signals, strict=True):
        means = errors[errors.signal == signal].groupby(["method", "snr_db"]).mse.mean()
        for method, colour in METHOD_COLOURS.items():
            values = np.maximum(means[method][levels].to_numpy(), SMALLEST_ERROR)
            ax.semilogy(values, "o-", ms=4, color=colour, label=method)
        ax.set_xticks(range(len(levels)), ["clean" if np.isinf(level) else f"{level:g}" for level in levels])
        ax.set(title=signal, xlabel="Signal-to-noise ratio (dB)")
    axes[0, 0].set_ylabel("Mean squared error")
    axes[0, 0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0e}"))
    axes[0, 0].minorticks_off()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def benchmark_figures_of(results: ReportInputs) -> Iterator[tuple[str, Figure]]:
    if results.benchmark is None:
        return
    examples = results.benchmark.examples
    yield "benchmark-modes", benchmark_modes(examples)
    planes = {name: example.plane for name, example in examples.items()}
    yield "benchmark-spectra", spectra(planes, (0, 1, 0, examples["truth"].fmax), "Energy")
    yield "benchmark-errors", benchmark_errors(results.component_errors)


def benchmark_tables(results: ReportInputs) -> Iterator[tuple[str, pd.DataFrame]]:
    if not results.benchmark:
        return
    errors, planes = results.component_errors, results.plane_errors
    am3, am3_planes = (table[(table.signal == "am3") & np.isinf(table.snr_db)] for table in (errors, planes))
    ours = am3.pivot(index="method", columns="component_hz", values="mse")
    table = pd.concat([ours, AKAH_MSE.T.rename(index=lambda name: f"{name}, Akah 2023, Table 3")])
    table = table.rename(columns=lambda hz: f"{hz} Hz").assign(plane=am3_planes.set_index("method").mse)
    yield "benchmark", table.rename_axis(index="method", columns=None).reset_index()
    keys = ["signal", "snr_db", "method"]
    means = errors.groupby(keys, sort=False, as_index=False).mse.mean()
    yield "benchmark-all", means.merge(planes.rename(columns={"mse": "plane"}), on=keys)
