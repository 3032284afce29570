"""What the report says of a subject's signals."""

from typing import Any

import numpy as np
import scipy

from unspoken.core.arrays import finite
from unspoken.core.trials import Trials, rows_that_fit

# Multiples of the median channel's typical amplitude.
FLAT_BELOW, NOISY_ABOVE = 0.01, 5.0
TRIALS_IN_SPECTRUM = 40


def bad_channels(cleaned: Trials) -> dict[str, str]:
    """Channels that are flat or noisy in most trials. They are reported, and stay in the data."""
    spread = np.median(np.concatenate([block.data.std(axis=-1) for block in cleaned.in_blocks(len(cleaned))]), axis=0)
    usual = np.median(spread)
    states = np.select([spread <= FLAT_BELOW * usual, spread > NOISY_ABOVE * usual], ["flat", "noisy"], "")
    return {name: str(state) for name, state in zip(cleaned.channels, states, strict=True) if state}


def mean_spectrum(trials: Trials) -> dict[str, Any]:
    """Power density (unit²/Hz): the median over an even sample of trials of the mean over channels."""
    sample, length = (
        trials.data[:: max(len(trials) // TRIALS_IN_SPECTRUM, 1)],
        min(round(trials.sfreq), trials.data.shape[-1]),
    )
    powers, size = [], rows_that_fit(len(sample), sample.shape)
    for start in range(0, len(sample), size):
        block = finite(np.array(sample[start : start + size], float))
        hz, power = scipy.signal.welch(block, trials.sfreq, nperseg=length)
        powers.append(power.mean(axis=1))
    return {"hz": hz, "power": np.median(np.concatenate(powers), axis=0)}
