"""A recording's signal (n_signals, n_times) that stays in its file, so that memory follows the block."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from unspoken.core.arrays import Array, LazyArray, ReadRange, block_length, from_ranges

Signal = Array | LazyArray


@lru_cache(maxsize=16)
def _block(read: ReadRange, start: int, stop: int) -> Array:
    return read(start, stop)


def from_file(shape: tuple[int, int], read: ReadRange) -> LazyArray:
    """The last blocks of any file are kept, since a trial, its margin and its cue lie side by side."""
    length = block_length(2 * shape[0])  # half the usual size, since a trial may need only a little of one

    def through_blocks(first: int, last: int) -> Array:
        start = first - first % length
        return _block(read, start, min(start + length, shape[1]))[:, first - start : last - start]

    return from_ranges(shape, float, through_blocks, axis=1, breaks=np.arange(0, shape[1], length))


def _edit(signal: Signal, change: Callable[[Array, Array], None]) -> None:
    """``change(values, samples)`` works in place: now, or on each part of a lazy signal when that is read."""
    if not isinstance(signal, LazyArray):
        change(signal, np.arange(signal.shape[1]))
        return
    unchanged = signal.read

    def read(samples: Array) -> Array:
        values = unchanged(samples)
        change(values, samples)
        return values

    signal.read = read


def rescale(signal: Signal, factor: float) -> None:
    def scale(values: Array, samples: Array) -> None:
        values *= factor

    _edit(signal, scale)


def blank(signal: Signal, stretches: list[tuple[int, int]]) -> None:
    """Sets the samples from each start up to its stop to NaN."""
    is_blank = np.zeros(signal.shape[1], bool)
    for start, stop in stretches:
        is_blank[max(start, 0) : max(stop, 0)] = True

    def fill(values: Array, samples: Array) -> None:
        values[:, is_blank[samples]] = np.nan

    _edit(signal, fill)


def in_blocks(signal: Signal, rows: list[int]) -> Iterator[Array]:
    length = block_length(len(signal))
    return (signal[rows, start : start + length] for start in range(0, signal.shape[1], length))


def derived(signal: Signal, shape: tuple[int, int], dtype: DTypeLike, read: ReadRange) -> Signal:
    """What ``read`` makes of ``signal``; lazy if that is."""
    if isinstance(signal, LazyArray) or shape[1] > block_length(shape[0]):
        lazy = from_ranges(shape, dtype, read, axis=1)
        return lazy if isinstance(signal, LazyArray) else lazy[:]
    return read(0, shape[1]).astype(dtype)
