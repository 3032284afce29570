"""Figures of the data and of the scores."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, PercentFormatter

from unspoken.core.figures.drawing import BLUE, GREY, ORANGE, class_colours, class_legend, panels, short
from unspoken.core.trials import Array
from unspoken.evaluate.scoring.significance import are_unequal
from unspoken.preprocess.subject import Quality

MOST_ANNOTATED_CLASSES = 20
MOST_STRETCHES = 40
MOST_NAMED_SUBJECTS = 20
INTERVAL = ("accuracy", "ci_low", "ci_high", "chance")


def power_spectra(quality: dict[str, Quality], unit: str) -> Figure:
    is_crowd = len(quality) > MOST_NAMED_SUBJECTS
    figure, axes = panels(1, 2, 3.0 + 0.2 * (0 if is_crowd else len(quality) // 5), sharey=True)
    highest = max(max(subject.raw.power) for subject in quality.values()) or 1.0
    colours = [GREY] * len(quality) if is_crowd else class_colours(len(quality))
    by_panel = {
        "As recorded": [subject.raw for subject in quality.values()],
        "After preprocessing": [subject.cleaned for subject in quality.values()],
    }
    for ax, (title, spectra) in zip(axes[0], by_panel.items(), strict=True):
        for spectrum, colour in zip(spectra, colours, strict=True):
            decibels = 10 * np.log10(np.maximum(spectrum.power, highest * 1e-8))
            ax.plot(spectrum.hz, decibels, color=colour, lw=0.6 if is_crowd else 1.1)
        ax.set(title=title, xlabel="Frequency (Hz)", xlim=(0, min(ax.dataLim.x1, 130)))
    axes[0, 0].set_ylabel("Power (dB re 1 µV²/Hz)" if unit == "uV" else "Power (dB, uncalibrated)")
    named = dict(zip(quality, axes[0, 1].lines, strict=True))
    if is_crowd:
        # Too many to tell apart, so name those that a reader would ask about.
        by_power = sorted(quality, key=lambda name: np.sum(quality[name].cleaned.power))
        for name, colour in ((by_power[0], BLUE), (by_power[-1], ORANGE)):
            for ax in axes[0]:
                ax.lines[list(quality).index(name)].set(color=colour, lw=1.4, zorder=3)
        named = {
            f"{short(by_power[0], 10)}, the weakest": named[by_power[0]],
            f"{short(by_power[-1], 10)}, the strongest": named[by_power[-1]],
            f"The other {len(quality) - 2}": named[by_power[1]],
        }
    labels = [" " + short(name, 26 if is_crowd else 12) for name in named]
    figure.legend(named.values(), labels, loc="outside lower center", ncols=5, title="Subject")
    return figure


def classes_over_time(timeline: pd.DataFrame, classes: list[str]) -> Figure:
    """A row for each stretch of the ``timeline``, with its trials in their classes' colours."""
    stretches = [stretch for _, stretch in timeline.groupby("stretch")]
    shown = [stretches[n] for n in np.unique(np.linspace(0, len(stretches) - 1, MOST_STRETCHES).round().astype(int))]
    colours = np.zeros((len(shown), max(map(len, shown)), 4))
    names, has_several = [], timeline.subject.nunique() < len(stretches)
    for row, stretch in enumerate(shown):
        colours[row, stretch.place] = class_colours(len(classes))[pd.Index(classes).get_indexer(stretch.label)]
        first = stretch.iloc[0]
        name = short(first.subject, 14)
        if has_several and stretch.recording.nunique() == 1:
            name += f", {short(first.recording[::-1], 16)[::-1]}"  # a path's end tells the most
        names.append(name if first.is_known else f"{name} (order unknown)")
    figure, axes = panels(1, 1, max(1.1 + 0.22 * len(shown), 0.5 + 0.25 * min(len(classes), 10)))
    ax = axes[0, 0]
    ax.imshow(colours, aspect="auto", extent=(0.5, colours.shape[1] + 0.5, len(shown) - 0.5, -0.5))
    ax.hlines(np.arange(len(shown) + 1) - 0.5, 0.5, colours.shape[1] + 0.5, color="white", lw=2)
    ax.set_yticks(range(len(shown)), names, size=8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    some = f" ({len(shown)} of {len(stretches)} rows)" if len(shown) < len(stretches) else ""
    ax.set(xlabel=f"Trial, in order{some}", ylabel="Subject")
    class_legend(figure, classes)
    return figure


def as_tested(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """``rows`` with the balanced scores in place of the plain ones if the classes are unequal, and their name."""
    if not are_unequal(rows):
        return rows, "Accuracy"
    return rows.assign(**{name: rows[f"balanced_{name}"] for name in INTERVAL}), "Balanced accuracy"


def accuracies(rows: pd.DataFrame, names: list[str], xlabel: str) -> Figure:
    figure, axes = panels(1, 1, 3.6)
    draw_accuracies(axes[0, 0], rows, names, xlabel)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def ablations(parts: pd.DataFrame, whole: dict[str, Any]) -> Figure:
    """Each part's score, after that of the ``whole`` model."""
    rows = pd.concat([pd.DataFrame([whole]).filter(parts.columns), parts], ignore_index=True)
    figure, axes = panels(1, 1, 3.8)
    draw_accuracies(axes[0, 0], rows, ["Full model", *parts.part], "")
    full = as_tested(rows)[0].iloc[0]
    axes[0, 0].axhspan(full.ci_low, full.ci_high, color=ORANGE, alpha=0.2, lw=0, label="The full model's interval")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def draw_accuracies(ax: Axes, rows: pd.DataFrame, names: list[str], xlabel: str) -> None:
    """Accuracies with their intervals, over the band of scores that chance could give where it is known."""
    places, (rows, measure) = np.arange(len(rows)), as_tested(rows)
    if "threshold" in rows:
        top = rows.threshold.astype(float).fillna(1)
        ax.bar(places, top, width=1, color=GREY, alpha=0.25, lw=0, label="Within reach of chance")
    ax.hlines(rows.chance, places - 0.5, places + 0.5, color="black", ls="--", lw=1, label="Chance")
    spread = np.abs([rows.accuracy - rows.ci_low, rows.ci_high - rows.accuracy])
    ax.errorbar(places, rows.accuracy, spread, fmt="o", color=BLUE, capsize=3, label=f"{measure}, 98% interval")
    labels = [short(name, 30) for name in names]
    is_crowded = max(map(len, labels)) * len(labels) > 78
    ax.set_xticks(places, labels, rotation=30 if is_crowded else 0, ha="right" if is_crowded else "center")
    ax.set(ylim=(0, 1.03), xlim=(-0.5, len(rows) - 0.5), xlabel=xlabel, ylabel=f"{measure} by trial")
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def confusion(matrix: Array, classes: list[str]) -> Figure:
    side = float(np.clip(2.6 + 0.36 * len(classes), 4.2, 9))
    figure, axes = panels(1, 1, side, width=side + 1)
    draw_confusion(axes[0, 0], matrix, classes)
    return figure


def draw_confusion(ax: Axes, matrix: Array, classes: list[str]) -> None:
    n, labels = len(classes), [short(name) for name in classes]
    shares = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-12)
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")  # square cells can push a label off
    if n <= MOST_ANNOTATED_CLASSES:
        for (row, column), count in np.ndenumerate(matrix):
            colour = "white" if shares[row, column] > 0.5 else "black"
            ax.text(column, row, f"{round(count, 1):g}", ha="center", va="center", color=colour, size=9)
    ax.set_xticks(range(n), labels, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(n), labels)
    ax.set(xlabel="Predicted class", ylabel="True class")
    ax.figure.colorbar(image, format=PercentFormatter(1), label="Share of the true class", shrink=0.8)


def training_curves(curves: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, 3.0)
    for ax, measure in zip(axes[0], ("loss", "accuracy"), strict=True):
        ax.plot(curves.epoch, curves[measure], ".-", color=BLUE, label="Training")
        validation = curves[f"validation_{measure}"]
        if validation.notna().any():
            ax.plot(curves.epoch, validation, ".-", color=ORANGE, label="Validation")
        ax.set(xlabel="Epoch", ylabel=f"{measure.capitalize()} by window", ylim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes[0, 0].yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes[0, 1].yaxis.set_major_formatter(PercentFormatter(1))
    axes[0, 1].set_ylim(0, 1.03)
    axes[0, 1].legend()
    return figure


def permutations(shuffled: list[float], accuracy: float) -> Figure:
    figure, axes = panels(1, 1, 2.8)
    ax = axes[0, 0]
    ax.hist(shuffled, bins="auto", color=GREY, label="Shuffled labels")
    ax.axvline(accuracy, color=BLUE, lw=2, label="True labels")
    ax.set(xlabel="Balanced accuracy by trial", ylabel="Permutations")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
