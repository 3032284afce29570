"""Preprocessing in a graph. It is linear, so its matrices are what the library's own code makes of impulses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.trials import Trials, trial_table
from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import cut_windows
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.step import applied
from unspoken.recipe.export.graph import Value

LARGEST_MATRIX = 2**26  # values
IMPULSES_AT_ONCE = 256


def matrix_of(linear: Callable[[Array], Array], n_times: int) -> Array:
    """M, such that ``x @ M`` is ``linear(x)`` for any ``x`` (n, n_times)."""
    if (size := n_times * linear(np.zeros((1, n_times))).shape[-1]) > LARGEST_MATRIX:
        raise UnspokenError(
            f"A filter of {n_times:,} samples needs a matrix of {size:,} values, and the limit is "
            f"{LARGEST_MATRIX:,}. Lower --seconds, or train with shorter trials or a lower preprocess.sfreq."
        )
    starts = range(0, n_times, IMPULSES_AT_ONCE)
    return np.vstack([linear(np.eye(min(IMPULSES_AT_ONCE, n_times - start), n_times, start)) for start in starts])


def _one_trial(x: Array, sfreq: float, channels: tuple[str, ...] | None = None) -> Trials:
    return Trials(x[None], trial_table("", [""]), sfreq, channels or tuple(f"signal{n}" for n in range(len(x))))


def _in_time(centred: Value, offsets: Value, settings: Preprocess, sfreq: float, n_times: int, n_before: int) -> Value:
    """Filters, resampling and baseline, of a trial with ``n_before`` samples of margin."""
    steps = [step for step in settings.steps() if step.mixes == "times"]

    def cleaned(x: Array) -> Array:
        trial = replace(_one_trial(x[:, n_before:], sfreq), extras={"margin": x[None, :, :n_before]})
        return applied(steps, trial).data[0]

    lengths = " or ".join(map(str, sorted({n_times, n_times + n_before})))
    signal = centred.times(matrix_of(cleaned, n_before + n_times), f"filter, for trials of {lengths} samples")
    return signal + offsets * cleaned(np.ones((1, n_before + n_times)))


def cleaned_trials(
    raw: Value, settings: Preprocess, channels: tuple[str, ...], sfreq: float, n_times: int, n_before: int
) -> tuple[Value, Value]:
    """Of ``raw`` (n, n_channels, n_times), or with ``n_before`` more samples in front. Also gives a factor (n, 1)
    that is 1, or NaN for a trial that is flat or lacks samples."""
    # An offset may be 100,000 times the signal, which the rounding of a matrix would let through.
    offsets = raw.take([-1], axis=2)
    centred = raw - offsets

    def with_margin(length: int) -> Callable[[], Value]:
        return lambda: _in_time(centred, offsets, settings, sfreq, n_times, length)

    if n_before:
        is_bare = raw.op("Shape", start=2).op("Equal", np.array([n_times], np.int64))
        signal = raw.graph.either(is_bare, with_margin(0), with_margin(n_before))
    else:
        signal = with_margin(0)()
    impulses = _one_trial(np.eye(len(channels)), sfreq, channels)
    in_space = applied((step for step in settings.steps() if step.mixes == "channels"), impulses).data[0]
    size = centred.op("Abs").sum(1, 2).rows(1)
    return in_space @ signal, size / size


def windows_of(cleaned: Value, like: Trials, settings: Preprocess) -> Value:
    """(n * n_windows, n_channels, length), for trials of the layout of ``like``."""
    _, n_channels, n_times = like.data.shape
    places = cut_windows(_one_trial(np.arange(n_times)[None], like.sfreq), settings).data[:, 0]
    return cleaned.take(places, axis=2).transpose(0, 2, 1, 3).rows(n_channels, places.shape[1])
