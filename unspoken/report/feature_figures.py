"""Figures of the channels, the features and what a model made of them."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator

from unspoken.channels import REGIONS, channel_groups, plain_name, scalp_positions
from unspoken.report.drawing import BLUE, GREY, MOST_PANELS, ORANGE, panels, short
from unspoken.trials import Array, Trials

MOST_TRACES = 6


def _class_colours(n: int) -> Array:
    return colormaps["tab10" if n <= 10 else "tab20"](np.arange(n) % 20)


def _class_legend(figure: Figure, classes: list[str]) -> None:
    patches = [Patch(color=colour) for colour in _class_colours(len(classes))]
    figure.legend(patches[:20], [" " + short(name) for name in classes[:20]], loc="outside right center")


def scalp_map(recorded: list[str], used: tuple[str, ...]) -> Figure | None:
    if not (positions := scalp_positions(recorded)):
        return None
    figure, axes = panels(1, 1, 4.6, width=6.2)
    ax, groups, is_dense = axes[0, 0], channel_groups(recorded), len(positions) > 24
    ax.add_patch(Circle((0, 0), 1.12, fill=False, color=GREY))
    ax.plot([-0.12, 0, 0.12], [1.11, 1.25, 1.11], color=GREY, lw=1)
    for region, colour in zip(REGIONS, colormaps["Set2"].colors, strict=False):  # type: ignore[attr-defined]
        for name in (name for name in groups.get(region, []) if name in positions):
            fill, edge = colour if name in used else "white", "black" if name in groups.get("speech", []) else colour
            ax.scatter(*positions[name], s=230 if is_dense else 520, color=fill, edgecolor=edge, lw=1.2)
            ax.text(*positions[name], plain_name(name), ha="center", va="center", size=5.5 if is_dense else 8)
        if region in groups:
            ax.scatter([], [], color=colour, s=60, label=region)
    ax.scatter([], [], color="lightgrey", edgecolor="black", s=60, label="speech areas")
    ax.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    ax.set_axis_off()
    figure.legend(loc="outside right center")
    return figure


def eye_traces(summary: dict[str, Any], sfreq: float) -> Figure:
    traces = summary["traces"]
    figure, axes = panels(len(traces), 1, 1 + 1.1 * len(traces), sharex=True)
    for ax, (name, trace), colour in zip(axes[:, 0], traces.items(), ("black", BLUE, ORANGE), strict=False):
        ax.plot(np.arange(len(trace)) / sfreq, trace, color=colour, lw=0.9)
        ax.set_ylabel(name if name == "EOG" else f"{short(summary['channel'], 8)}\n{name.lower()}")
    axes[1, 0].set_ylim(axes[0, 0].get_ylim())
    axes[-1, 0].set_xlabel("Time (s)")
    return figure


def model_input(window: Trials, feature: Array) -> Figure:
    n = min(len(window.channels), MOST_TRACES)
    figure, axes = panels(n, 1, 1.3 + 0.65 * n, sharex=True, sharey=True)
    times, is_changed = np.arange(feature.shape[-1]) / window.sfreq, not np.array_equal(window.data[0], feature)
    for ax, name, before, after in zip(axes[:, 0], window.channels, window.data[0], feature, strict=False):
        if is_changed:
            ax.plot(times, before, color=ORANGE, lw=1, label="Before denoising")
        ax.plot(times, after, color=BLUE, lw=1, label="The model's input")
        ax.set_ylabel(short(name, 10), rotation=0, ha="right", va="center")
    axes[-1, 0].set_xlabel("Time (s)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def matrices(by_class: dict[str, Array], channels: tuple[str, ...], columns: str) -> Figure:
    """The first plane of each class's feature, whose rows are the ``channels``."""
    shown = {name: planes[0] for name, planes in list(by_class.items())[:MOST_PANELS]}
    n_rows = ceil(len(shown) / 6)
    n_columns = ceil(len(shown) / n_rows)
    figure, axes = panels(
        n_rows, n_columns, 0.9 + 1.6 * n_rows, width=min(9, 2.2 + 1.7 * n_columns), sharex=True, sharey=True
    )
    top = np.percentile(np.abs(list(shown.values())), 99) or 1
    for ax, (name, plane) in zip(axes.flat, shown.items(), strict=False):
        image = ax.imshow(plane, cmap="RdBu_r", vmin=-top, vmax=top, aspect="auto")
        ax.set_title(short(name, 14))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    for ax in axes.flat[len(shown) :]:
        ax.set_visible(False)
    ticks = range(0, len(channels), ceil(len(channels) / 7))
    axes[0, 0].set_yticks(ticks, [short(channels[place], 8) for place in ticks])
    figure.supxlabel(columns, size=10)
    figure.colorbar(image, ax=axes, pad=0.02)
    return figure


def lda_scatter(points: pd.DataFrame, classes: list[str]) -> Figure:
    figure, axes = panels(1, 1, 4.2, width=7)
    ax, numbers = axes[0, 0], pd.Index(classes).get_indexer(points.label)
    has_second = "second" in points
    heights = points["second"] if has_second else numbers + np.random.default_rng(0).uniform(-0.3, 0.3, len(points))
    ax.scatter(points["first"], heights, s=9, c=_class_colours(len(classes))[numbers], alpha=0.7, lw=0, rasterized=True)
    ax.set(xlabel="First discriminant", ylabel="Second discriminant" * has_second, xticks=[], yticks=[])
    _class_legend(figure, classes)
    return figure


def class_map(votes: Array, classes: list[str]) -> Figure:
    """``votes`` (size, size, n_classes) of a self-organising map's nodes."""
    figure, axes = panels(1, 1, 4.8, width=6.6)
    pixels = _class_colours(len(classes))[votes.argmax(axis=-1)]
    pixels[..., 3] = votes.max(axis=-1) / np.maximum(votes.sum(axis=-1), 1)
    axes[0, 0].imshow(pixels)
    axes[0, 0].set_axis_off()
    _class_legend(figure, classes)
    return figure
