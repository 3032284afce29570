"""Checks of the arrays that callers pass."""

import numpy as np
from numpy.typing import ArrayLike

from unspoken.core.trials import Array
from unspoken.errors import UnspokenError


def as_signals(x: ArrayLike, sfreq: float, *, may_lack_samples: bool = False) -> Array:
    """``x`` as float64 signals (..., n_times), which are finite unless they ``may_lack_samples``."""
    if not sfreq > 0:
        raise UnspokenError(f"sfreq is {sfreq}; give the sampling rate in Hz.")
    if np.iscomplexobj(x) or np.ndim(x) == 0:
        raise UnspokenError("x must be a real array with time on its last axis.")
    signals = np.asarray(x, dtype=np.float64)
    if not may_lack_samples and not np.isfinite(signals).all():
        raise UnspokenError("x holds NaN or infinite samples. Drop or interpolate them first.")
    return signals


def as_channels(x: ArrayLike) -> Array:
    """``x`` as finite float64 signals (..., n_channels, n_times)."""
    signals = as_signals(x, 1)
    if signals.ndim < 2 or 0 in signals.shape[-2:]:
        raise UnspokenError("x must be (..., n_channels, n_times); use x[None] for a single channel.")
    return signals
