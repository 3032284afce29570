"""Figures of planes of values."""

from collections.abc import Iterator
from math import ceil

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from unspoken.core.exhibit import STRETCHED, Exhibit, Shown
from unspoken.core.figures.drawing import (
    MOST_PANELS,
    WIDTH,
    class_colours,
    class_legend,
    hide_spare,
    panels,
    short,
)
from unspoken.core.trials import Array


def spectra(
    planes: dict[str, Array],
    extent: tuple[float, float, float, float],
    scale: str,
    time: str = "Time (s)",
    *,
    signed: bool = False,
) -> Figure:
    """Named ``planes`` (n_frequencies, n_times) on one colour scale. ``extent`` has the ends of time, then of
    frequency."""
    shown = dict(list(planes.items())[:MOST_PANELS])
    n_rows = ceil(len(shown) / (3 if len(shown) < 10 and len(shown) != 4 else 4))
    n_columns = ceil(len(shown) / n_rows)
    height, width = 0.6 + (2.2 if n_rows == 1 else 1.7) * n_rows, min(WIDTH, 1.8 + 3 * n_columns)
    figure, axes = panels(n_rows, n_columns, height, width=width, sharex=True, sharey=True)
    # A few cells may be far above the rest, which would leave the rest in one colour.
    values = np.array(list(shown.values()))
    top = np.percentile(np.abs(values) if signed else values, 99.9) or np.abs(values).max() or 1
    colours = {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": "viridis", "vmin": min(values.min(), top)}
    for ax, (name, plane) in zip(axes.flat, shown.items(), strict=False):
        image = ax.imshow(plane, origin="lower", aspect="auto", extent=extent, vmax=top, **colours)
        ax.set_title(short(name, 66 // max(n_columns, 2)))
    axes[0, 0].xaxis.set_major_locator(
        MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], prune="upper" if n_columns > 1 else None)
    )
    axes[0, 0].xaxis.set_major_formatter("{x:g}")
    axes[0, 0].yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    hide_spare(axes, len(shown))
    figure.supxlabel(time, size=10)
    figure.supylabel("Frequency (Hz)", size=10)
    figure.colorbar(image, ax=axes, label=scale, pad=0.02, aspect=20 + 8 * (n_rows - 1))
    return figure


def matrices(by_class: dict[str, Array], channels: tuple[str, ...], columns: str) -> Figure:
    """The first plane of each class's feature, whose rows are the ``channels``."""
    shown = {name: planes[0] for name, planes in list(by_class.items())[:MOST_PANELS]}
    n_rows = ceil(len(shown) / 6)
    n_columns = ceil(len(shown) / n_rows)
    figure, axes = panels(
        n_rows, n_columns, 0.9 + 1.6 * n_rows, width=min(WIDTH, 2.2 + 1.7 * n_columns), sharex=True, sharey=True
    )
    top = np.percentile(np.abs(list(shown.values())), 99) or 1
    for ax, (name, plane) in zip(axes.flat, shown.items(), strict=False):
        image = ax.imshow(plane, cmap="RdBu_r", vmin=-top, vmax=top, aspect="auto")
        ax.set_title(short(name, 11))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    hide_spare(axes, len(shown))
    ticks = range(0, len(channels), ceil(len(channels) / 7))
    axes[0, 0].set_yticks(ticks, [short(channels[place], 8) for place in ticks])
    figure.supxlabel(columns, size=10)
    figure.colorbar(image, ax=axes, pad=0.02, label="The feature's value")
    return figure


def class_map(votes: Array, classes: list[str]) -> Figure:
    """``votes`` (size, size, n_classes) of a self-organising map's nodes."""
    figure, axes = panels(1, 1, 4.8, width=6.6)
    pixels = class_colours(len(classes))[votes.argmax(axis=-1)]
    pixels[..., 3] = votes.max(axis=-1) / np.maximum(votes.sum(axis=-1), 1)
    axes[0, 0].imshow(pixels)
    axes[0, 0].set_axis_off()
    class_legend(figure, classes)
    return figure


def matrix_exhibits(shown: Shown, columns: str) -> Iterator[Exhibit]:
    """Of a feature whose planes have a row for each channel."""
    channels, firsts = shown.given.channels, {name: x[0] for name, x in shown.by_class(shown.made.data).items()}
    plane = f"; the first of its {shown.made.data.shape[1]} planes" if shown.made.data.shape[1] > 1 else ""
    yield Exhibit(
        "matrices",
        f"One window's matrix for each class{shown.first(MOST_PANELS)}{plane}.",
        matrices(firsts, channels, columns),
    )
    yield Exhibit(
        "matrix-contrasts",
        f"Each class's mean matrix, less the mean of the classes. {STRETCHED}",
        matrices(shown.contrasts(shown.made.data), channels, columns),
    )
