"""Figures of the views that `fusion` joins."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from unspoken.core.arrays import Array
from unspoken.core.figures.drawing import BLUE, GREY, ORANGE, class_colours, panels, short

MOST_CLASSES = 6
MOST_WINDOWS = 6


def view_weights(table: pd.DataFrame, chance: float) -> Figure:
    """``table`` has a ``weight``, an ``own_score`` and a ``score_without`` it for each ``view`` and what it is
    ``weighed_for``."""
    views, by_use = list(table.view.unique()), table.groupby("weighed_for", sort=False)
    figure, axes = panels(1, 3, 1.4 + 0.3 * len(views), sharey=True)
    height = 0.8 / len(by_use)
    for number, ((use, rows), colour) in enumerate(zip(by_use, (BLUE, ORANGE), strict=False)):
        places = np.arange(len(views)) - 0.4 + (number + 0.5) * height
        axes[0, 0].barh(places, rows.weight, height, color=colour, label=f"For {use}")
        axes[0, 1].barh(places, rows.own_score, height, color=colour)
        axes[0, 2].barh(places, rows.score_without, height, color=colour)
    axes[0, 2].axvline(chance, color=GREY, ls="--")
    axes[0, 1].axvline(chance, color=GREY, ls="--", label="Guessing")
    axes[0, 0].set_yticks(range(len(views)), [short(view) for view in views])
    axes[0, 0].invert_yaxis()
    for ax, label in zip(axes[0], ("Weight", "Score of the view alone", "Score without the view"), strict=True):
        ax.set(xlabel=label, xlim=(0, 1.08), xticks=[0, 0.5, 1])
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def band_courses(
    contrasts: dict[str, Array], bands: Sequence[tuple[float, float]], seconds: float, time_axis: tuple[float, str]
) -> Figure:
    """Each class's power (n_bands, n_stretches) against the mean of the classes, in dB."""
    names = list(contrasts)[:MOST_CLASSES]
    start, time_label = time_axis
    figure, axes = panels(1, len(names), 3.0, sharey=True)
    limit = max(np.abs(contrasts[name]).max() for name in names) or 1
    for ax, name in zip(axes[0], names, strict=True):
        extent = (start, start + seconds, -0.5, len(bands) - 0.5)
        image = ax.imshow(contrasts[name], "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent)
        ax.set(title=short(name, 14), aspect="auto")
    figure.supxlabel(time_label, size=10)
    axes[0, 0].set_yticks(range(len(bands)), [f"{low:.3g}–{high:.3g} Hz" for low, high in bands])
    figure.colorbar(image, ax=axes, label="dB")
    return figure


def band_orders(contrasts: dict[str, Array], bands: Sequence[tuple[float, float]]) -> Figure:
    """Each class's correlation (n_bands, n_bands) of one band's power with another's later power, against the mean
    of the classes."""
    names, labels = list(contrasts)[:MOST_CLASSES], [f"{low:.3g}–{high:.3g}" for low, high in bands]
    figure, axes = panels(1, len(names), 3.0, sharey=True)
    limit = max(np.abs(contrasts[name]).max() for name in names) or 1
    for ax, name in zip(axes[0], names, strict=True):
        image = ax.imshow(contrasts[name], "RdBu_r", vmin=-limit, vmax=limit, origin="lower", aspect="auto")
        ax.set(title=short(name, 14), xlabel="Then (Hz)")
        ax.set_xticks(range(len(bands)), labels, rotation=90)
    axes[0, 0].set_yticks(range(len(bands)), labels)
    axes[0, 0].set_ylabel("First (Hz)")
    figure.colorbar(image, ax=axes, label="Difference in correlation")
    return figure


def single_courses(by_class: dict[str, Array], sfreq: float, unit: str, time_axis: tuple[float, str]) -> Figure:
    """The slow wave and the envelope (n, 2, n_moments) of each class's first few windows."""
    names = list(by_class)[:MOST_CLASSES]
    start, time_label = time_axis
    figure, axes = panels(2, len(names), 3.6, sharex=True, sharey="row")
    for column, name, colour in zip(axes.T, names, class_colours(len(by_class)), strict=False):
        for ax, courses in zip(column, by_class[name][:MOST_WINDOWS].swapaxes(0, 1), strict=True):
            ax.plot(start + np.arange(courses.shape[-1]) / sfreq, courses.T, color=colour, lw=0.9, alpha=0.7)
        column[0].set_title(short(name, 14))
    figure.supxlabel(time_label, size=10)
    axes[0, 0].set_ylabel(f"Slow wave\n({unit})")
    axes[1, 0].set_ylabel(f"Envelope\n({unit})")
    return figure
