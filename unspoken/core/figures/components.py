"""What ICA took out of one subject's signal."""

from math import ceil

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from unspoken.core.arrays import Array
from unspoken.core.exhibit import WINDOW_TIME
from unspoken.core.figures.drawing import BLUE, GREY, WIDTH, short
from unspoken.core.figures.scalp import paint
from unspoken.core.trials import Trials

IN_A_ROW = 2


def removed_components(before: Trials, after: Array, patterns: Array, filters: Array, reasons: list[str]) -> Figure:
    """``patterns`` and ``filters`` are (n_removed, n_channels), and ``after`` is like ``before.data``."""
    n_rows = ceil(len(reasons) / IN_A_ROW)
    figure = Figure(figsize=(WIDTH, 1.9 * (n_rows + 1)), layout="constrained")
    grid = figure.add_gridspec(n_rows + 1, 2 * IN_A_ROW)
    hz, power = welch(filters @ before.data, before.sfreq, nperseg=min(before.data.shape[-1], round(before.sfreq)))
    for number, (pattern, spectrum, reason) in enumerate(zip(patterns, power.mean(axis=0), reasons, strict=True)):
        row, column = divmod(number, IN_A_ROW)
        head, ax = (figure.add_subplot(grid[row, 2 * column + side]) for side in (0, 1))
        paint(head, pattern, before.channels, float(np.abs(pattern).max()) or 1.0)
        head.set_title(reason.replace(" (", "\n("))
        ax.plot(hz[1:], 10 * np.log10(np.maximum(spectrum[1:], 1e-6 * spectrum.max() + 1e-300)), color=BLUE, lw=1)
        ax.set(xlabel="Hz", ylabel="Power (dB)")
    change = np.ptp(before.data - after, axis=-1)
    window, channel = np.unravel_index(change.argmax(), change.shape)
    ax, times = figure.add_subplot(grid[-1, :]), np.arange(after.shape[-1]) / before.sfreq
    ax.plot(times, before.data[window, channel], color=GREY, lw=1.2, label="Before")
    ax.plot(times, after[window, channel], color=BLUE, lw=1.2, label="After")
    ax.set(xlabel=WINDOW_TIME, ylabel=short(before.channels[channel], 10), xlim=(0, times[-1]))
    ax.legend(loc="upper right", ncols=2)
    return figure
