"""Figures of signals over time."""

import numpy as np
from matplotlib.figure import Figure

from unspoken.core.exhibit import WINDOW_TIME, Exhibit, Shown
from unspoken.core.figures.drawing import BLUE, MOST_PANELS, ORANGE, class_colours, class_legend, panels, short
from unspoken.core.trials import Array, Trials
from unspoken.core.wording import count, without_dots

MOST_TRACES, MEAN_CHANNELS = 6, 4
MOST_CLASSES = 10  # lines that can be told apart
MOST_BAND_POINTS = 600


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
    axes[-1, 0].set(xlabel=WINDOW_TIME, xlim=(0, times[-1]))
    figure.align_ylabels()
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def eye_traces(channel: str, traces: dict[str, list[float]], sfreq: float) -> Figure:
    figure, axes = panels(len(traces), 1, 1 + 1.1 * len(traces), sharex=True)
    for ax, (name, trace), colour in zip(axes[:, 0], traces.items(), ("black", BLUE, ORANGE), strict=False):
        ax.plot(np.arange(len(trace)) / sfreq, trace, color=colour, lw=0.9)
        ax.set_ylabel(name if name == "EOG" else f"{short(without_dots(channel), 8)}\n{name.lower()}")
    axes[1, 0].set_ylim(axes[0, 0].get_ylim())
    axes[-1, 0].set_xlabel("Time from the trace's start (s)")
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
    axes[-1, 0].set_xlabel(WINDOW_TIME)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def means_exhibit(name: str, what: str, shown: Shown, x: Array, sfreq: float) -> Exhibit:
    """Each class's mean of ``x`` (n, n_channels, n_times), in a band of one standard error."""
    picks = shown.most_telling(x, MEAN_CHANNELS)
    start, time_label = shown.time_axis
    by_class = dict(list(shown.by_class(x[:, picks]).items())[:MOST_CLASSES])
    times = start + np.arange(x.shape[-1]) / sfreq
    coarse = slice(None, None, len(times) // MOST_BAND_POINTS + 1)
    figure, axes = panels(len(picks), 1, max(0.9 + 1.05 * len(picks), 2.6), sharex=True)
    for rows, colour in zip(by_class.values(), class_colours(len(by_class)), strict=True):
        means, errors = rows.mean(axis=0), rows.std(axis=0) / np.sqrt(max(len(rows) - 1, 1))
        for ax, mean, error in zip(axes[:, 0], means, errors, strict=True):
            band = (mean - error)[coarse], (mean + error)[coarse]
            ax.fill_between(times[coarse], *band, color=colour, alpha=0.4 / len(by_class), lw=0)
            ax.plot(times, mean, color=colour, lw=1.1 if len(by_class) < 4 else 0.7)
    for ax, place in zip(axes[:, 0], picks, strict=True):
        ax.set_ylabel(f"{short(shown.given.channels[place], 10)}\n({shown.unit})")
    axes[-1, 0].set(xlabel=time_label, xlim=(times[0], max(times[-1], times[0] + 1e-3)))
    figure.align_ylabels()
    class_legend(figure, list(by_class))
    which = f", at the {len(picks)} electrodes where these means differ most" if len(picks) < x.shape[1] else ""
    caption = (
        f"Each class's mean {what}{shown.first(MOST_CLASSES)} and its standard error, over "
        f"{count(len(x), 'window' if shown.onset is None else 'trial')} in all{which}. Only what is locked to the "
        "event survives a mean, and means of noise differ too."
    )
    return Exhibit(name, caption, figure)
