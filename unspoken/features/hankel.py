"""The covariances between the channels and their delayed copies: those of the Hankel matrix that DMD starts from."""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.section import Count, Seconds
from unspoken.core.step import Transform

# With more channels there are fewer delays, so that the Hankel matrix keeps to about this many rows.
HANKEL_ROWS = 96
FEWEST_DELAYS = 4


def lagged_covariances(x: Array, n_lags: int, step: int) -> Array:
    """Of ``x`` (n, n_channels, n_times) with itself 0, ``step``, 2 ``step``, ... samples later, as
    (n, n_lags, n_channels, n_channels).

    They are all divided by the whole length, which makes the block Toeplitz matrix of them positive semidefinite.
    """
    centred = x - x.mean(axis=-1, keepdims=True, dtype=np.float64)
    n_times = x.shape[-1]
    products = [
        centred[..., : max(n_times - lag, 0)] @ centred[..., lag:].swapaxes(1, 2)
        for lag in range(0, n_lags * step, step)
    ]
    return (np.stack(products, axis=1) / n_times).astype(np.float32)


class Hankel(Transform):
    name, gives, finds = "hankel", "lagged covariances", ("steady", "induced")

    delays: Count = 12
    step: Seconds = 0.016

    def lags(self, n_channels: int, sfreq: float) -> tuple[int, int]:
        """Their number, and their spacing in samples."""
        return min(self.delays, max(HANKEL_ROWS // n_channels, FEWEST_DELAYS)), max(round(self.step * sfreq), 1)

    def compute(self, x: Array, sfreq: float) -> Array:
        return lagged_covariances(x, *self.lags(x.shape[1], sfreq))

    def sentence(self) -> str:
        return (
            f"described by the covariance of the channels and their delayed copies (at most {self.delays} delays, "
            f"{1000 * self.step:g} ms apart)"
        )
