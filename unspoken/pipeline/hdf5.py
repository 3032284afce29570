"""Versioned artefacts on disk: HDF5 for arrays and JSON for the rest. docs/files.md gives the layout."""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from unspoken.core.deferred import deferred
from unspoken.core.examples import ORIGIN, Examples
from unspoken.core.files import FORMAT_VERSION, atomic, check_version, damaged
from unspoken.core.trials import Array, Trials, rows_that_fit
from unspoken.errors import UnspokenError

DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError)  # h5py has no one error for it
MOST_OPEN_FILES = 128  # HDF5 shares a file between the arrays that are read from it


class _Sink(io.FileIO):
    """HDF5 crashes the process after a failed write, so a failure is kept from it until ``check``."""

    failure: BaseException | None = None

    def write(self, content: Any) -> int:
        try:
            rest = memoryview(content).cast("B")
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except (OSError, KeyboardInterrupt) as error:
            self.failure = error
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def _create(path: Path) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """The file, and a function that raises if a write has failed."""
    with atomic(path) as partial, _Sink(partial, "w+") as sink:
        with h5py.File(sink, "w") as file:
            file.attrs["format_version"] = FORMAT_VERSION
            yield file, sink.check
        sink.check()


@contextmanager
def _open(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            check_version(path, file.attrs.get("format_version"))
            yield file
    except UnspokenError:
        raise
    except DAMAGE as error:
        raise damaged(path, error) from error


def _put_table(file: h5py.File, table: pd.DataFrame) -> None:
    file.attrs["columns"] = list(table.columns)
    for name, column in table.items():
        dtype = column.dtype if pd.api.types.is_numeric_dtype(column) else h5py.string_dtype()
        file.create_dataset(f"table/{name}", data=column.to_numpy(), dtype=dtype, track_times=False)


def _get_table(file: h5py.File, rows: slice) -> pd.DataFrame:
    columns = {name: file[f"table/{name}"] for name in file.attrs["columns"]}
    return pd.DataFrame({k: (v.asstr() if v.dtype == object else v)[rows] for k, v in columns.items()})


def _append(file: h5py.File, name: str, values: Array) -> None:
    if name not in file:
        is_image = values.dtype == np.uint8
        row = values.shape[1:]
        file.create_dataset(
            name,
            shape=(0, *row),
            maxshape=(None, *row),
            chunks=(1, *row),
            dtype=np.uint8 if is_image else np.float32,
            compression="gzip" if is_image else None,
            fletcher32=True,  # so that a damaged file is an error, and never a wrong result
            track_times=False,  # so that equal content gives equal bytes, which DVC relies on
        )
    dataset = file[name]
    start = len(dataset)
    dataset.resize(start + len(values), axis=0)
    dataset[start:] = values


def write_trials(path: Path, blocks: Iterable[Trials]) -> None:
    """Write consecutive blocks of one subject's rows, holding one block at a time."""
    with _create(path) as (file, check):
        tables: list[pd.DataFrame] = []
        for block in blocks:
            if not tables:
                file.attrs.update(sfreq=block.sfreq, channels=list(block.channels), unit=block.unit)
            tables.append(block.table)
            _append(file, "data", block.data)
            for name, values in sorted(block.extras.items()):
                _append(file, f"extras/{name}", values)
            check()
        _put_table(file, pd.concat(tables, ignore_index=True))


def _get_trials(file: h5py.File, rows: slice, table: pd.DataFrame) -> Trials:
    extras = {name: values[rows] for name, values in file.get("extras", {}).items()}
    attributes = file.attrs
    return Trials(
        file["data"][rows], table, float(attributes["sfreq"]), tuple(attributes["channels"]), attributes["unit"], extras
    )


def read_trials(path: Path, rows: slice = slice(None)) -> Trials:
    with _open(path) as file:
        return _get_trials(file, rows, _get_table(file, rows))


def read_table(path: Path) -> pd.DataFrame:
    with _open(path) as file:
        return _get_table(file, slice(None))


def count_rows(path: Path) -> int:
    with _open(path) as file:
        return len(file["data"])


def read_blocks(path: Path, size: int) -> Iterator[Trials]:
    """``size`` rows at a time, or fewer if they are large."""
    with _open(path) as file:
        table, size = _get_table(file, slice(None)), rows_that_fit(size, file["data"].shape)
        for start in range(0, len(table), size):
            rows = slice(start, start + size)
            yield _get_trials(file, rows, table[rows].reset_index(drop=True))


def write_table(path: Path, table: pd.DataFrame) -> None:
    with _create(path) as (file, _):
        _put_table(file, table)


def subject_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.h5"))


class StoredRows:
    """The array ``name`` of several files as one that stays on disk and is indexed by row numbers."""

    def __init__(self, paths: list[Path], name: str = "data") -> None:
        self.paths, self.name = [path.resolve() for path in paths], name
        self.starts = np.cumsum([0, *map(count_rows, paths)])
        with _open(paths[0]) as file:
            first_row = file[name][:1]
        self.shape = (int(self.starts[-1]), *first_row.shape[1:])
        self.dtype = first_row.dtype
        self.nbytes = self.shape[0] * first_row.nbytes
        self.opened: dict[int, h5py.Dataset] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"opened": {}}

    def _data(self, owner: int) -> h5py.Dataset:
        """Opening a file takes longer than a batch's training, so they stay open until they are let go of."""
        if (data := self.opened.get(owner)) is None:
            if len(self.opened) >= MOST_OPEN_FILES:
                self.opened = {}
            data = self.opened[owner] = h5py.File(self.paths[owner], "r", rdcc_nbytes=0)[self.name]
        return data

    def __getitem__(self, rows: Array) -> Array:
        values = np.empty((len(rows), *self.shape[1:]), self.dtype)
        owners = np.searchsorted(self.starts, rows, side="right") - 1
        places = (rows - self.starts[owners]).tolist()
        # Neighbouring rows are read together.
        edges = [0, *(np.flatnonzero((np.diff(rows) != 1) | (np.diff(owners) != 0)) + 1).tolist(), len(rows)]
        for first, end in pairwise(edges if len(rows) else []):
            owner, place = int(owners[first]), places[first]
            try:
                values[first:end] = self._data(owner)[place : place + end - first]
            except DAMAGE as error:
                raise damaged(self.paths[owner], error) from error
        return values


