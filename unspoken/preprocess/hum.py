"""Fitting and subtracting the hum of any mains. A notch filter rings at both ends of a trial, and wherever the hum is
switched on or off, and so lets the hum's size through."""

from functools import lru_cache
from math import ceil

import numpy as np
import scipy

from unspoken.core.arrays import Array, ratio
from unspoken.core.filters import MAINS_HZ
from unspoken.core.parallel import one_thread

LONGEST_FIT = 2.0  # seconds
ENVELOPE_SECONDS = 0.2  # it holds whole periods of every frequency that is compared
BESIDE_HZ = (-20.0, -10.0, 10.0, 20.0)  # from a mains frequency, where the signal shows what it has without hum
STANDS_OUT, FADES_TO = 12.0, 0.4  # in power: over that signal's largest, and of the hum's own largest
RISE_SECONDS = np.geomspace(0.008, 0.4, 16)  # of hum that does not start at once
AS_GOOD = 0.9  # of the best rise's gain, from which a sudden start is taken: the harmonics blur that difference
LEAST_GAIN, MOST_SWITCHES = 30.0, 16  # the first in variances of the noise, which alone seldom gives more


def _stretches(x: Array, sfreq: float) -> list[Array]:
    """Views of ``x`` that one fit each can cover."""
    return np.array_split(x, max(ceil(x.shape[-1] / sfreq / LONGEST_FIT), 1), axis=-1)


def _waves(hz: Array, n_times: int, sfreq: float) -> Array:
    """A cosine and a sine of each frequency, as (2, len(hz), n_times)."""
    phases = 2 * np.pi * hz[:, None] * np.arange(n_times) / sfreq
    return np.array([np.cos(phases), np.sin(phases)])


def _harmonics(mains: float, sfreq: float, below: float) -> Array:
    return np.arange(mains, min(sfreq / 2, below) + 1, mains)


@lru_cache(maxsize=8)
def _steady_model(n_times: int, sfreq: float, below: float) -> tuple[Array, Array]:
    """The waves (n_waves, n_times) that hum is a sum of, and the matrix from a signal's steps to their sizes."""
    seconds = n_times / sfreq
    # Each term costs a line about 1 / seconds Hz of signal, so a very short stretch can afford few or none.
    n_terms = min(round(2 + 2.5 * seconds), int(12 * seconds))
    lines = np.unique([hz for mains in MAINS_HZ for hz in _harmonics(mains, sfreq, below)])
    swells = np.polynomial.legendre.legvander(np.linspace(-1, 1, n_times), n_terms)[:, :n_terms].T
    waves = (_waves(lines, n_times, sfreq)[:, :, None] * swells).reshape(-1, n_times)
    # Fitted to the steps between samples, or else an offset or a drift would pass for hum at the ends.
    steps = np.diff(waves)
    with one_thread():  # it is cached, so its rounding must not depend on who asks first
        return waves, steps.T @ np.linalg.pinv(steps @ steps.T, rtol=1e-9, hermitian=True)


def _without_steady(x: Array, sfreq: float, below: float) -> Array:
    if x.shape[-1] < 2:
        return x
    waves, to_sizes = _steady_model(x.shape[-1], sfreq, below)
    return x - np.tensordot(np.tensordot(np.diff(x), to_sizes, 1), waves, 1)


def without_hum(x: Array, sfreq: float, below: float = np.inf) -> Array:
    """``x`` (..., n_times) less the waves at 50 and 60 Hz and their multiples up to ``below`` that fit it best, each
    with a slowly changing amplitude and phase."""
    return np.concatenate([_without_steady(stretch, sfreq, below) for stretch in _stretches(x, sfreq)], axis=-1)


def is_measurable(n_times: int, sfreq: float, mains: float) -> bool:
    return n_times > round(ENVELOPE_SECONDS * sfreq) and mains < sfreq / 2


