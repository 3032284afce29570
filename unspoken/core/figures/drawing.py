"""The figures' common look, and their export."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from textwrap import shorten

import matplotlib
import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from unspoken.core.text import printable
from unspoken.core.trials import Array

BLUE, ORANGE, GREY, RED, GREEN = "#1f5fa8", "#d9730d", "#8a929c", "#b3261e", "#23855a"
MOST_PANELS = 16
WIDTH = 7.5  # inches; a wider figure could not be read on a phone
NOTE_HEIGHT = 14  # points
STYLE = {
    "font.size": 10,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # finding its place takes a tenth of a figure's time
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "image.interpolation": "none",
    "text.parse_math": False,  # a label may hold dollar signs
    "svg.fonttype": "none",  # text stays text, so the browser draws any script with its own fonts
    "svg.hashsalt": "unspoken",
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(
    n_rows: int, n_columns: int, height: float, *, width: float = WIDTH, **shared: bool | str
) -> tuple[Figure, Array]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, squeeze=False, **shared)  # type: ignore[call-overload]


def hide_spare(axes: Array, n_used: int) -> None:
    """The panel above a spare one ends its column, so it gets the labels of the shared axis."""
    for place in range(n_used, axes.size):
        axes.flat[place].set_visible(False)
        axes.flat[place - axes.shape[1]].tick_params(labelbottom=True)


def short(label: str, length: int = 22) -> str:
    """A user's label, fit for an axis. The tables give it in full."""
    label = printable(shorten(label, 999))
    return label if len(label) <= length else label[: length - 1] + "…"


def class_colours(n: int) -> Array:
    """Ten dark colours, then their light twins, so that a class keeps its colour in a figure of only the first few."""
    numbers = np.arange(n) % 20
    return colormaps["tab20"](2 * (numbers % 10) + numbers // 10)


def class_legend(figure: Figure | SubFigure, classes: list[str]) -> None:
    patches = [Patch(color=colour) for colour in class_colours(len(classes))]
    figure.legend(
        patches[:20],
        [" " + short(name) for name in classes[:20]],
        loc="outside right center",
        ncols=1 + (len(classes) > 8),
    )


def _spare_the_layout(figure: Figure) -> None:
    """Matplotlib works out an axis's ticks anew for each spine and label that it places, even for an empty label."""
    for ax in figure.axes:
        for spine in ax.spines.values():
            spine.set_in_layout(False)
        for axis in (ax.xaxis, ax.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)


def to_svg(figure: Figure, mark: str) -> bytes:
    """``mark`` goes above the figure and across it, so that no crop can lose it."""
    if mark:
        figure.suptitle(mark, color=RED, fontweight="bold", fontsize=9, x=0.99, ha="right")
        size = min(34, 0.8 * 72 * figure.get_figwidth() / len(mark))
        figure.text(
            0.5,
            0.5,
            mark,
            color=RED,
            alpha=0.13,
            size=size,
            weight="bold",
            ha="center",
            va="center",
            rotation=10,
            in_layout=False,
        )
    layout = figure.get_layout_engine()
    if layout:  # or saving would draw everything twice
        _spare_the_layout(figure)
        layout.execute(figure)
        figure.set_layout_engine(None)
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return file.getvalue()


def with_note(svg: bytes, note: str) -> bytes:
    """A figure from ``to_svg`` with a line of text above it, which an address that ends in #note hides."""
    if not note:
        return svg

    def taller(tag: re.Match[str]) -> str:
        width, height = float(tag["width"]), float(tag["height"]) + NOTE_HEIGHT
        return (
            f'height="{height:g}pt" viewBox="0 {-NOTE_HEIGHT} {width:g} {height:g}"{tag["rest"]}\n'
            f' <rect y="{-NOTE_HEIGHT}" width="{width:g}" height="{NOTE_HEIGHT + 1}" fill="white"/>\n'
            " <style>#note:target { display: none }</style>\n"
            f' <text id="note" x="{width - 4:g}" y="-3" text-anchor="end" fill="{RED}" '
            f'style="font: 700 9px sans-serif">{escape(note)}</text>'
        )

    size = r'height="[\d.]+pt" viewBox="0 0 (?P<width>[\d.]+) (?P<height>[\d.]+)"(?P<rest>[^>]*>)'
    return re.sub(size, taller, svg.decode(), count=1).encode()
