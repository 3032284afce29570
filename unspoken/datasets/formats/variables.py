"""The variables of a MATLAB, NumPy or HDF5 file by their dotted names, and the labels and events among them."""

import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pymatreader import read_mat

from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import is_site
from unspoken.datasets.formats.contents import check_size
from unspoken.errors import UnspokenError, suggest

HDF5_FILES = (".h5", ".hdf5")
ARRAY_FILES = (".mat", ".npy", ".npz", *HDF5_FILES)
# A cell array of signals is an array of objects, of the cell array's shape.
Variables = dict[str, Array]
LABEL_NAMES = "labels label y classes class targets target markers marker trigger trialinfo type codes code"
LABEL_LIKE = re.compile(
    r"label|class|target|condition|word|^y_?(train|test|e?val|dec|true|\d)|^(train|test|val\w*?)_?y$", re.IGNORECASE
)
SPLIT = re.compile(r"train|test|(?<![a-z])e?val|\d+$")
CLASS_NAMES = ("classname", "classnames", "classes", "labelnames")
MATRIX_NAMES = ("events", "event", "markers", "triggers", "stims")
SAMPLE_NAMES = ("pos", "latency", "sample", "samples", "trial", "onset", "onsets")


def _as_cells(value: list[Any]) -> Array | None:
    """``value`` if it is a list, or a list of lists, of signals."""
    rows = value if value and all(isinstance(row, list) for row in value) else [value]
    parts = [part for row in rows for part in row]
    is_numbers = all(isinstance(part, np.ndarray) and part.dtype.kind in "fiu" for part in parts)
    if not is_numbers or not any(part.ndim > 1 for part in parts):
        return None
    cells = np.empty((len(rows), max(map(len, rows))), object)
    for place in np.ndindex(cells.shape):
        cells[place] = rows[place[0]][place[1]] if place[1] < len(rows[place[0]]) else np.zeros(0)
    return cells if len(rows) > 1 else cells[0]


