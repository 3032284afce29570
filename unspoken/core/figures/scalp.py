"""Figures drawn on the head."""

from collections.abc import Sequence
from math import ceil

import mne
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from unspoken.core import papers
from unspoken.core.channels import REGIONS, channel_groups, placed, plain_name
from unspoken.core.exhibit import STRETCHED, Exhibit, Shown
from unspoken.core.figures.drawing import BLUE, GREY, MOST_PANELS, WIDTH, class_colours, class_legend, panels, short
from unspoken.core.trials import Array
from unspoken.core.wording import without_dots

SPHERE = (0.0, 0.0, 0.0, 0.095)  # metres: the head of MNE's spherical montages
FEWEST_SITES = 5  # to interpolate between; a headband's four lie on one circle, which has no triangulation
LOOKS = {24: (440, 8), 72: (210, 5), np.inf: (90, 3.2)}  # up to so many electrodes: a dot's area and its font size


def head(ax: Axes, channels: Sequence[str]) -> dict[str, Array]:
    """Draw a head from above, and give the place on it of each of the ``channels`` that has a position."""
    info = placed(channels)
    if info is None:
        return {}
    mne.viz.plot_sensors(info, axes=ax, sphere=SPHERE, show=False, pointsize=1, verbose="error")
    return dict(zip(info.ch_names, np.asarray(ax.collections[0].get_offsets()), strict=True))


def label_sites(ax: Axes, sites: dict[str, Array], is_dark: Array | None = None) -> float:
    """Write the names, and give the area of a dot that holds one."""
    area, size = next(look for most, look in LOOKS.items() if len(sites) <= most)
    for place, (name, (x, y)) in enumerate(sites.items()):
        colour = "white" if is_dark is not None and is_dark[place] else "black"
        label = without_dots(name) if len(name) <= 4 else plain_name(name)
        ax.text(x, y, short(label, 6), ha="center", va="center", size=size, color=colour, zorder=4)
    return area


def scalp_map(recorded: Sequence[str], used: Sequence[str]) -> Figure | None:
    figure, axes = panels(1, 1, 4.8 if len(recorded) > 24 else 3.6, width=6.4 if len(recorded) > 24 else 5.2)
    ax, groups = axes[0, 0], channel_groups(recorded)
    sites = head(ax, recorded)
    if not sites:
        return None
    colours = {region: colormaps["Set2"](place) for place, region in enumerate(REGIONS) if region in groups}
    tints = [next((colours[region] for region in colours if name in groups[region]), GREY) for name in sites]
    fills = [colour if name in used else "white" for name, colour in zip(sites, tints, strict=True)]
    edges = ["black" if name in groups.get("speech", []) else colour for name, colour in zip(sites, tints, strict=True)]
    area = label_sites(ax, sites)
    ax.scatter(*np.transpose([*sites.values()]), area, color=fills, edgecolor=edges, lw=1.2, zorder=3, clip_on=False)
    for region, colour in colours.items():
        ax.scatter([], [], color=colour, s=60, label=region)
    for label, fill, edge, is_drawn in (
        ("other", GREY, GREY, GREY in tints),
        ("speech areas", "lightgrey", "black", "black" in edges),
        ("not used", "white", GREY, "white" in fills),
    ):
        if is_drawn:
            ax.scatter([], [], color=fill, edgecolor=edge, s=60, label=label)
    figure.legend(loc="outside right center")
    return figure


def paint(ax: Axes, values: Array, channels: Sequence[str], top: float) -> AxesImage:
    """A value for each channel, from -``top`` to ``top``: on the head if most have a position, else as a strip."""
    info = placed(channels)
    if info is None or len(info.ch_names) < max(len(channels) / 2, FEWEST_SITES):
        ticks = range(0, len(channels), ceil(len(channels) / 8))
        ax.set_yticks(ticks, [short(channels[place], 8) for place in ticks], size=7)
        ax.set_xticks([])
        return ax.imshow(values[:, None], cmap="RdBu_r", vmin=-top, vmax=top, aspect="auto")
    at_sites = values[[list(channels).index(name) for name in info.ch_names]]
    # Locally, so that no value is drawn where nothing was measured.
    look = {"cmap": "RdBu_r", "vlim": (-top, top), "contours": 0, "extrapolate": "local", "sphere": SPHERE}
    return mne.viz.plot_topomap(at_sites, info, axes=ax, show=False, **look)[0]


