"""What the probe is given of every trial. It waits on disk, so that memory follows one window or one electrode."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from math import ceil
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array, by_rows
from unspoken.core.compute import Compute
from unspoken.core.parallel import on_this_machine, parallel_map, progress, within_memory
from unspoken.core.spool import Spool
from unspoken.core.trials import Trials
from unspoken.evaluate.controls.signals import band_means, centred, piece_means, spectrum
from unspoken.evaluate.explain.settings import ExplainPlan, Timing
from unspoken.evaluate.explain.windows import Grid, coefficients, grid_for, probed_band, with_lead
from unspoken.preprocess.clean import TRIALS_AT_ONCE, clean
from unspoken.preprocess.settings import Preprocess

Item = TypeVar("Item")
Result = TypeVar("Result")

WIDE_EDGES = (0, 6, 14, 30, np.inf)  # Hz
FINE_UP_TO = 45.0  # Hz
MOST_PIECES, MOST_POINTS = 12, 128  # of a trial's power over time, and of its waveform
WAVEFORM_SFREQ = 32.0
BYTES_IN_FLIGHT = 300e6
COPIES_IN_A_FIT = 5


@dataclass(frozen=True)
class Described:
    """``windows`` has each window's coefficients. ``electrodes`` has each one's views of the whole trial side by
    side, which are so many values wide (``widths``). Both are lazy, as (n_items, n_trials, ...)."""

    grid: Grid
    channels: tuple[str, ...]
    windows: Array
    electrodes: Array
    widths: list[int]

    def views(self, electrodes: Array | list[int]) -> list[Array]:
        """Of the whole trial at these electrodes, each (n_trials, n_values)."""
        views = [np.empty((self.electrodes.shape[1], len(electrodes), width), np.float32) for width in self.widths]
        for place, number in enumerate(electrodes):
            for view, part in zip(views, np.hsplit(self.electrodes[number], np.cumsum(self.widths)[:-1]), strict=True):
                view[:, place] = part
        return [view.reshape(len(view), -1) for view in views]


def whole_trial_views(x: Array, sfreq: float, band: tuple[float, float], grid: Grid) -> list[Array]:
    """Of ``x`` (n, n_channels, n_times), each as (n, n_channels, n_values): the spectrum for steady effects, the
    power over time for induced ones, and the waveform for evoked ones."""
    x, (low, high) = centred(x), band
    hz, power = spectrum(x, sfreq)
    edges = (*np.arange(low, min(high, FINE_UP_TO)), *np.arange(max(low, FINE_UP_TO), high, 8), max(high, low + hz[1]))
    by_window = np.abs(coefficients(x, sfreq, replace(grid, starts=grid.starts[grid.starts >= 0]))) ** 2
    course = piece_means(np.moveaxis(band_means(by_window, grid.hz, WIDE_EDGES), 0, -1), MOST_PIECES)
    n_points = min(ceil(x.shape[-1] / sfreq * WAVEFORM_SFREQ), MOST_POINTS)
    return [
        np.log(band_means(power, hz, edges)),
        np.log(course + 1e-30).reshape(*x.shape[:2], -1),
        piece_means(x, n_points),
    ]


def _describe(grid: Grid, timing: Timing, settings: Preprocess, raw: Trials) -> tuple[Trials, Array, list[Array]]:
    n_before, cleaned = round(-grid.starts[0] * raw.sfreq), clean(raw, settings)
    windows = coefficients(with_lead(raw, timing, settings, n_before), raw.sfreq, grid, n_before)
    return cleaned, windows, whole_trial_views(cleaned.data, cleaned.sfreq, probed_band(settings, raw.sfreq), grid)


@contextmanager
def described(
    subjects: Iterable[Trials], kept: pd.DataFrame, plan: ExplainPlan, compute: Compute, scratch: Path | None
) -> Iterator[Described]:
    """Of those of the ``subjects``' raw trials that are in ``kept``, in its order."""
    names = pd.Index(kept.trial)
    wanted = (trials.take(trials.table.trial.isin(names).to_numpy()) for trials in subjects)
    blocks = (block for trials in wanted if len(trials) for block in trials.in_blocks(TRIALS_AT_ONCE))
    first = next(blocks)
    grid = grid_for(first, plan.timing, plan.preprocess, plan.settings.window)
    work, here = partial(_describe, grid, plan.timing, plan.preprocess), on_this_machine(compute)
    spool = Spool(scratch)
    rows, windows, electrodes = [], [], []
    for cleaned, by_window, views in parallel_map(work, chain([first], blocks), here, threads=True):
        rows.append(names.get_indexer(cleaned.table.trial))
        windows.append(spool.put(by_window))
        electrodes.append(spool.put(np.concatenate(views, axis=-1, dtype=np.float32).swapaxes(0, 1)))
    order = np.argsort(np.concatenate(rows))

    def all_trials(*parts: Array) -> Array:
        return np.concatenate(parts, axis=1).take(order, axis=1)

    widths = [view.shape[-1] for view in views]
    with spool.file:
        yield Described(grid, cleaned.channels, by_rows(all_trials, *windows), by_rows(all_trials, *electrodes), widths)


def in_batches(
    function: Callable[[Item], Result], items: Iterator[Item], total: int, bytes_each: int, compute: Compute, what: str
) -> list[Result]:
    """``parallel_map`` over ``items`` that are read only when their turn is near; a cluster would take all at once."""
    workers = compute if compute.scheduler else within_memory(compute, COPIES_IN_A_FIT * bytes_each)
    size = max(int(BYTES_IN_FLIGHT / bytes_each), 1) if compute.scheduler else total

    def results() -> Iterator[Result]:
        for _ in range(0, total, size):
            yield from parallel_map(function, islice(items, size), workers, threads=True)

    return list(progress(results(), what, total))
