"""How each kind of feature becomes a vector that a linear model can weigh, seen from its domain's centre."""

import numpy as np
import scipy

from unspoken.core.arrays import Array
from unspoken.core.covariances import matrix_function, upper_entries
from unspoken.features.waveform import WAVEFORM_SFREQ

Window = slice | Array  # a run of the features, which needs no copy, or a weight for each
ALL = slice(None)
TINY = 1e-30  # keeps a silent row finite
QUIETEST = 1e-3  # of the centre's power; a lost electrode must not outweigh everything else


def _level(matrices: Array) -> Array:
    return np.maximum(np.einsum("...ii->...", matrices) / matrices.shape[-1], TINY)


def _shrunk(matrices: Array, share: float) -> Array:
    identity = np.eye(matrices.shape[-1], dtype=matrices.dtype)
    return (1 - share) * matrices + share * _level(matrices)[..., None, None] * identity


class Embedding:
    """Features that are weighed as they are. The other kinds build on this one.

    A row is first ``reduced`` to the strongest combinations of its channels, if it has too many. A domain's centre
    is the mean of its rows' ``statistics``, and their ``vectors`` are whitened by that centre.
    """

    whitening_shrinkage = 0.01
    sees_high_band = False  # where muscle is strongest
    subtracts_mean = True

    def __init__(self, shape: tuple[int, ...], sfreq: float) -> None:
        self.shape, self.sfreq = shape, sfreq

    def n_components(self) -> int | None:
        """How many combinations of the channels to keep; ``None`` keeps the channels."""
        return None

    def between_channels(self, x: Array) -> Array:
        """Rows as covariances (n, n_matrices, n_channels, n_channels). Plain vectors have none."""
        return np.zeros((len(x), 0, 1, 1), np.float32)

    def principal_axes(self, x: Array) -> Array:
        """(n_matrices, n_channels, n_components), to which loud rows contribute no more than quiet ones."""
        shapes, _ = shapes_and_levels(self.between_channels(x))
        return np.linalg.eigh(shapes.mean(axis=0)).eigenvectors[..., ::-1][..., : self.n_components()].copy()

    def reduced(self, x: Array, axes: Array) -> Array:
        return axes.swapaxes(-1, -2) @ x @ axes

    def spread(self, x: Array) -> Array:
        return self.between_channels(x)

    def statistics(self, x: Array) -> tuple[Array, ...]:
        """Arrays with a row for each row of ``x``."""
        return shapes_and_levels(self.spread(x))

    def whiteners(self, *centre: Array) -> Array:
        """From the mean of each of the ``statistics``, or from such a mean for each row."""
        shapes, levels = centre
        eigenvalues, eigenvectors = np.linalg.eigh(_shrunk(shapes, self.whitening_shrinkage))
        gains = 1 / np.sqrt(np.maximum(eigenvalues, TINY) * np.exp(levels, dtype=float)[..., None])
        scaled = eigenvectors * gains[..., None, :].clip(max=1 / np.sqrt(TINY))
        return (scaled @ eigenvectors.swapaxes(-1, -2)).astype(np.float32)

    def vectors(self, x: Array, whiteners: Array) -> Array:
        """(n, n_features). ``whiteners`` are (n_matrices, size, size), or such a set for each row."""
        return x.reshape(len(x), -1)

    def windows(self, n_features: int) -> list[Window]:
        """The features of each linear model of this view."""
        return [ALL]


def shapes_and_levels(matrices: Array) -> tuple[Array, Array]:
    """Covariances at a mean variance of 1, and the logarithm of that variance.

    A centre is the mean of each. A blink barely moves it, and unlike a Riemannian mean it can be kept running.
    """
    levels = _level(matrices)
    return matrices / levels[..., None, None], np.log(levels)


class Covariances(Embedding):
    """Rows (n_bands, n_channels, n_channels), in the tangent space at the centre (Barachant et al. 2012)."""

    most_channels = 32
    shrinkage = 0.1  # of a whitened row: a short trial gives a narrow band fewer values than there are channels

    def n_components(self) -> int | None:
        return self.most_channels if self.shape[-1] > self.most_channels else None

    def between_channels(self, x: Array) -> Array:
        return x

    def vectors(self, x: Array, whiteners: Array) -> Array:
        seen = _shrunk(whiteners @ self.spread(x) @ whiteners, self.shrinkage)
        logarithms = matrix_function(seen, lambda values: np.log(np.maximum(values, QUIETEST)))
        return upper_entries(logarithms).reshape(len(x), -1)


