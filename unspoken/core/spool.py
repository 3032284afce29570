"""Blocks of rows gathered into one, in a scratch file if they are large."""

import threading
import weakref
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pandas as pd

from unspoken.core.deferred import deferred
from unspoken.core.trials import Array, Trials, stacked

MOST_HELD = 100e6  # bytes


class _FileRows:
    """Not a memory map, whose pages would count as the process's memory. The file goes when this does."""

    def __init__(self, like: Array, folder: Path) -> None:
        self.shape, self.dtype, self.lock = like.shape[1:], like.dtype, threading.Lock()
        self.file = TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    def read(self, rows: Array) -> Array:
        values = np.empty((len(rows), *self.shape), self.dtype)
        with self.lock:
            for row, place in zip(rows.tolist(), values, strict=True):
                self.file.seek(row * place.nbytes)
                self.file.readinto(place.data)
        return values


def gathered(blocks: Iterable[Trials], n_rows: int, scratch: Path | None) -> Trials:
    """As ``stacked``; but with a ``scratch`` folder, large arrays are ``deferred``."""
    first = next(blocks := iter(blocks))
    if scratch is None or n_rows * first.data[:1].nbytes <= MOST_HELD:
        return stacked([first, *blocks])
    files, tables = [_FileRows(x, scratch) for x in (first.data, *first.extras.values())], []
    for block in chain([first], blocks):
        tables.append(block.table)
        for rows, x in zip(files, (block.data, *block.extras.values()), strict=True):
            rows.file.write(x.astype(rows.dtype, copy=False).tobytes())
    data, *extras = (deferred(n_rows, rows.read) for rows in files)
    table = pd.concat(tables, ignore_index=True)
    return replace(first, data=data, table=table, extras=dict(zip(first.extras, extras, strict=True)))
