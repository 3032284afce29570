"""Arrays, in memory or on disk."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
ReadRange = Callable[[int, int], Array]
VALUES_IN_A_BLOCK = 2**21


def ratio(part: Array, whole: Array) -> Array:
    """``part / whole``, and ``part`` itself where ``whole`` is zero."""
    return part / np.where(whole > 0, whole, 1)


def finite(x: Array) -> Array:
    """With 0 for what is missing or infinite; ``x`` itself if nothing is."""
    is_there = np.isfinite(x)
    return x if is_there.all() else np.where(is_there, x, 0)


def block_length(values_each: int) -> int:
    """How many rows or samples of that size make a block."""
    return max(VALUES_IN_A_BLOCK // max(values_each, 1), 1)


class LazyArray:
    """An array whose values are read or computed when it is indexed, a block at a time. Indexing gives a NumPy array.

    ``read(places)`` gives the values at those places of ``axis``, which has ``length`` of them: 0 for rows, or 1 for
    the samples of a recording. Later axes cannot be indexed. ``like`` has the array's type and other axes; without it,
    the first place is read to learn them.
    """

    def __init__(self, length: int, read: Callable[[Array], Array], axis: int = 0, like: Array | None = None) -> None:
        self.length = length
        self.read = read
        self.axis = axis
        self._like = like

    @property
    def like(self) -> Array:
        if self._like is None:
            self._like = self.read(np.arange(min(self.length, 1))).take([], self.axis)
        return self._like

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.like.shape[: self.axis], self.length, *self.like.shape[self.axis + 1 :])

    @property
    def dtype(self) -> np.dtype:
        return self.like.dtype

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0] if self.axis else self.length

    def places(self, index: Any) -> Array:
        """What a number, a slice, a mask or numbers choose along ``axis``."""
        if isinstance(index, slice):
            return np.arange(*index.indices(self.length))
        index = np.asarray(index)
        if index.dtype == bool:
            return np.arange(self.length)[index]
        if index.size and not -self.length <= index.min() <= index.max() < self.length:
            raise IndexError(f"An index is out of bounds for an axis of {self.length}.")
        return index.astype(int) % max(self.length, 1)

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        if len(key) > self.axis + 1:
            raise IndexError("Too many indices for a lazy array. Read its rows first.")
        before = key[: self.axis]
        places = self.places(key[self.axis] if len(key) > self.axis else slice(None))
        size = block_length(prod(self.like.shape[: self.axis] + self.like.shape[self.axis + 1 :]))
        if places.ndim == 1 and 0 < len(places) <= size:
            return self.read(places)[before]
        leading = np.empty(self.shape[: self.axis], bool)[before].shape
        trailing = self.shape[self.axis + 1 :]
        shape = (*leading, *places.shape, *trailing)
        places = places.ravel()
        values = np.empty((*leading, len(places), *trailing), self.dtype)
        for start in range(0, len(places) if values.size else 0, size):
            block = slice(start, start + size)
            values[*[slice(None)] * len(leading), block] = self.read(places[block])[before]
        return values.reshape(shape)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


Rows = Array | LazyArray


def from_ranges(
    shape: tuple[int, ...], dtype: DTypeLike, read: ReadRange, axis: int = 0, breaks: Array | None = None
) -> LazyArray:
    """An array in a file, of which ``read(start, stop)`` gives a range along ``axis``.

    Neighbouring places are read together, but never across one of the sorted ``breaks``.
    """
    like = np.empty((*shape[:axis], 0, *shape[axis + 1 :]), dtype)
    return LazyArray(shape[axis], partial(_read_ranges, like, read, axis, breaks), axis, like)


def _read_ranges(like: Array, read: ReadRange, axis: int, breaks: Array | None, places: Array) -> Array:
    values = np.empty((*like.shape[:axis], len(places), *like.shape[axis + 1 :]), like.dtype)
    is_apart = places[1:] != places[:-1] + 1
    if breaks is not None:
        parts = breaks.searchsorted(places, side="right")
        is_apart |= parts[1:] != parts[:-1]
    edges = [0, *(np.flatnonzero(is_apart) + 1).tolist(), len(places)] if len(places) else []
    along = values.swapaxes(0, axis)
    for (first, end), start in zip(pairwise(edges), places[edges[:-1]].tolist(), strict=True):
        along[first:end] = read(start, start + end - first).swapaxes(0, axis)
    return values


def deferred(n_rows: int, read: Callable[[Array], Array], like: Array | None = None) -> Array:
    """A ``LazyArray`` of rows that stands in for an array, as in ``Trials``."""
    return cast(Array, LazyArray(n_rows, read, like=like))


def take_rows(x: Array, rows: Array | slice) -> Array:
    """``x[rows]``, which is lazy if ``x`` is."""
    if not isinstance(x, LazyArray):
        return x[rows]
    chosen = x.places(rows)
    return deferred(len(chosen), lambda places: x.read(chosen[places]), x.like)


def by_rows(function: Callable[..., Array], *arrays: Array) -> Array:
    """``function`` of ``arrays``, of which it treats each row alone. It is lazy if one of them is."""
    if not any(isinstance(x, LazyArray) for x in arrays):
        return function(*arrays)
    return deferred(len(arrays[0]), lambda rows: function(*(x[rows] for x in arrays)))


def concatenated(parts: Sequence[Array]) -> Array:
    """The rows of ``parts`` in turn, which are lazy if one of them is."""
    if len(parts) == 1:
        return parts[0]
    if not any(isinstance(part, LazyArray) for part in parts):
        return np.concatenate(parts)
    starts = np.cumsum([0, *map(len, parts)])

    def read(rows: Array) -> Array:
        owners = np.searchsorted(starts, rows, side="right") - 1
        pieces = [parts[owner][rows[owners == owner] - starts[owner]] for owner in np.unique(owners)]
        return np.concatenate(pieces or [parts[0][:0]])[np.argsort(np.argsort(owners, kind="stable"))]

    return deferred(int(starts[-1]), read)
