"""Arrays, in memory or on disk."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Rows(Protocol):
    """An array, or one that stays on disk until it is indexed by row numbers."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def nbytes(self) -> int: ...

    def __getitem__(self, rows: Array, /) -> Array: ...


def ratio(part: Array, whole: Array) -> Array:
    """``part / whole``, and ``part`` itself where ``whole`` is zero."""
    return part / np.where(whole > 0, whole, 1)


def finite(x: Array) -> Array:
    """With 0 for what is missing or infinite; ``x`` itself if nothing is."""
    is_there = np.isfinite(x)
    return x if is_there.all() else np.where(is_there, x, 0)
