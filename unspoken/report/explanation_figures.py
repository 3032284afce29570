"""Figures of the tables of `explain`."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from unspoken.core.arrays import Array
from unspoken.core.exhibit import EVENT_TIME
from unspoken.core.figures.drawing import BLUE, GREY, ORANGE, WIDTH, panels, short
from unspoken.core.figures.scalp import head, label_sites
from unspoken.core.wording import without_dots

MEASURE = "Balanced accuracy"
MOST_RANKED = 16
LEAST_RANGE = 0.15  # above chance, so that noise is not stretched into a pattern


def _chance_and_limits(ax: Axes, table: pd.DataFrame, along: Literal["x", "y"] = "y") -> None:
    line = ax.axhline if along == "y" else ax.axvline
    chance = table.chance.median()
    line(chance, color="black", ls="--", lw=1, label="Chance")
    low, high = min(table.ci_low.min(), chance) - 0.03, max(table.ci_high.max(), chance + LEAST_RANGE) + 0.03
    ax.set(**{f"{along}lim": (max(low, 0), min(high, 1.02)), f"{along}label": MEASURE})
    getattr(ax, f"{along}axis").set_major_formatter(PercentFormatter(1, decimals=0))
    ax.locator_params(along, steps=[1, 2, 5, 10])


def _curve(ax: Axes, x: pd.Series, table: pd.DataFrame) -> None:
    ax.fill_between(x, table.ci_low, table.ci_high, color=BLUE, alpha=0.15, lw=0, label="98% interval")
    ax.plot(x, table.score, "o-", color=BLUE, ms=4, mfc="white", label="Score")
    if "significant" in table and table.significant.any():
        ax.plot(x[table.significant], table.score[table.significant], "o", color=BLUE, ms=5, label="Significant")


def _middles(table: pd.DataFrame) -> pd.DataFrame:
    """With a row for every window, so that a stretch without signal stays a gap."""
    step = (table.stop.iloc[0] - table.start.iloc[0]) / 2
    places = ((table.start - table.start.min()) / step).round().astype(int)
    whole = table.set_index(places).reindex(range(places.max() + 1))
    middle = table.start.min() + (whole.index + 1) * step
    return whole.assign(middle=middle, significant=whole.significant.eq(True))


def over_time(table: pd.DataFrame, trial: tuple[float, float], cue: list[float] | None) -> Figure:
    figure, axes = panels(1, 1, 3.3)
    ax, whole = axes[0, 0], _middles(table)
    if table.start.min() < trial[0] - 1e-6:
        ax.axvspan(table.start.min(), trial[0], color=GREY, alpha=0.15, lw=0, label="Before the trial")
    if cue:
        ax.axvspan(*cue, color=ORANGE, alpha=0.2, lw=0, label="Cue")
    _curve(ax, whole.middle, whole)
    _chance_and_limits(ax, table)
    ax.set(xlabel=EVENT_TIME, xlim=(table.start.min(), trial[1]))
    figure.legend(loc="outside lower center", ncols=3 if cue else 5)
    return figure


def _whole_percents() -> dict[str, Any]:
    """For a colour bar, whose steps of 2.5% would be rounded to uneven ones."""
    return {"ticks": MaxNLocator(6, steps=[1, 2, 5, 10]), "format": PercentFormatter(1, decimals=0)}


def _colours(table: pd.DataFrame) -> Normalize:
    chance = table.chance.median()
    return Normalize(chance, max(table.score.max(), chance + LEAST_RANGE))


def _outline(ax: Axes, marked: Array, x: Array, y: Array) -> None:
    """Around the ``marked`` cells (n_rows, n_columns) between the edges ``x`` and ``y``."""
    rows, columns = np.nonzero(np.diff(np.pad(marked, [(1, 1), (0, 0)]), axis=0))
    ax.hlines(y[rows], x[columns], x[columns + 1], color=ORANGE, lw=1.6, clip_on=False)
    rows, columns = np.nonzero(np.diff(np.pad(marked, [(0, 0), (1, 1)]), axis=1))
    ax.vlines(x[columns], y[rows], y[rows + 1], color=ORANGE, lw=1.6, clip_on=False)


def time_by_frequency(table: pd.DataFrame, trial: tuple[float, float]) -> Figure:
    bands = [_middles(band) for _, band in table.groupby("low_hz")]
    scores, marked = (np.array([band[name] for band in bands]) for name in ("score", "significant"))
    step, hz = (table.stop[0] - table.start[0]) / 2, np.array([*sorted(set(table.low_hz)), table.high_hz.max()])
    times = table.start.min() + (np.arange(scores.shape[1] + 1) + 0.5) * step
    figure, axes = panels(1, 1, 3.5)
    ax = axes[0, 0]
    image = ax.pcolormesh(times, hz, scores, cmap="YlGnBu", norm=_colours(table), rasterized=True)
    _outline(ax, marked, times, hz)
    if table.start.min() < trial[0] - 1e-6:
        ax.axvline(trial[0], color="black", ls=":", lw=1.2)
        ax.text(trial[0], 1.01, "The trial starts", transform=ax.get_xaxis_transform(), ha="center", va="bottom")
    ax.set(xlabel=EVENT_TIME, ylabel="Frequency (Hz)", xlim=(times[0], times[-1]), ylim=(hz[0], hz[-1]))
    figure.colorbar(image, label=f"{MEASURE}, from chance up", pad=0.02, **_whole_percents())
    return figure


def generalisation(table: pd.DataFrame, trial: tuple[float, float]) -> Figure:
    """Below chance has a colour too, since a response that reverses its sign gives that."""
    starts, seconds = np.unique(table.train_start), table.train_stop[0] - table.train_start[0]
    step = np.diff(starts).min()
    places = np.round((starts - starts[0]) / step).astype(int)  # a stretch without signal stays a gap
    edges = starts[0] + seconds / 2 + (np.arange(places[-1] + 2) - 0.5) * step
    scores, marked = np.full((len(edges) - 1,) * 2, np.nan), np.zeros((len(edges) - 1,) * 2, bool)
    scores[np.ix_(places, places)] = table.score.to_numpy().reshape(len(starts), -1)
    marked[np.ix_(places, places)] = table.significant.to_numpy().reshape(len(starts), -1)
    chance = table.chance.median()
    norm = CenteredNorm(chance, max((table.score - chance).abs().max(), LEAST_RANGE))
    figure, axes = panels(1, 1, 4.6, width=5.8)
    ax = axes[0, 0]
    image = ax.pcolormesh(edges, edges, scores, cmap="RdBu", norm=norm, rasterized=True)
    _outline(ax, marked, edges, edges)
    ax.plot(edges[[0, -1]], edges[[0, -1]], color=GREY, lw=0.8)
    if starts[0] < trial[0] - 1e-6:
        for line in (ax.axvline, ax.axhline):
            line(trial[0], color="black", ls=":", lw=1.2)
        ax.text(trial[0], 1.01, "The trial starts", transform=ax.get_xaxis_transform(), ha="center", va="bottom")
    ax.set(xlabel="Tested at (s from the event)", ylabel="Trained at (s from the event)", aspect="equal")
    ax.set(xlim=edges[[0, -1]], ylim=edges[[0, -1]])
    bar = figure.colorbar(image, label=f"{MEASURE}; white is chance", pad=0.03, **_whole_percents())
    bar.ax.set_ylim(max(norm.vmin or 0, 0), min(norm.vmax or 1, 1))
    return figure


def _ranking(ax: Axes, table: pd.DataFrame) -> None:
    best = table.sort_values("score", ascending=False, kind="stable").head(MOST_RANKED).reset_index()
    ax.hlines(best.index, best.ci_low, best.ci_high, color=BLUE, lw=1, label="98% interval")
    for is_significant, rows in best.groupby("significant"):
        label = "Significant" if is_significant else "Not significant"
        ax.plot(rows.score, rows.index, "o", color=BLUE, mfc=BLUE if is_significant else "white", label=label)
    _chance_and_limits(ax, best, "x")
    ax.set_yticks(best.index, [short(without_dots(name), 12) for name in best.channel])
    ax.set(
        ylim=(len(best) - 0.5, -0.5), title=f"The best {len(best)} of {len(table)}" if len(best) < len(table) else ""
    )


def by_electrode(table: pd.DataFrame, *, on_the_head: bool) -> Figure:
    """The head has the electrodes whose position is known, and no colour between them, where nothing was measured."""
    figure = Figure(figsize=(WIDTH, 4.7), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[2.1, 1])
    sites = head(left, list(table.channel)) if on_the_head else {}
    if sites:
        placed = table.set_index("channel").loc[list(sites)]
        norm = _colours(table)
        size = label_sites(left, sites, is_dark=norm(placed.score.to_numpy()) > 0.55)
        edges = {"edgecolor": np.where(placed.significant, ORANGE, GREY), "lw": np.where(placed.significant, 1.6, 0.5)}
        dots = left.scatter(*np.transpose([*sites.values()]), size, placed.score, cmap="YlGnBu", norm=norm, **edges)
        dots.set(zorder=3, clip_on=False)
        label = f"{MEASURE}, from chance up" + ("; ringed if significant" if placed.significant.any() else "")
        figure.colorbar(
            dots, ax=left, location="bottom", shrink=0.8, aspect=35, pad=0.01, label=label, **_whole_percents()
        )
    else:
        figure, axes = panels(1, 1, 1.4 + 0.2 * min(len(table), MOST_RANKED), width=6)
        right = axes[0, 0]
    _ranking(right, table)
    figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _logarithmic(ax: Axes, ticks: list[int], label: str) -> None:
    ax.set(xscale="log", xlabel=label)
    # Of two ticks that would touch, the later one stays.
    apart = np.append(np.diff(np.log(ticks)) > 0.055 * np.log(ticks[-1] / ticks[0]), True)
    ax.set_xticks(np.array(ticks)[apart], [f"{tick:,}" for tick in np.array(ticks)[apart]])
    ax.xaxis.set_minor_locator(NullLocator())


def by_count(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 1, 3.2)
    ax, smallest = axes[0, 0], table[table.smallest]
    _curve(ax, table.n_channels, table)
    if len(smallest):
        ax.plot(smallest.n_channels, smallest.score, "o", ms=13, mfc="none", mew=2, color=ORANGE, label="Smallest set")
    _chance_and_limits(ax, table)
    _logarithmic(ax, list(table.n_channels), "Electrodes")
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def learning_curve(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 1, 3.2)
    ax = axes[0, 0]
    _curve(ax, table.n_trials, table)
    if len(table) == 1:  # a band needs two points
        ax.vlines(table.n_trials, table.ci_low, table.ci_high, color=BLUE, alpha=0.15, lw=12)
    _chance_and_limits(ax, table)
    _logarithmic(ax, list(table.n_trials), "Training trials")
    figure.legend(loc="outside lower center", ncols=3)
    return figure
