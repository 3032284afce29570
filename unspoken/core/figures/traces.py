"""Figures of signals over time."""

import numpy as np
from matplotlib.figure import Figure

from unspoken.core.figures.drawing import BLUE, MOST_PANELS, ORANGE, class_colours, class_legend, panels, short
from unspoken.core.trials import Array, Trials


def window_and_modes(window: Trials, modes: Trials, first_number: int) -> Figure:
    signal, parts, hz = window.data[0, 0], modes.data[0, 0][:MOST_PANELS], modes.extras["frequencies"][0, 0]
    figure, axes = panels(len(parts) + 1, 1, 1.6 + 0.65 * len(parts), sharex=True)
    times = np.arange(len(signal)) / window.sfreq
    axes[0, 0].plot(times, signal, color="black", lw=1, label="Signal")
    axes[0, 0].plot(times, modes.data[0, 0].sum(axis=0), color=ORANGE, lw=1, label="Sum of the modes")
    titles = [
        short(window.channels[0]),
        *(f"Mode {n}\n{f:.1f} Hz" for n, f in enumerate(hz[: len(parts)], first_number)),
    ]
    for ax, part in zip(axes[1:, 0], parts, strict=True):
        ax.plot(times, part, color=BLUE, lw=1)
    for ax, title in zip(axes[:, 0], titles, strict=True):
        ax.set_ylabel(title, rotation=0, ha="right", va="center")
        ax.tick_params(axis="y", labelsize=8)
    axes[-1, 0].set(xlabel="Time (s)", xlim=(0, times[-1]))
    figure.align_ylabels()
    figure.legend(loc="outside lower center", ncols=2)
    return figure


MOST_TRACES = 6
MOST_BAND_POINTS = 600


def eye_traces(channel: str, traces: dict[str, list[float]], sfreq: float) -> Figure:
    figure, axes = panels(len(traces), 1, 1 + 1.1 * len(traces), sharex=True)
    for ax, (name, trace), colour in zip(axes[:, 0], traces.items(), ("black", BLUE, ORANGE), strict=False):
        ax.plot(np.arange(len(trace)) / sfreq, trace, color=colour, lw=0.9)
        ax.set_ylabel(name if name == "EOG" else f"{short(channel, 8)}\n{name.lower()}")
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


def class_means(by_class: dict[str, Array], times: Array, channels: list[str], unit: str, time: str) -> Figure:
    """Each class's trials (n, n_channels, n_times) as their mean, in a band of one standard error."""
    figure, axes = panels(len(channels), 1, max(0.9 + 1.05 * len(channels), 2.6), sharex=True)
    for trials, colour in zip(by_class.values(), class_colours(len(by_class)), strict=True):
        means, errors = trials.mean(axis=0), trials.std(axis=0) / np.sqrt(max(len(trials) - 1, 1))
        for ax, mean, error in zip(axes[:, 0], means, errors, strict=True):
            coarse = slice(None, None, len(times) // MOST_BAND_POINTS + 1)
            band = (mean - error)[coarse], (mean + error)[coarse]
            ax.fill_between(times[coarse], *band, color=colour, alpha=0.4 / len(by_class), lw=0)
            ax.plot(times, mean, color=colour, lw=1.1 if len(by_class) < 4 else 0.7)
    for ax, name in zip(axes[:, 0], channels, strict=True):
        ax.set_ylabel(f"{short(name, 10)}\n({unit})")
    axes[-1, 0].set(xlabel=time, xlim=(times[0], max(times[-1], times[0] + 1e-3)))
    figure.align_ylabels()
    class_legend(figure, list(by_class))
    return figure