def pattern_maps(patterns: dict[str, Array], channels: Sequence[str]) -> Figure:
    """A map for each of the first ``patterns`` (n_channels,), each on a scale of its own."""
    names = list(patterns)[:MOST_PANELS]
    n_rows = ceil(len(names) / 6)
    figure = Figure(figsize=(min(WIDTH, 1.2 + 2 * len(names)), 1.8 * n_rows), layout="constrained")
    axes = figure.subplots(n_rows, ceil(len(names) / n_rows), squeeze=False)
    for ax, name in zip(axes.flat, names, strict=False):
        image = paint(ax, patterns[name] / (np.abs(patterns[name]).max() or 1.0), channels, 1.0)
        ax.set_title(short(name, 12))
    for ax in axes.flat[len(names) :]:
        ax.set_visible(False)
    figure.colorbar(image, ax=axes, pad=0.02, shrink=0.8, label="Share of the peak")
    return figure


def spectral_patterns(patterns: dict[str, Array], hz: Array, channels: Sequence[str], scale: str) -> Figure:
    """The size of each class's pattern (n_channels, n_frequencies) by frequency, and its map where that peaks."""
    names, values = list(patterns)[:MOST_PANELS], np.array(list(patterns.values()))[:MOST_PANELS]
    sizes, n_rows = np.sqrt(np.mean(values**2, axis=1)), ceil(len(names) / 6)
    figure = Figure(figsize=(WIDTH, 2.4 + 1.9 * n_rows), layout="constrained")
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[2.4, 1.9 * n_rows])[:, 0]
    ax = upper.subplots()
    # Two classes' patterns are mirror images, so their sizes are one line.
    for curve, colour in zip(sizes, class_colours(len(names)) if len(names) > 2 else [BLUE], strict=False):
        ax.plot(hz, curve, ".-" if len(hz) < 25 else "-", color=colour, lw=1.2, label="Either class")
    ax.set(xlabel="Frequency (Hz)", ylabel=f"{scale},\nRMS over electrodes", ylim=(0, None))
    if len(names) > 2:
        class_legend(upper, names)
    else:
        ax.legend()
    axes, peaks = lower.subplots(n_rows, ceil(len(names) / n_rows), squeeze=False), sizes.argmax(axis=1)
    at_peaks = values[np.arange(len(names)), :, peaks]
    for ax, name, pattern, peak in zip(axes.flat, names, at_peaks, peaks, strict=False):
        image = paint(ax, pattern, channels, float(np.abs(at_peaks).max()) or 1.0)
        ax.set_title(f"{short(name, 11)}\nat {hz[peak]:.3g} Hz")
    for ax in axes.flat[len(names) :]:
        ax.set_visible(False)
    lower.colorbar(image, ax=axes, pad=0.02, shrink=0.8, label=scale)
    return figure


def pattern_exhibit(name: str, shown: Shown, values: Array, hz: Array, feature: str, unit: str) -> Exhibit:
    """Of a feature that has ``values`` (n, n_channels, n_frequencies) at the electrodes."""
    what = (
        f"How each class's {feature} differs from the mean of the classes"
        if shown.scores is None
        else f"The linear model's patterns: how {feature} changes as a class's score rises by one standard deviation. "
        "Raw weights would mislead, since a large one may only cancel noise"
    )
    return Exhibit(
        name,
        f"{what}. The curves give the size of that by frequency{shown.first(MOST_PANELS)}, and the maps show it at "
        f"the frequency where it peaks. {STRETCHED}",
        spectral_patterns(shown.patterns(values), hz, shown.given.channels, f"Difference ({unit})"),
        citation=None if shown.scores is None else papers.HAUFE,
        implies_effect=True,
    )