class HighCovariances(Covariances):
    sees_high_band = True


class LaggedCovariances(Covariances):
    """Rows (n_lags, n_channels, n_channels), laid out as the covariance of the Hankel matrix (Carrara & Papadopoulo
    2024), in the tangent space."""

    largest_matrix = 96

    def n_components(self) -> int | None:
        most = max(self.largest_matrix // self.shape[0], 1)
        return most if self.shape[-1] > most else None

    def between_channels(self, x: Array) -> Array:
        return x[:, :1]

    def spread(self, x: Array) -> Array:
        n, n_lags, n_channels, _ = x.shape
        both_ways = np.concatenate([x[:, :0:-1].swapaxes(-1, -2), x], axis=1)
        lags = np.arange(n_lags)
        blocks = both_ways[:, lags - lags[:, None] + n_lags - 1]
        return blocks.swapaxes(2, 3).reshape(n, 1, n_lags * n_channels, -1)


class CovarianceCourses(Embedding):
    """Rows (n_bands, n_stretches, n_channels, n_channels), as the log power of each whitened channel.

    Whitening undoes most of the skull's blurring, so a local change of power falls on a few features.
    """

    whitening_shrinkage = 0.05

    def between_channels(self, x: Array) -> Array:
        return x.mean(axis=2)

    def vectors(self, x: Array, whiteners: Array) -> Array:
        whiteners = whiteners[..., None, :, :]
        powers = np.maximum(((whiteners @ x) * whiteners).sum(axis=-1), QUIETEST)
        # The whole trial counts as much as its stretches together.
        overall = np.log(powers.mean(axis=2, keepdims=True)) * x.shape[2] ** 0.5
        return np.concatenate([np.log(powers), overall], axis=2).reshape(len(x), -1)


class Signal(Embedding):
    """Rows (n_channels, n_times), whitened, and turned down where an artefact has made them loud."""

    most_values = 8192
    loudness_power = 0.75  # between equal power for all rows (0.5) and weights of one over their variance (1)
    # An evoked response is brief, and the broader the later it comes. Each of these latencies (seconds) has a
    # model of its own, whose window reaches from the one before to the next.
    latencies = (0.1, 0.2, 0.4, 0.8)

    def __init__(self, shape: tuple[int, ...], sfreq: float) -> None:
        super().__init__(shape, sfreq)
        # A few electrodes far apart share little noise, and whitening them mostly raises the one that sees least.
        self.whitening_shrinkage = float(np.clip(2 / shape[0], 0.05, 0.5))

    def n_components(self) -> int | None:
        most = max(self.most_values // self.shape[-1], 1)
        return most if self.shape[0] > most else None

    def between_channels(self, x: Array) -> Array:
        return (x @ x.swapaxes(1, 2))[:, None] / x.shape[-1]

    def reduced(self, x: Array, axes: Array) -> Array:
        return axes[0].T @ x

    def vectors(self, x: Array, whiteners: Array) -> Array:
        white = (whiteners[..., 0, :, :] @ x).reshape(len(x), -1)
        return white / np.maximum((white**2).mean(axis=1, keepdims=True), QUIETEST) ** self.loudness_power

    def windows(self, n_features: int) -> list[Window]:
        times = np.arange(self.shape[-1]) / self.sfreq
        knots = [*self.latencies, 2 * self.latencies[-1]]
        windows = [np.interp(times, knots, peak) for peak in np.eye(len(knots))[:-1]]
        n_channels = n_features // len(times)
        return [ALL, *(np.tile(np.sqrt(each), n_channels).astype(np.float32) for each in windows if each.max() > 0.5)]


class Waveform(Signal):
    def __init__(self, shape: tuple[int, ...], sfreq: float) -> None:
        super().__init__(shape, WAVEFORM_SFREQ)


class SlowWaveform(Signal):
    """The same as cosines, from the slowest up. That one is the drift over the row, and has a model of its own."""

    loudness_power = 0.25  # a slow potential is itself much of a row's power

    def vectors(self, x: Array, whiteners: Array) -> Array:
        cosines = scipy.fft.dct(super().vectors(x, whiteners).reshape(x.shape), norm="ortho")
        return cosines[..., 1:].swapaxes(1, 2).reshape(len(x), -1)  # a row has no mean

    def windows(self, n_features: int) -> list[Window]:
        return [ALL, slice(n_features // (self.shape[-1] - 1))]
