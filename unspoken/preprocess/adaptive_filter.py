"""Cancelling the EOG from each trial alone (Rusnac & Grigore). It stands apart because numba is slow to import."""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled


@compiled
def _cancel(x: Array, eog: Array, n_taps: int, n_passes: int, step: float) -> Array:
    """Normalised LMS over ``n_passes`` of one trial. Returns what the last pass could not predict."""
    n_times, left = x.shape[1], np.empty_like(x)
    weights, taps = np.zeros((len(x), len(eog) * n_taps)), np.empty(len(eog) * n_taps)
    floor = 0.1 * len(taps) * np.mean(eog**2) + 1e-300  # keeps the steps small while the eyes are still
    for t in range(n_passes * n_times):
        now = t % n_times
        for channel in range(len(eog)):
            for lag in range(n_taps):  # centred, since the filters before this one have no delay
                taps[channel * n_taps + lag] = eog[channel, (now + n_taps // 2 - lag) % n_times]
        # A step that stays large would follow the brain signal as well.
        rate = step * (1 - t / (n_passes * n_times)) / (floor + np.sum(taps * taps))
        for channel in range(len(x)):
            error = x[channel, now]
            for k in range(len(taps)):
                error -= weights[channel, k] * taps[k]
            left[channel, now] = error
            for k in range(len(taps)):
                weights[channel, k] += rate * error * taps[k]
    return left


def adaptive_filter(x: Array, eog: Array, sfreq: float, *, length: float, duration: float, step: float) -> Array:
    """``x`` (n, n_channels, n_times) less what a filter ``length`` seconds long predicts from the ``eog`` channels.

    Each trial is repeated to ``duration`` seconds, so that its filter converges.
    """
    n_taps, n_passes = max(round(length * sfreq), 1), max(round(duration * sfreq / x.shape[-1]), 1)
    trials = zip(*(np.ascontiguousarray(a - a.mean(axis=-1, keepdims=True), float) for a in (x, eog)), strict=True)
    return np.array([_cancel(eeg, eyes, n_taps, n_passes, step) for eeg, eyes in trials])
