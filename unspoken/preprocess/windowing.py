"""Cutting trials into windows."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unspoken.core.arrays import Array
from unspoken.core.section import Seconds, Section, Share
from unspoken.core.trials import EYES, Trials
from unspoken.errors import UnspokenError
from unspoken.preprocess.step import CleaningStep, Treated


class WindowOptions(Section):
    window: Seconds | None = 1.0
    overlap: Share = 0.75


class RecipeWindows(WindowOptions):
    window_gives_way: bool = False  # to shorter trials, as one does that the user did not choose


class Windowing(CleaningStep[RecipeWindows]):
    """One row a window. What is left over at the end of a trial is not used."""

    name = "windows"

    def apply(self, trials: Trials) -> Trials:
        options, n_times = self.options, trials.data.shape[-1]
        length = max(round(options.window * trials.sfreq), 1) if options.window else n_times
        if options.window_gives_way:
            length = min(length, n_times)
        if length > n_times:
            raise UnspokenError(
                f"preprocess.window is {options.window:g} s, but the trials last {n_times / trials.sfreq:g} s. "
                "Shorten it, or set it to auto, or to null for whole trials."
            )
        step = max(round(length * (1 - options.overlap)), 1)
        n_windows = (n_times - length) // step + 1

        def cut(x: Array) -> Array:
            return sliding_window_view(x, length, axis=-1)[:, :, ::step].swapaxes(1, 2).reshape(-1, x.shape[1], length)

        table = trials.table.iloc[np.repeat(np.arange(len(trials)), n_windows)].reset_index(drop=True)
        table["window"] = np.tile(np.arange(n_windows), len(trials))
        extras = {name: cut(x) for name, x in trials.extras.items() if name == EYES}
        return replace(trials, data=cut(trials.data), table=table, extras=extras)

    def sentence(self, treated: Treated) -> str:
        window, overlap = self.options.window, self.options.overlap
        if not window or window > treated.trial_seconds - 1 / treated.sfreq:
            return "Each trial was taken whole, as one window."
        if window * (2 - overlap) > treated.trial_seconds + 1 / treated.sfreq:
            return f"The first {window:.3g} s of each trial served as its one window."
        overlapping = f" that overlapped by {overlap:.0%}" if overlap else ""
        return f"Each trial was cut into windows of {window:.3g} s{overlapping}."
