"""Making up a bad channel from the good ones."""

from functools import lru_cache

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.trials import Trials
from unspoken.preprocess.screening import can_repair, faults_in

FEWEST_FOR_SPLINES = 6  # good electrodes with a position; through fewer, a spline swings far outside their values


@lru_cache(maxsize=256)
def repair_weights(channels: tuple[str, ...], bad: tuple[str, ...]) -> Array:
    """(len(bad), n_channels): MNE's spherical splines where positions allow, and else the good channels' mean."""
    import mne

    from unspoken.core.montage import placed

    is_good = ~np.isin(channels, bad)
    weights, info = np.tile(is_good / is_good.sum(), (len(bad), 1)), placed(channels)
    if info is None or len(set(info.ch_names) - set(bad)) < FEWEST_FOR_SPLINES:
        return weights
    info["bads"] = [name for name in bad if name in info.ch_names]
    if info["bads"]:
        mixing = mne.EvokedArray(np.eye(len(info.ch_names)), info, verbose="error")
        mixing.interpolate_bads(origin=(0, 0, 0), verbose="error")
        for name in set(bad) & set(info.ch_names):
            weights[bad.index(name)] = 0
            weights[bad.index(name), [channels.index(own) for own in info.ch_names]] = mixing.data[
                info.ch_names.index(name)
            ]
    return weights


def repaired(trials: Trials) -> Array:
    """The data with the channels that the table's ``faults`` name made up, where enough others are left."""
    found = faults_in(trials.table)
    x = trials.data.copy() if any(found) else trials.data
    for trial, faults in zip(x, found, strict=True):
        bad = tuple(name for name in trials.channels if name in faults)
        if bad and can_repair(len(bad), len(trials.channels)):
            trial[np.isin(trials.channels, bad)] = repair_weights(trials.channels, bad) @ trial
    return x
