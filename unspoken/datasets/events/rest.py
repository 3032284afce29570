"""``dataset.idle: between``: rest trials from the pauses between a recording's trials."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from unspoken.core.trials import Array, Trials
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.labels import PAUSE
from unspoken.datasets.settings import Dataset

MOST_IN_A_PAUSE = 4  # or one long break would be most of the rest class


def pauses(starts: Array, stops: Array) -> Array:
    """The first and one-past-last samples (n, 2) of the stretches between the busy ones, which may overlap."""
    order = np.argsort(starts, kind="stable")
    found = np.column_stack([np.maximum.accumulate(stops[order])[:-1], starts[order][1:]])
    return found[found[:, 1] > found[:, 0]]


def _rest_starts(free: Array, length: int, is_whole: Callable[[int], bool]) -> tuple[list[int], list[int]]:
    """First samples of rest trials in the ``free`` stretches, and the number of each one's stretch. They lie as
    late as they can, since what a trial leaves behind fades."""
    starts, owners = list[int](), list[int]()
    for number, (first, end) in enumerate(free.tolist()):
        whole = filter(is_whole, range(end - length, first - 1, -length))
        own = sorted(start for start, _ in zip(whole, range(MOST_IN_A_PAUSE), strict=False))
        starts, owners = [*starts, *own], [*owners, *[number] * len(own)]
    return starts, owners


def _free_stretches(item: Labelled, trials: Trials, dataset: Dataset, margin: float) -> Array:
    """Those that no trial, cue or margin touches. An event that was left out may be another word, and counts too."""
    seconds, events, cue = trials.data.shape[-1] / item.sfreq, item.events, dataset.cue or item.cue or (0, 0)
    first, last = dataset.interval or (0, seconds)
    lag = np.asarray(events.get("lag", 0.0))
    starts = [events.onset + np.minimum(min(0, -item.delay, first - margin), cue[0] - lag), trials.table.start - margin]
    stops = [events.onset + np.maximum(events.duration, max(last, cue[1])), trials.table.start + seconds]
    return pauses(*(np.round(np.concatenate(ends) * item.sfreq).astype(int) for ends in (starts, stops)))


def pause_events(item: Labelled, trials: Trials, dataset: Dataset, margin: float) -> pd.DataFrame:
    """An event at the first sample of each rest trial that fits between the recording's ``trials``."""
    if item.recording.contents.epochs is not None:
        return make_events()
    eeg, length = item.recording.eeg, trials.data.shape[-1]

    def is_whole(start: int) -> bool:
        return 0 <= start <= eeg.shape[1] - length and not np.isnan(eeg[:, start : start + length]).all(axis=0).any()

    starts, owners = _rest_starts(_free_stretches(item, trials, dataset, margin), length, is_whole)
    events = make_events(np.array(starts) / item.sfreq, length / item.sfreq, [PAUSE] * len(starts))
    return events.assign(span=-1 - np.array(owners, int))


def in_order_of_time(table: pd.DataFrame) -> pd.DataFrame:
    """With an ``order`` that counts rest and commands together. The trials keep their ids."""
    return table.assign(order=table.groupby("recording").start.rank(method="first").astype(int) - 1)
