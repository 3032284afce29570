"""When each trial was recorded, as far as the data shows it."""

import numpy as np
import pandas as pd

from unspoken.core.groups import codes


def timeline(trials: pd.DataFrame) -> pd.DataFrame:
    """``trials`` in their own order, with these columns more:

    ``stretch``: a number for the trials that follow one another. That is a recording, or all of a subject's if each
    holds only some of the classes, as with a file a trial. ``place``: the trial's rank in its stretch.
    ``is_known``: whether that is known to be the order in time. ``is_usable``: whether it may be; an order that is
    unknown and sorted by class tells nothing. ``is_listed``: whether it is only the order of the files' names.
    """
    trials = trials.reset_index(drop=True)
    recording, subject = codes(trials, ["subject", "recording"]), codes(trials, ["subject"])
    n_classes = trials.label.groupby(codes(trials, ["subject", "block"])).transform("nunique")
    is_partial = trials.label.groupby(recording).transform("nunique") <= n_classes * 2 / 3
    is_pieced = is_partial.groupby(subject).transform("mean").to_numpy() > 0.5
    stretch = pd.factorize(np.where(is_pieced, -1 - subject, recording))[0]

    clock = trials.clock.astype(float)
    is_distinct = clock.groupby(stretch).transform("nunique") == np.bincount(stretch)[stretch]
    # Files that were saved without a date often share one, and would seem to have been recorded at once.
    began, ended = (clock.groupby(recording).transform(end) for end in ("min", "max"))
    by_clock = np.lexsort((clock, stretch))
    is_overlapped = np.zeros(len(trials), bool)
    is_overlapped[by_clock[1:]] = (
        (np.diff(stretch[by_clock]) == 0)
        & (np.diff(recording[by_clock]) != 0)
        & (began.to_numpy()[by_clock[1:]] <= ended.to_numpy()[by_clock[:-1]])
    )
    has_clock = (is_distinct & ~is_overlapped).groupby(stretch).transform("all").to_numpy()

    in_time = np.lexsort((trials.order, recording, np.where(has_clock, clock, 0), stretch))
    place = np.empty(len(trials), int)
    place[in_time] = np.arange(len(trials)) - np.searchsorted(stretch[in_time], stretch[in_time])
    changes = np.ones(len(trials), bool)
    changes[in_time[1:]] = np.diff(trials.label.factorize()[0][in_time]) != 0
    n_runs = np.bincount(stretch, changes | (place == 0))[stretch]
    is_sorted = n_runs == trials.label.groupby(stretch).transform("nunique")
    is_known = has_clock | (trials.in_order & ~is_pieced)
    return trials.assign(
        stretch=stretch,
        place=place,
        is_known=is_known,
        is_usable=is_known | ~is_sorted,
        is_listed=is_pieced & ~is_known,
    )