def hum_envelope(x: Array, sfreq: float, mains: float) -> tuple[Array, Array]:
    """The course (..., n_moments) of the power of ``x`` (..., n_times) at that mains frequency, and that of the power
    beside it. A muscle's burst raises both alike."""
    length = round(ENVELOPE_SECONDS * sfreq)
    hz = mains + np.array([0, *(away for away in BESIDE_HZ if mains + away < sfreq / 2)])
    pieces = np.lib.stride_tricks.sliding_window_view(np.diff(x), length, axis=-1)[..., :: max(length // 8, 1), :]
    power = (np.tensordot(pieces, _waves(hz, length, sfreq), (-1, -1)) ** 2).sum(axis=-2)
    return power[..., 0], power[..., 1:].mean(axis=-1)


def _has_switch(x: Array, sfreq: float, mains: float) -> Array:
    """For each trial of ``x`` (n, n_channels, n_times), whether hum stands out in one part of it and is much weaker in
    another: on one channel, or on all of them together."""
    if not is_measurable(x.shape[-1], sfreq, mains):
        return np.zeros(len(x), bool)
    hum, beside = hum_envelope(x, sfreq, mains)
    usual = beside.mean(axis=-1, keepdims=True)
    hum, beside = (np.hstack([part, ratio(part, usual).mean(axis=1, keepdims=True)]) for part in (hum, beside))
    peak = hum.max(axis=-1)
    least = np.append(np.full(x.shape[1], STANDS_OUT), max(STANDS_OUT / x.shape[1] ** 0.5, STANDS_OUT / 3))
    return ((peak > least * beside.max(axis=-1)) & (hum.min(axis=-1) < FADES_TO * peak)).any(axis=1)


def _from_each_sample(waves: Array, steps: Array) -> Array:
    """The products (n_signals, 2, n_lines, n_times) of ``steps`` (n_signals, n_times - 1) with the steps of ``waves``
    that are switched on at each sample."""
    bends = -np.diff(steps, prepend=0, append=0)
    return np.cumsum((bends[:, None, None] * waves)[..., ::-1], axis=-1)[..., ::-1]


@lru_cache(maxsize=8)
def _switch_model(n_times: int, sfreq: float, below: float, mains: float) -> tuple[Array, Array]:
    """The waves of that mains; and for each line and sample (n_lines, n_times, 2, 2), the products with each other of
    what the steady fit leaves of its two waves, if they are switched on there."""
    waves = _waves(_harmonics(mains, sfreq, below), n_times, sfreq)
    steps = np.diff(waves, append=waves[..., -1:])
    later = np.cumsum(np.einsum("alt,blt->ltab", steps, steps)[:, ::-1], axis=1)[:, ::-1]
    products = later + np.einsum("alt,blt->ltab", waves, waves) * (np.arange(n_times) > 0)[:, None, None]
    with one_thread():
        basis = scipy.linalg.orth(np.diff(_steady_model(n_times, sfreq, below)[0]).T, rcond=1e-9**0.5)
    fitted = _from_each_sample(waves, basis.T)
    return waves, products - np.einsum("kalt,kblt->ltab", fitted, fitted)


def _gains(matches: Array, products: Array) -> Array:
    """The energy (n_channels, ...) that each pair of waves explains, from their ``matches`` (n_channels, 2, ...) with
    the signal and their ``products`` (..., 2, 2) with each other."""
    cosine, sine = matches[:, 0], matches[:, 1]
    a, b, d = products[..., 0, 0] + 1e-6, products[..., 0, 1], products[..., 1, 1] + 1e-6
    # The inverse of a 2 x 2 matrix, written out, since einsum takes several times as long.
    return (d * cosine**2 - 2 * b * cosine * sine + a * sine**2) / (a * d - b**2)


def _rises(start: int, n_times: int, sfreq: float) -> Array:
    """Envelopes (n, n_times) that go from 0 to 1 around the sample ``start``: at once, over each of several times, or
    from there to the end, as the phase of a mains that is not quite on its frequency does."""
    since = np.arange(n_times) - start
    ramps = since / (RISE_SECONDS[:, None, None] * sfreq) + np.linspace(0.1, 0.9, 9)[:, None]
    return np.vstack([since >= 0, *ramps, since / n_times]).clip(0, 1)


def _switches(x: Array, sfreq: float, below: float, mains: float) -> Array:
    """The waves that start within ``x`` (n_channels, n_times), found one by one as in orthogonal matching pursuit:
    first the line and the moment, and then how quickly it rises. Hum that stops is steady hum less such a wave."""

    def unsteady_steps(signals: Array) -> Array:
        return np.diff(_without_steady(signals, sfreq, below))

    waves, products = _switch_model(x.shape[-1], sfreq, below, mains)
    # What is too weak to show on one channel shows on the mixture of them that holds the most hum.
    pattern = np.linalg.svd(np.diff(x) - unsteady_steps(x), full_matrices=False)[0][:, 0]
    steps = left = unsteady_steps(np.vstack([x, pattern @ x]))
    switched = np.empty((0, x.shape[-1]))
    for _ in range(MOST_SWITCHES):
        scaled = ratio(left, left.std(axis=-1, keepdims=True))
        gains = _gains(_from_each_sample(waves, scaled), products)
        line, start = np.unravel_index(gains.argmax(), gains.shape)[1:]
        rising = waves[:, line, None] * _rises(int(start), x.shape[-1], sfreq)
        tried = unsteady_steps(rising)
        gains = _gains(np.tensordot(scaled, tried, (1, 2)), np.einsum("akt,bkt->kab", tried, tried))
        gains = gains.max(axis=0)
        best = 0 if gains[0] > AS_GOOD * gains.max() else gains.argmax()
        if len(switched) and gains.max() < LEAST_GAIN:
            break
        switched = np.vstack([switched, rising[:, best]])
        regressors = unsteady_steps(switched)
        sizes = np.linalg.lstsq(regressors.T, steps.T, rcond=1e-6)[0].T
        left = steps - sizes @ regressors
    # The fit takes a little of the signal too, and that lack would tell of the hum. Another moment's makes up for it.
    elsewhere = np.roll(left, left.shape[-1] // 2, axis=-1)
    return (sizes - np.linalg.lstsq(regressors.T, elsewhere.T, rcond=1e-6)[0].T)[:-1] @ switched


def hum_switches(x: Array, sfreq: float, below: float = np.inf) -> Array:
    """What to subtract from ``x`` (n, n_channels, n_times) for its hum to be steady. It is 0 for most trials."""
    switches = np.zeros(x.shape)
    for stretch, switched in zip(_stretches(x, sfreq), _stretches(switches, sfreq), strict=True):
        for mains in MAINS_HZ:
            for trial in np.flatnonzero(_has_switch(stretch - switched, sfreq, mains) & (mains <= below)):
                switched[trial] += _switches(stretch[trial] - switched[trial], sfreq, below, mains)
    return switches