def _flatten(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if all(any(np.ndim(field) == 0 for field in _labels_in(item)) for item in value):  # a struct for each trial
            value = {key: [item.get(key) for item in value] for key in value[0]}
        else:
            value = {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith(("__", "#")) and (key, "trial" in value) != ("cfg", True):  # FieldTrip's history
                yield from _flatten(item, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and (cells := _as_cells(value)) is not None:
        yield name, cells
    else:
        try:
            array = np.asarray(value)
        except ValueError:  # a cell array of unequal parts, such as each trial's times: the first stands for all
            array = np.asarray(value[0] if isinstance(value[0], np.ndarray) else None)
        if array.dtype.kind in "fiubUS":
            yield name, array.astype(str) if array.dtype.kind == "S" else array


def _labels_in(struct: dict[str, Any]) -> list[Any]:
    fields = [value for key, value in struct.items() if key.lower() in ("label", "class", "y", "type", "word")]
    return [value for value in fields if not isinstance(value, list)]


def _read_mat(path: Path) -> Variables:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB objects, which are skipped
        variables = dict(_flatten(read_mat(path), ""))
    if h5py.is_hdf5(path):  # of version 7.3, pymatreader gives a cell array as one list
        with h5py.File(path) as file:
            for name, cells in variables.items():
                shape = getattr(file.get(name.replace(".", "/")), "shape", ()) if cells.dtype == object else ()
                if len(shape) == 2 and min(shape) > 1 and np.prod(shape) == cells.size:
                    variables[name] = cells.reshape(shape).T
    return variables


def _read_hdf5(path: Path) -> Variables:
    """Data sets and attributes alike. Those that are kept in other files are not followed."""
    values: dict[str, Any] = {}
    with h5py.File(path) as file:
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        arrays = [
            node for node in nodes if isinstance(node, h5py.Dataset) and not node.external and not node.is_virtual
        ]
        check_size(path, 1, sum(array.size or 0 for array in arrays))
        for node in nodes:
            values |= {f"{node.name}/{key}": value for key, value in node.attrs.items()}
        values |= {array.name: array[()] for array in arrays}
    for name, value in values.items():
        if np.asarray(value).dtype.kind in "OS" and all(isinstance(text, str | bytes) for text in np.ravel(value)):
            texts = [text.decode(errors="replace") if isinstance(text, bytes) else text for text in np.ravel(value)]
            values[name] = np.array(texts, str).reshape(np.shape(value))
    return dict(_flatten({name.strip("/").replace("/", "."): value for name, value in values.items()}, ""))


def load_variables(path: Path) -> Variables:
    try:
        if path.suffix.lower() == ".mat":
            return _read_mat(path)
        if path.suffix.lower() in HDF5_FILES:
            return _read_hdf5(path)
        if path.suffix.lower() == ".npy":
            return dict(_flatten(np.load(path, mmap_mode="r", allow_pickle=False), "array"))
        with np.load(path, allow_pickle=False) as archive:
            check_size(path, 1, sum(member.file_size for member in archive.zip.infolist()) / 8)
            return dict(_flatten(dict(archive), ""))
    except UnspokenError:
        raise
    except Exception as error:  # these libraries have no one error for a damaged file
        if "pickle" in str(error).lower() or "Python objects" in str(error):
            raise UnspokenError(
                f"{path} is not a plain NumPy file. Pickled objects could run code, so they are never "
                "loaded: save plain arrays, with labels as `np.array(labels, dtype=str)`."
            ) from error
        raise UnspokenError(f"{path} is damaged or not a {path.suffix} file ({error}). Export it again.") from error


def named(variables: Variables, names: Iterable[str]) -> Variables:
    """Those with one of ``names``, in any struct and with or without underscores; in the order of ``names``."""

    def key(name: str) -> str:
        return f".{name}".lower().replace("_", "")

    return {name: value for wanted in names for name, value in variables.items() if key(name).endswith(key(wanted))}


def chosen(variables: Variables, name: str, setting: str, path: Path) -> Variables:
    """The one variable that the user names. ``trialinfo.2`` is the second column of ``trialinfo``."""
    whole, _, column = name.rpartition(".")
    if name in variables:
        return {name: variables[name]}
    for full_name, value in named(variables, [name]).items():
        return {full_name: value}
    for value in named(variables, [whole]).values() if column.isdecimal() else ():
        if value.ndim == 2 and 0 < int(column) <= value.shape[1]:
            return {name: value[:, int(column) - 1]}
    raise UnspokenError(f'{setting}: {path} has no variable "{name}". {suggest(name, variables)}')


def nearest_first(variables: Variables, name: str) -> Variables:
    """``variables`` with those in the same struct as ``name`` first."""
    struct = name.rpartition(".")[0]
    return dict(sorted(variables.items(), key=lambda item: item[0].rpartition(".")[0] != struct))


def is_paired(name: str, other: str) -> bool:
    """Whether two variables are of one part of a data set, as x_test and testLabels are."""
    parts = [SPLIT.findall(text.lower()) for text in (name, other)]
    return bool(parts[0]) and parts[0] == parts[1]


def _from_one_hot(matrix: Array, variables: Variables) -> Array | None:
    """``matrix`` has a row or a column for each class. Where none is set there is no label."""
    if matrix.dtype.kind not in "fiub" or not np.isin(matrix, (0, 1)).all():
        return None
    rows = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    if (rows.sum(axis=1) > 1).any():
        return None
    lists = [names.ravel() for names in named(variables, CLASS_NAMES).values() if names.dtype.kind == "U"]
    classes = next((names for names in lists if len(names) == rows.shape[1]), np.arange(1, rows.shape[1] + 1))
    return np.where(rows.any(axis=1), classes.astype(str)[rows.argmax(axis=1)], "")


def _class_column(name: str, matrix: Array, path: Path) -> Array:
    """Of a table with a row for each trial, the one column that can hold classes."""
    fitting = [place for place, column in enumerate(matrix.T) if 1 < len(np.unique(column)) <= len(column) / 2]
    if len(fitting) != 1:
        choices = ", ".join(f"{name}.{place + 1}" for place in fitting or range(matrix.shape[1]))
        raise UnspokenError(f"{path}: name the column with the classes in files.label_column. Choose from: {choices}.")
    return matrix[:, fitting[0]]


def label_vectors(variables: Variables, wanted: str | None, path: Path, signal: str = "") -> Variables:
    """Each variable that may hold labels, as a vector; first the likeliest for the variable ``signal``. ``wanted`` is
    files.label_column."""
    if wanted:
        candidates = chosen(variables, wanted, "files.label_column", path)
    else:
        alike = {name: value for name, value in variables.items() if LABEL_LIKE.search(name.rpartition(".")[2])}
        candidates = named(variables, LABEL_NAMES.split()) | alike
        candidates = {name: value for name, value in candidates.items() if is_paired(signal, name)} | candidates
    vectors = {}
    for name, value in candidates.items():
        value = value.squeeze()
        if value.ndim == 2 and value.dtype != object:
            decoded = _from_one_hot(value, variables)
            if decoded is not None:
                vectors[name] = decoded
            elif wanted or name.endswith("trialinfo"):
                vectors[name] = _class_column(name, value, path)
        # Words that never repeat are the names of channels or of classes.
        elif value.ndim == 1 and value.dtype != object and (wanted or not _is_list_of_names(name, value)):
            vectors[name] = value.astype(int) if value.dtype == bool else value
    return vectors


def _is_list_of_names(name: str, value: Array) -> bool:
    is_plainly_labels = name.rpartition(".")[2].lower() in ("y", "labels", "targets", "type")
    is_sites = value.dtype.kind == "U" and sum(map(is_site, value[:16])) > 2
    return value.dtype.kind == "U" and len(set(value)) == len(value) and (is_sites or not is_plainly_labels)


def as_labels(vector: Array) -> Array:
    """As text, with none for NaN."""
    if vector.dtype.kind != "f":
        return vector.astype(str)
    return np.array([f"{value:.10g}" if np.isfinite(value) else "" for value in vector])


def matrix_events(matrix: Array, *, in_seconds: bool = False) -> dict[str, Array] | None:
    """The columns of a table of events, if ``matrix`` is one: MNE's of sample, earlier value and code, which its
    text files lead with the seconds too; or OpenViBE's of seconds, code and duration."""
    if matrix.ndim != 2 or matrix.shape[1] not in (2, 3, 4) or matrix.dtype.kind not in "fiu" or len(matrix) < 2:
        return None
    is_whole = (matrix % 1 == 0).all(axis=0)
    in_seconds = in_seconds or not is_whole[0]
    codes = [column for column in matrix.T[1:][is_whole[1:]][::-1] if column.any()]
    if not codes or not np.median(np.diff(matrix[:, 0])) > (0 if in_seconds else 1):
        return None
    if matrix.shape[1] == 4 and (in_seconds or is_whole[1]):
        return None
    labels = next((column for column in codes if in_seconds and np.ptp(column)), codes[0])
    return {"onset" if in_seconds else "sample": matrix[:, 0].astype(float), "label": as_labels(labels)}


def listed_events(variables: Variables, vectors: Variables, sfreq: float, path: Path) -> tuple[str, dict[str, Array]]:
    """The variable that lists events, and their ``label`` with their ``sample`` (from 0) or ``onset`` (seconds):
    from a vector of positions beside one of labels, or from a matrix."""
    first_sample = 1 if path.suffix.lower() == ".mat" else 0
    for name, value in named(variables, SAMPLE_NAMES).items():
        places = value.squeeze()
        labels = next((vector for vector in vectors.values() if vector.shape == places.shape), None)
        if labels is None or places.dtype.kind not in "fiu" or len(places) < 2:
            continue
        step = np.median(np.diff(places))
        if "onset" in name.lower() and 0 < step < sfreq / 4:
            return name, {"onset": places.astype(float), "label": as_labels(labels)}
        if step > 1:  # and not the trials' numbers
            return name, {"sample": places.astype(float) - first_sample, "label": as_labels(labels)}
    for name, matrix in (named(variables, MATRIX_NAMES) or (variables if len(variables) == 1 else {})).items():
        columns = matrix_events(matrix, in_seconds=name.endswith("stims"))
        if columns:
            return name, columns | ({"sample": columns["sample"] - first_sample} if "sample" in columns else {})
    return "", {}
