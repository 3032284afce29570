"""The four forms that a class effect can take, for simulations and for the sensitivity audit.

Each gives, for the class numbers ``y``, every trial's scalp pattern (n, n_channels, 1) and its course
(n, 1, n_times) of unit power. ``patterns`` and ``hz`` have an entry for each class.
"""

from itertools import count, permutations
from math import factorial
from typing import Literal

import numpy as np

from unspoken.core.arrays import Array

Kind = Literal["rhythm", "induced", "evoked", "sequence"]
INDUCED_HZ, EVOKED_HZ = (8.0, 30.0), (4.0, 12.0)
SYLLABLE_HZ, SYLLABLE_SECONDS, FEWEST_SYLLABLES = (8.0, 32.0), 0.15, 3
WAVEFORM_SEED = 170  # a class has the same waveform in every subject


def oscillation(hz: Array, times: Array, rng: np.random.Generator) -> Array:
    """A waxing and waning one (n_trials, 1, n_times) of unit power, at ``hz`` (n_trials,)."""
    phase, swell = rng.uniform(0, 2 * np.pi, (2, len(hz), 1))
    envelope = 1 + 0.4 * np.sin(2 * np.pi * rng.uniform(0.2, 0.8, (len(hz), 1)) * times + swell)
    return (envelope * np.sin(2 * np.pi * hz[:, None] * times + phase))[:, None] / np.sqrt(0.54)


def _in_band(band: tuple[float, float], n: int, times: Array, rng: np.random.Generator) -> Array:
    """Signals (n, 1, n_times) with one flat spectrum, which differ in their phases alone."""
    hz = np.fft.rfftfreq(len(times), times[1])
    is_inside = (hz >= band[0]) & (hz <= band[1])
    x = np.fft.irfft(is_inside * np.exp(2j * np.pi * rng.random((n, 1, len(hz)))), len(times))
    return x / (x.std() or 1)


def rhythm(y: Array, patterns: Array, hz: Array, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Steady: each class has its own frequency and pattern."""
    return patterns[y][:, :, None], oscillation(hz[y], times, rng)


def induced(y: Array, patterns: Array, hz: Array, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Power in one wide band, at no fixed phase: only the pattern tells the class."""
    return patterns[y][:, :, None], _in_band(INDUCED_HZ, len(y), times, rng)


def evoked(y: Array, patterns: Array, hz: Array, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A waveform locked to the trial's start: neither pattern nor power tells the class."""
    waveforms = _in_band(EVOKED_HZ, len(patterns), times, np.random.default_rng(WAVEFORM_SEED))
    return patterns[np.zeros_like(y)][:, :, None], waveforms[y]


def sequence(y: Array, patterns: Array, hz: Array, times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A word at its own time: the same few bursts in every class, at any moment. Only their order tells the class."""
    n_syllables = next(n for n in count(FEWEST_SYLLABLES) if factorial(n) >= len(patterns))
    orders = np.array(list(permutations(np.geomspace(*SYLLABLE_HZ, n_syllables))))
    words = orders[np.linspace(0, len(orders) - 1, len(patterns)).round().astype(int)]
    length = max(min(round(SYLLABLE_SECONDS / times[1]), len(times) // (n_syllables + 1)), 1)
    cycles = words[y][..., None] * times[:length] + rng.random((len(y), n_syllables, 1))
    spoken = (np.sin(2 * np.pi * cycles) * np.hanning(length + 2)[1:-1] ** 0.5).reshape(len(y), -1)
    # A word that runs past the end goes on at the start, so that no moment of the trial favours a class.
    places = (rng.integers(len(times), size=(len(y), 1)) + np.arange(spoken.shape[1])) % len(times)
    x = np.zeros((len(y), len(times)))
    np.put_along_axis(x, places, spoken, axis=1)
    return patterns[np.zeros_like(y)][:, :, None], x[:, None] / (x.std() or 1)


EFFECTS = {"rhythm": rhythm, "induced": induced, "evoked": evoked, "sequence": sequence}
