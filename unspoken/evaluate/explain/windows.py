"""A trial and what was recorded before it, as short windows.

No filter runs over time: a window is described from its own samples alone, so an effect cannot show earlier or
later than it was.
"""

from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from unspoken.core.arrays import Array, finite
from unspoken.core.trials import Trials
from unspoken.errors import UnspokenError
from unspoken.evaluate.explain.settings import Timing
from unspoken.preprocess.referencing import needed
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.step import applied

SHORTEST_WINDOW = 0.25  # seconds, unless the trials are shorter or the user chooses
SHORT_SPAN = 3.0  # seconds, up to which time is worth more than the power of a longer window
WINDOWS_A_SPAN, MOST_WINDOWS = 20, 200
FEWEST_TO_AVERAGE = 8  # electrodes
LONGEST_LEAD = 10.0  # seconds before a trial
BAND_EDGES = (*range(6, 43, 4), 58, 74, 98)  # Hz
HIGHEST_HZ = 128.0


@dataclass(frozen=True)
class Grid:
    """Half-overlapping windows of ``seconds``, whose ``starts`` count from the trial's, each measured at ``hz``."""

    seconds: float
    starts: Array
    hz: Array

    @property
    def bands(self) -> list[Array]:
        """The places in ``hz`` of each band of the map."""
        numbers = np.digitize(self.hz, BAND_EDGES, right=True)
        return [np.flatnonzero(numbers == number) for number in np.unique(numbers)]


def probed_band(settings: Preprocess, sfreq: float) -> tuple[float, float]:
    """The pass band of a recording at ``sfreq``, without a far upper part that would hold only noise."""
    low, high = settings.passband(sfreq)
    return low, min(high, max(HIGHEST_HZ, 2 * low))


def grid_for(trials: Trials, timing: Timing, settings: Preprocess, window: float | None) -> Grid:
    """For raw ``trials``, in the band that ``settings`` leave."""
    duration = trials.data.shape[-1] / trials.sfreq
    ends = {name: end for name, end in timing.ends.items() if name in trials.extras}
    starts = [end - trials.extras[name].shape[-1] / trials.sfreq for name, end in ends.items()]
    lead = min(timing.onset - min([timing.onset, *starts]), LONGEST_LEAD)
    seconds = window or min(SHORTEST_WINDOW, duration / 2)
    while (
        not window
        and lead + duration > (SHORT_SPAN if seconds <= SHORTEST_WINDOW else WINDOWS_A_SPAN * seconds)
        and 2 * seconds <= duration
    ):
        seconds *= 2
    slack = 1 / trials.sfreq  # for lengths that were rounded to whole samples
    steps = np.arange(ceil(-2 * (lead + slack) / seconds), floor(2 * (duration + slack - seconds) / seconds) + 1)
    if window and (window > duration + slack or len(steps) > MOST_WINDOWS):
        raise UnspokenError(
            f"explain.window is {window:g} s. For these trials it must lie between "
            f"{ceil(200 * (lead + duration) / MOST_WINDOWS) / 100:g} s, which gives the most windows allowed "
            f"({MOST_WINDOWS}), and their length of {duration:g} s. Or set it to auto."
        )
    low, high = probed_band(settings, trials.sfreq)
    hz = np.arange(1, min(high, 0.49 * trials.sfreq) * seconds + 1e-6) / seconds
    hz = hz[hz >= low - 1e-6]
    return Grid(seconds, steps * seconds / 2, hz if len(hz) else np.array([(low + high) / 2]))


def _common_apart(x: Array) -> Array:
    """What all electrodes share, as a signal of its own, and each one less that. Nothing is lost, and what is shared
    no longer drowns each electrode's power."""
    common = x.mean(axis=1, keepdims=True)
    return np.concatenate([x - common, common], axis=1) if x.shape[1] >= FEWEST_TO_AVERAGE else x


def with_lead(trials: Trials, timing: Timing, settings: Preprocess, n_before: int) -> Array:
    """Raw ``trials`` from ``n_before`` samples before their start, repaired and referenced as ``settings`` say.
    NaN where nothing was read."""
    picks = needed(trials.channels, settings)
    x = np.full((len(trials), len(picks), n_before + trials.data.shape[-1]), np.nan, np.float32)
    for name, end in timing.ends.items():
        if name in trials.extras:
            part = trials.extras[name][:, picks]
            places = n_before + round((end - timing.onset) * trials.sfreq) + np.arange(-part.shape[-1], 0)
            inside = (places >= 0) & (places < n_before)
            x[..., places[inside]] = np.where(np.isnan(part[..., inside]), x[..., places[inside]], part[..., inside])
    x[..., n_before:] = trials.data[:, picks]
    is_missing = np.isnan(x).all(axis=1, keepdims=True)
    channels = tuple(trials.channels[place] for place in picks)
    whole = replace(trials, data=finite(x), channels=channels, extras={})
    x = applied((step for step in settings.steps() if step.mixes == "channels"), whole).data
    return np.where(is_missing, np.nan, _common_apart(x))


def coefficients(x: Array, sfreq: float, grid: Grid, n_before: int = 0) -> Array:
    """Each window's Fourier coefficients under a Hann taper: ``x`` (n, n_channels, n_times) as
    (n_windows, n, n_channels, n_frequencies). The trial starts at sample ``n_before``."""
    length = min(max(round(grid.seconds * sfreq), 2), x.shape[-1])
    times = np.arange(length) + 0.5
    waves = np.sin(np.pi * times / length)[:, None] ** 2 * np.exp(-2j * np.pi * times[:, None] * grid.hz / sfreq)
    as_real = waves.astype(np.complex64).view(np.float32)
    firsts = np.clip(n_before + np.round(grid.starts * sfreq).astype(int), 0, x.shape[-1] - length)
    windows = (x[..., first : first + length] for first in firsts)
    centred = ((window - window.mean(axis=-1, keepdims=True, dtype=float)).astype(np.float32) for window in windows)
    return np.stack([window @ as_real for window in centred]).view(np.complex64)


def views_of(values: Array) -> list[Array]:
    """One window's ``coefficients`` (n, n_channels, n_frequencies) as their size, which holds steady and induced
    effects, and with their phase, which holds evoked ones."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    return [np.sqrt(np.abs(flat)), flat.view(np.float32)]  # the root makes the sizes about normal