def open_trials(path: Path) -> Trials:
    """With ``deferred`` arrays."""
    first, table = read_trials(path, slice(1)), read_table(path)
    extras = {name: deferred(len(table), rows.__getitem__) for name, rows in _stored_views([path], first).items()}
    return replace(first, data=deferred(len(table), StoredRows([path]).__getitem__), table=table, extras=extras)


def _stored_views(paths: list[Path], first: Trials) -> dict[str, StoredRows]:
    return {name: StoredRows(paths, f"extras/{name}") for name in first.extras}


def read_tables(folder: Path) -> pd.DataFrame:
    return pd.concat(map(read_table, subject_files(folder)), ignore_index=True)


def read_examples(folder: Path) -> tuple[Examples, pd.DataFrame]:
    """All subjects' rows, which stay on disk, and their table."""
    paths, table = subject_files(folder), read_tables(folder)
    first, rows, origins = read_trials(paths[0], slice(1)), np.arange(len(table)), table.filter(ORIGIN)
    views = _stored_views(paths, first)
    return Examples(StoredRows(paths), rows, origins=origins, sfreq=first.sfreq, views=views), table


def stored_bytes(folder: Path) -> int:
    """Of all subjects' rows, were they in memory."""
    paths = subject_files(folder)
    views = _stored_views(paths, read_trials(paths[0], slice(1)))
    return sum(values.nbytes for values in (StoredRows(paths), *views.values()))


def read_sample(folder: Path, table: pd.DataFrame) -> Trials:
    """The rows that ``table``, a part of ``read_tables``, has left."""
    paths, rows = subject_files(folder), table.index.to_numpy()
    first = read_trials(paths[0], slice(1))
    extras = {name: values[rows] for name, values in _stored_views(paths, first).items()}
    return replace(first, data=StoredRows(paths)[rows], table=table.reset_index(drop=True), extras=extras)
