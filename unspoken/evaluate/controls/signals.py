"""Small descriptions of raw signals (..., n_times) that several controls use."""

import numpy as np
import scipy

from unspoken.core.arrays import finite
from unspoken.core.channels import pick_channels
from unspoken.core.trials import Array, Trials
from unspoken.evaluate.settings import ControlsPlan


def decoded_channels(trials: Trials, plan: ControlsPlan) -> Array:
    """The signals of the channels that the decoder is given."""
    return finite(trials.data[:, pick_channels(trials.channels, plan.channels, "preprocess.channels")])


def centred(x: Array) -> Array:
    return x - x.mean(axis=-1, keepdims=True, dtype=np.float64)


def piece_means(x: Array, n_pieces: int) -> Array:
    """The mean of each of up to ``n_pieces`` stretches of about equal length, as (..., n_pieces)."""
    edges = np.unique(np.linspace(0, x.shape[-1], n_pieces + 1).astype(int))
    return np.add.reduceat(x, edges[:-1], axis=-1) / np.diff(edges)


def spectrum(x: Array, sfreq: float) -> tuple[Array, Array]:
    """Frequencies (Hz), and the power (..., n_frequencies) under a taper over the first and last quarter."""
    n = x.shape[-1]
    from_edge = np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n))
    taper = np.sin(np.pi / 2 * np.minimum(4 * from_edge / n, 1)) ** 2
    return np.fft.rfftfreq(n, 1 / sfreq), np.abs(scipy.fft.rfft(x * taper)) ** 2 + 1e-30


def band_means(values: Array, hz: Array, edges: tuple[float, ...]) -> Array:
    """The mean of ``values`` (..., n_frequencies) in each band that holds any, as (..., n_bands)."""
    members = np.digitize(hz, edges)[:, None] == np.arange(1, len(edges))
    members = members[:, members.any(axis=0)]
    return values @ (members / members.sum(axis=0))
