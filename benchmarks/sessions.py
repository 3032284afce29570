"""Simulated sessions, and the signals and changes from which designs.py builds its studies."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, lfilter, sosfiltfilt

from unspoken.core.trials import Array, Trials, trial_table

SFREQ, SECONDS, PACE = 128.0, 2.0, 3.0  # a trial starts every PACE seconds
SITES = ("Fp1", "Fp2", "F7", "F8", "Fz", "C3", "C4", "Pz")
TIME = np.arange(round(SECONDS * SFREQ)) / SFREQ
SIDEWAYS, UPWARDS = np.array([0.4, -0.4, 1, -1, 0, 0.1, -0.1, 0]), np.array([1, 1, 0.4, 0.4, 0.35, 0.1, 0.1, 0.05])
Rng = np.random.Generator


def background(rng: Rng, n_trials: int, drift: float = 0.0) -> Array:
    """Coloured noise (n_channels, n_times) in µV. With ``drift``, each electrode's gain wanders over minutes."""
    n, size = round((n_trials * PACE + SECONDS) * SFREQ), len(SITES)
    mixing = np.eye(size) + 0.3 * rng.standard_normal((size, size))
    x = 4 * mixing @ lfilter([1], [1, -0.9], rng.standard_normal((size, n))) + rng.standard_normal((size, n))
    half_minutes = np.arange(n) / SFREQ / 30
    knots = drift * np.cumsum(rng.standard_normal((size, int(half_minutes[-1]) + 2)), axis=1)
    return x * np.exp([np.interp(half_minutes, np.arange(len(own)), own - own.mean()) for own in knots])


def cut(x: Array, labels: Sequence[str], name: str = "S1", *, shift: float = 0.0, recording: str = "1") -> Trials:
    starts = PACE * np.arange(len(labels)) + shift
    data = x[:, (starts * SFREQ).round().astype(int)[:, None] + np.arange(len(TIME))].swapaxes(0, 1)
    return Trials(data.astype(np.float32), trial_table(name, labels, recording=recording, start=starts), SFREQ, SITES)


def session(rng: Rng, labels: Sequence[str] | None = None, name: str = "S1", drift: float = 0.0) -> Trials:
    labels = shuffled(rng) if labels is None else labels
    return cut(background(rng, len(labels), drift), labels, name)


def shuffled(rng: Rng, classes: Sequence[str] = ("yes", "no"), count: int = 40) -> list[str]:
    return list(rng.permutation(list(classes) * count))


def at(*names: str) -> Array:
    return np.isin(SITES, names).astype(float)


def rhythm(rng: Rng, trials: Trials, hz: float) -> Array:
    """(n_trials, 1, n_times), at a random phase in each trial."""
    return np.sin(2 * np.pi * (hz * TIME + rng.random((len(trials), 1, 1))))


def bump(centre: float | Array, width: float) -> Array:
    return np.exp(-(((TIME - centre) / width) ** 2))


def moments(rng: Rng, trials: Trials) -> Array:
    return rng.uniform(0.3, 1.7, (len(trials), 1, 1))


def add(trials: Trials, label: str, pattern: Array, wave: Array) -> Trials:
    """``wave`` (..., n_times) on the trials of one class, with a weight for each channel."""
    is_own = (trials.table.label == label).to_numpy()[:, None, None]
    return replace(trials, data=np.where(is_own, trials.data + pattern[:, None] * wave, trials.data).astype(np.float32))


def tired(rng: Rng, trials: Trials) -> Trials:
    """Alpha grows over the session."""
    growth = np.linspace(0, 15, len(trials))[:, None, None]
    return replace(trials, data=trials.data + growth * at("Pz", "C3")[:, None] * rhythm(rng, trials, 10))


def with_eog(rng: Rng, trials: Trials, gain: float) -> Trials:
    return replace(trials, extras={"eog": gain * trials.data[:, :1] + rng.standard_normal(trials.data[:, :1].shape)})


def noise(rng: Rng, shape: tuple[int, ...], low: float, high: float) -> Array:
    """With an RMS of 1, between two frequencies."""
    hz = np.fft.rfftfreq(shape[-1], 1 / SFREQ)
    x = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * ((hz >= low) & (hz <= high)))
    return x / x.std()


def filtered(trials: Trials, hz: float, side: str = "lowpass") -> Trials:
    """And stored in steps of 0.1 µV."""
    return replace(trials, data=sosfiltfilt(butter(8, hz, side, fs=SFREQ, output="sos"), trials.data).round(1))


def by_class(trials: Trials, step: Callable[[Array], Array]) -> Trials:
    data = trials.data.copy()
    for rows in trials.table.groupby("label").indices.values():
        data[rows] = step(data[rows])
    return replace(trials, data=data)


def as_files(trials: Trials, *, stamped: bool) -> Trials:
    """A file for each trial, listed by class."""
    listed = trials.take(np.argsort(trials.table.label.to_numpy(), kind="stable"))
    table, names = listed.table, np.arange(len(listed)).astype(str)
    clock = 1.7e9 + table.start.to_numpy() if stamped else np.nan
    order = np.zeros(len(table), int)
    return replace(listed, table=trial_table(table.subject[0], table.label, recording=names, order=order, clock=clock))


def as_stored(trials: Trials) -> Trials:
    return replace(trials, table=trial_table(trials.table.subject[0], trials.table.label, in_order=False))
