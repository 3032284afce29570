"""Recordings in MATLAB and NumPy files: continuous, in epochs or in cells, and FieldTrip's structs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import holds_codes, is_marker, types_by_name
from unspoken.datasets.formats.clock import estimate_rate, in_seconds
from unspoken.datasets.formats.columns import Columns, from_columns, weigh_values
from unspoken.datasets.formats.contents import EEG, Contents, check_size, lay_end_to_end, make_events
from unspoken.datasets.formats.variables import (
    CLASS_NAMES,
    Variables,
    as_labels,
    chosen,
    label_vectors,
    listed_events,
    load_variables,
    named,
    nearest_first,
)
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

ORDER = ("classes", "trials", "channels", "times")
RATE_NAMES = "sfreq fs srate fsample samplingrate samplerate samplingfrequency samplingfreq sampfreq sr rate"
CHANNEL_NAMES = "channels chnames channelnames channames channellabels chanlabels clab chanlocs.labels electrodes label"


@dataclass(frozen=True)
class Shaped:
    """``x`` is (channels, times) or (trials, channels, times). ``classes`` numbers each trial's class from 0,
    where its place in the array shows that. ``lengths`` are the trials' samples, where they differ."""

    x: Array
    classes: Array | None = None
    lengths: Array | None = None


def orient(x: Array, axes: Sequence[str] | None, n_labels: list[int], path: Path) -> Shaped:
    """``n_labels`` are the lengths of the file's vectors of labels, which show the axis of the trials."""
    if x.dtype == object:
        return _from_cells(x, axes, path)
    x = x if axes and len(axes) == x.ndim else np.atleast_2d(x.squeeze())
    if axes and len(axes) == x.ndim:
        x = x.transpose([axes.index(axis) for axis in ORDER if axis in axes])
        if "classes" not in axes:
            return Shaped(x)
        trials = x.reshape(-1, *x.shape[-2:])
        return Shaped(trials, np.arange(len(trials)) // (len(trials) // len(x)))
    if not axes and x.ndim == 2:
        return Shaped(x if x.shape[0] <= x.shape[1] else x.T)
    if not axes and x.ndim == 3:
        by_labels = [axis for axis, size in enumerate(x.shape) if size in n_labels]
        if len(by_labels) == 1:
            x = np.moveaxis(x, by_labels[0], 0)
            return Shaped(x if x.shape[1] <= x.shape[2] else x.swapaxes(1, 2))
        # NumPy's users put trials first and MATLAB's often last, so for those a label count must settle it.
        if x.shape[2] == max(x.shape) and (0 in by_labels or path.suffix.lower() != ".mat"):
            return Shaped(x)
    example = ["channels", "times", "trials", "classes"][: x.ndim]
    raise UnspokenError(
        f"{path} holds an array of shape {x.shape}, whose axes are unclear. "
        f"Name them in files.axes, such as [{', '.join(example)}]."
    )


def _from_cells(cells: Array, axes: Sequence[str] | None, path: Path) -> Shaped:
    """A cell is a trial, or all the trials of a class. In a grid of cells, the shorter side is the classes'."""
    outer = [axis for axis in axes or () if axis in ("classes", "trials")]
    if cells.ndim == 2 and (outer[0] == "trials" if len(outer) == 2 else len(cells) > cells.shape[1]):
        cells = cells.T
    trials: list[Array] = []
    classes: list[int] = []
    for place, cell in np.ndenumerate(cells):
        if cell.size:
            inner = [axis for axis in axes or () if axis != "classes" and (axis != "trials" or cell.ndim > 2)]
            x = orient(cell, inner or None, [], path).x
            trials += list(x) if x.ndim == 3 else [x]
            classes += [place[0]] * (len(trials) - len(classes))
    if len({len(trial) for trial in trials}) > 1:
        raise UnspokenError(
            f"The cells of {path} differ in their number of channels. Check files.variable, or set files.axes."
        )
    lengths = np.array([trial.shape[1] for trial in trials])
    check_size(path, len(trials[0]), len(trials) * lengths.max())
    x = np.full((len(trials), len(trials[0]), lengths.max()), np.nan)
    for padded, trial in zip(x, trials, strict=True):
        padded[:, : trial.shape[1]] = trial
    is_by_class = cells.ndim == 2 or len(trials) > cells.size or outer == ["classes"]
    return Shaped(x, np.array(classes) if is_by_class else None, lengths)


def _size(value: Array) -> int:
    return sum(cell.size for cell in value.flat) if value.dtype == object else value.size


def _signals(variables: Variables, path: Path, options: Files) -> Variables:
    """The array with the EEG, or one for each class."""
    arrays = {name: value for name, value in variables.items() if value.dtype.kind in "fiuO" and _size(value) > 1}
    if options.variable:
        found = [chosen(arrays, name.strip(), "files.variable", path) for name in options.variable.split(",")]
        return {name: value for one in found for name, value in one.items()}
    by_size = sorted(arrays, key=lambda name: (-_size(arrays[name]), _is_codes(arrays[name])))
    if not by_size:
        raise UnspokenError(f"{path} holds no array of numbers, so it is not a recording. Check files.pattern.")
    large = [name for name in by_size[1:] if _size(arrays[name]) > _size(arrays[by_size[0]]) / 2]
    signals = [name for name in large if arrays[name].ndim > 1 or arrays[name].dtype == object]
    if rivals := [name for name in signals if not _is_codes(arrays[name]) and not name.endswith(".time")]:
        raise UnspokenError(
            f"{path} holds several large arrays ({', '.join([by_size[0], *rivals])}). Name one in files.variable, "
            'or several with commas between them, such as "yes, no", if each holds a class.'
        )
    return {by_size[0]: arrays[by_size[0]]}


def _is_codes(value: Array) -> bool:
    return value.dtype != object and len(np.unique(value.flat[:2000])) <= 2


def _one_a_class(signals: Variables, options: Files, path: Path) -> Shaped:
    parts = [orient(value, options.axes, [], path).x for value in signals.values()]
    cells = np.empty(len(parts), object)
    for place, part in enumerate(parts):
        cells[place] = part if part.ndim == 3 else part[None]
    return orient(cells, ["classes", "trials", "channels", "times"], [], path)


def _rate(variables: Variables, n_times: int, path: Path) -> float | None:
    for value in named(variables, RATE_NAMES.split()).values():
        if value.dtype.kind in "fiu" and len(rates := np.unique(value)) == 1 and 0 < rates[0] < np.inf:
            return float(rates[0])
    for value in named(variables, ("time", "times", "t")).values():
        times = np.atleast_2d(value)[0]
        if times.dtype.kind == "f" and times.shape == (n_times,) and (np.diff(times) > 0).all() and (times % 1).any():
            return estimate_rate(in_seconds(times), path)
    return None


def read_arrays(path: Path, options: Files) -> Contents:
    variables = load_variables(path)
    signals = _signals(variables, path, options)
    name = next(iter(signals))
    others = nearest_first({key: value for key, value in variables.items() if key not in signals}, name)
    struct = name.removesuffix("trial")
    is_fieldtrip = struct != name and {f"{struct}label", f"{struct}time"} <= set(others)
    vectors = label_vectors(others, None if options.events else options.label_column, path)
    if len(signals) > 1:
        shaped = _one_a_class(signals, options, path)
    else:
        axes: Sequence[str] | None = options.axes
        if is_fieldtrip and not axes:
            axes = ["trials", "channels", "times"][0 if signals[name].ndim != 2 else 1 :]
        shaped = orient(signals[name], axes, [len(vector) for vector in vectors.values()], path)
    x = shaped.x
    check_size(path, x.shape[-2], x.size / max(x.shape[-2], 1))
    sfreq = options.sfreq or _rate(others, x.shape[-1] if shaped.lengths is None else shaped.lengths[0], path)
    candidates = named(others, [*CHANNEL_NAMES.split(), "labels"])
    lists = [value.ravel() for key, value in candidates.items() if value.dtype.kind == "U" and key not in vectors]
    stated = next(([n.strip() for n in names] for names in lists if len(set(names)) == len(names) == x.shape[-2]), [])
    names = stated or [str(place) for place in range(x.shape[-2])]
    format = "FieldTrip" if is_fieldtrip else "MATLAB" if path.suffix.lower() == ".mat" else "NumPy"

    if x.ndim == 2:
        columns = dict(zip(names, x.astype(float), strict=True)) | _beside(others, vectors, x.shape[1], options)
        contents = from_columns(path, options, Columns(columns, bool(stated)), format=format, sfreq=sfreq)
        contents.markers |= listed_events(others, vectors, contents.sfreq or 1, path)
        return contents
    tmin = float(np.ravel(others[f"{struct}time"])[0]) if is_fieldtrip else 0.0
    signal, epochs = lay_end_to_end(x, sfreq or 1, tmin)
    if shaped.lengths is not None:
        epochs["duration"] -= (x.shape[2] - shaped.lengths) / (sfreq or 1)
    kinds = types_by_name(names) if stated else [EEG] * len(names)
    contents = Contents(f"{format}, in epochs", signal, names, kinds, sfreq, None, epochs=epochs, in_order=False)
    weigh_values(contents, named=bool(stated))
    if is_fieldtrip and np.shape(spans := others.get(f"{struct}sampleinfo", np.zeros(0))) == (len(x), 2):
        contents.in_order, epochs["recorded"] = True, (spans[:, 0] - 1) / (sfreq or 1) + max(-tmin, 0)
    if not options.axes and not is_fieldtrip:
        contents.notes.append(
            f"Read as trials of {x.shape[1]} channels and {x.shape[2]} samples. If not, set files.axes."
        )
    if (labels := _epoch_labels(shaped, list(signals), others, vectors, contents)) is not None:
        contents.annotations = make_events(epochs.onset, epochs.duration.to_numpy(), labels)
    elif options.label_column and not options.events:
        raise UnspokenError(
            f"files.label_column: {options.label_column} in {path} has no label for each of the {len(x)} trials. "
            "Name another variable, or set files.axes."
        )
    return contents


def _beside(variables: Variables, vectors: Variables, n_times: int, options: Files) -> dict[str, Array]:
    """The variables with a value for each sample that are labels, triggers or time stamps, as further columns."""
    columns: dict[str, Array] = {}
    for name, value in (vectors | {name: value for name, value in variables.items() if name not in vectors}).items():
        title, vector = name.rpartition(".")[2], value.squeeze()
        if vector.shape != (n_times,) or vector.dtype == object:
            continue
        vector = vector if vector.dtype.kind == "U" else vector.astype(float)
        if options.marker and named({name: vector}, [options.marker]):
            columns.setdefault(options.marker, vector)
        elif name in vectors:
            columns.setdefault(title if is_marker(title) and title != "y" else "label", vector)
        elif is_marker(title) or "stamp" in title.lower() or (vector.dtype.kind == "f" and holds_codes(vector)):
            columns.setdefault(title, vector)
    return columns


def _epoch_labels(
    shaped: Shaped, signals: list[str], variables: Variables, vectors: Variables, contents: Contents
) -> Array | None:
    if shaped.classes is None:
        fitting = {name: vector for name, vector in vectors.items() if len(vector) == len(shaped.x)}
        if len(fitting) > 1:
            contents.notes.append(f"Of {', '.join(fitting)}, the first holds the labels; or set files.label_column.")
        return next(map(as_labels, fitting.values()), None)
    n_classes = shaped.classes.max() + 1
    lists = [np.array(signals), *(value.ravel() for value in named(variables, (*CLASS_NAMES, "labels")).values())]
    names = next((own for own in lists if len(set(own)) == len(own) == n_classes), np.arange(1, n_classes + 1))
    contents.notes.append(f"The trials are stored in {n_classes} groups, which are read as the classes.")
    return as_labels(names)[shaped.classes]
