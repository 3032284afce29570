"""Recordings in MATLAB, NumPy and HDF5 files: continuous, in epochs or in cells, and FieldTrip's structs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import holds_codes, is_marker, types_by_name, weigh_values
from unspoken.datasets.formats.clock import estimate_rate, in_seconds
from unspoken.datasets.formats.columns import Columns, from_columns
from unspoken.datasets.formats.contents import EEG, Contents, check_size, lay_end_to_end, make_events
from unspoken.datasets.formats.markers import without_breaks
from unspoken.datasets.formats.variables import (
    CLASS_NAMES,
    HDF5_FILES,
    Variables,
    as_labels,
    chosen,
    is_paired,
    label_vectors,
    listed_events,
    load_variables,
    named,
    nearest_first,
)
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

ORDER = ("classes", "trials", "channels", "times")
FORMATS = {".mat": "MATLAB", **dict.fromkeys(HDF5_FILES, "HDF5")}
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
    """The array with the EEG, or one for each class or part."""
    arrays = {name: value for name, value in variables.items() if value.dtype.kind in "fiuO" and _size(value) > 1}
    if options.variable:
        wanted = [chosen(arrays, name.strip(), "files.variable", path) for name in options.variable.split(",")]
        return {name: value for one in wanted for name, value in one.items()}
    by_size = sorted(arrays, key=lambda name: (-_size(arrays[name]), _is_codes(arrays[name])))
    if not by_size:
        raise UnspokenError(f"{path} holds no array of numbers, so it is not a recording. Check files.pattern.")
    large = [name for name in by_size[1:] if _size(arrays[name]) > _size(arrays[by_size[0]]) / 2]
    signals = [name for name in large if arrays[name].ndim > 1 or arrays[name].dtype == object]
    rivals = [name for name in signals if not _is_codes(arrays[name]) and not name.endswith(".time")]
    if rivals:
        raise UnspokenError(
            f"{path} holds several large arrays ({', '.join([by_size[0], *rivals])}). Name one in files.variable, "
            'or several with commas between them: "yes, no" if each holds a class, or "x_train, x_test".'
        )
    return {by_size[0]: arrays[by_size[0]]}


def _is_codes(value: Array) -> bool:
    return value.dtype != object and len(np.unique(value.flat[:2000])) <= 2


def _joined(signals: Variables, vectors: Variables, options: Files, path: Path) -> tuple[Shaped, Variables]:
    """Several arrays as one, with its labels: those of each, as y_test are for x_test, or else each is a class."""
    paired = [next((vector for key, vector in vectors.items() if is_paired(name, key)), None) for name in signals]
    cells = np.empty(len(signals), object)
    for place, (value, labels) in enumerate(zip(signals.values(), paired, strict=True)):
        part = orient(value, options.axes, [] if labels is None else [len(labels)], path).x
        cells[place] = part if part.ndim == 3 else part[None]
    shaped = orient(cells, ORDER, [], path)
    labelled = [
        as_labels(labels)
        for labels, part in zip(paired, cells, strict=True)
        if labels is not None and len(labels) == len(part)
    ]
    if len(labelled) == len(signals):
        return replace(shaped, classes=None), {"labels": np.concatenate(labelled)}
    if labelled:
        raise UnspokenError(f"{path} has no labels for each of {', '.join(signals)}. Name fewer in files.variable.")
    return shaped, vectors


def _unread(signal: Array, others: Variables) -> list[str]:
    """The other arrays that look like more of ``signal``: they differ from it along one axis at most."""
    return [
        name
        for name, value in others.items()
        if value.ndim == signal.ndim
        and value.dtype.kind == signal.dtype.kind
        and np.sum(np.not_equal(value.shape, signal.shape)) <= 1
        and _size(value) > _size(signal) / 100
        and (value.dtype == object or (value.squeeze().ndim == signal.squeeze().ndim > 1 and not _is_codes(value)))
        and not name.endswith(".time")
    ]


def _times(variables: Variables, n_times: int) -> Array | None:
    """Those of the samples, or of an epoch's, in any unit."""
    for value in named(variables, ("time", "times", "t", "sampletime")).values():
        times = value.ravel() if value.size == n_times else np.atleast_2d(value)[0]
        is_time = times.dtype.kind in "fi" and times.shape == (n_times,) and (np.diff(times) > 0).all()
        if is_time and ((times % 1).any() or times[0] < 0):
            return times.astype(float)
    return None


def _rate(variables: Variables, times: Array | None, path: Path) -> float | None:
    for value in named(variables, RATE_NAMES.split()).values():
        rates = np.unique(value)
        if value.dtype.kind in "fiu" and len(rates) == 1 and 0 < rates[0] < np.inf:
            return float(rates[0])
    return None if times is None else estimate_rate(in_seconds(times), path)


def _first_time(variables: Variables, times: Array | None, sfreq: float | None) -> float:
    """Of an epoch, in seconds from its event."""
    if times is not None:
        return float(in_seconds(times, sfreq=sfreq)[0])
    stated = [value for value in named(variables, ("tmin", "xmin")).values() if value.dtype.kind in "fi"]
    return float(stated[0].item()) if stated and stated[0].size == 1 and np.isfinite(stated[0]) else 0.0


def epoch_contents(shaped: Shaped, names: list[str], sfreq: float | None, format: str, tmin: float = 0.0) -> Contents:
    """Unlabelled epochs in unknown order. Without ``names``, the channels are numbered."""
    x = shaped.x
    signal, epochs = lay_end_to_end(x, sfreq or 1, tmin)
    if shaped.lengths is not None:
        epochs["duration"] -= (x.shape[2] - shaped.lengths) / (sfreq or 1)
    ch_types = types_by_name(names) if names else [EEG] * x.shape[1]
    numbered = names or [str(place) for place in range(x.shape[1])]
    contents = Contents(f"{format}, in epochs", signal, numbered, ch_types, sfreq, None, epochs=epochs, in_order=False)
    weigh_values(contents, named=bool(names))
    return contents


def read_arrays(path: Path, options: Files) -> Contents:
    variables = load_variables(path)
    signals = _signals(variables, path, options)
    name = next(iter(signals))
    others = nearest_first({key: value for key, value in variables.items() if key not in signals}, name)
    struct = name.removesuffix("trial")
    is_fieldtrip = struct != name and {f"{struct}label", f"{struct}time"} <= set(others)
    label_column = None if options.events else options.label_column
    vectors = label_vectors(others, label_column, path, name)
    if len(signals) > 1:
        shaped, vectors = _joined(signals, vectors, options, path)
    else:
        axes = options.axes or (ORDER[1 + (signals[name].ndim == 2) :] if is_fieldtrip else None)
        shaped = orient(signals[name], axes, [len(vector) for vector in vectors.values()], path)
    x = shaped.x
    check_size(path, x.shape[-2], x.size / max(x.shape[-2], 1))
    times = _times(others, x.shape[-1] if shaped.lengths is None else shaped.lengths[0])
    sfreq = options.sfreq or _rate(others, times, path)
    candidates = named(others, [*CHANNEL_NAMES.split(), "labels"])
    lists = [value.ravel() for key, value in candidates.items() if value.dtype.kind == "U" and key not in vectors]
    stated = next(([n.strip() for n in names] for names in lists if len(set(names)) == len(names) == x.shape[-2]), [])
    format = "FieldTrip" if is_fieldtrip else FORMATS.get(path.suffix.lower(), "NumPy")

    if x.ndim == 2:
        columns = dict(zip(stated or map(str, range(len(x))), x.astype(float), strict=True))
        columns |= _beside(others, vectors, x.shape[1], options)
        contents = from_columns(path, options, Columns(columns, bool(stated)), format=format, sfreq=sfreq)
        _add_listed(contents, *listed_events(others, vectors, contents.sfreq or 1, path), times, label_column)
    else:
        tmin = float(np.ravel(others[f"{struct}time"])[0]) if is_fieldtrip else _first_time(others, times, sfreq)
        contents = epoch_contents(shaped, stated, sfreq, format, tmin)
        spans = others.get(f"{struct}sampleinfo", np.zeros(0))
        if is_fieldtrip and spans.shape == (len(x), 2) and contents.epochs is not None:
            contents.in_order, contents.epochs["recorded"] = True, (spans[:, 0] - 1) / (sfreq or 1) + max(-tmin, 0)
        if not options.axes and not is_fieldtrip:
            contents.notes.append(
                f"A trial is read as {x.shape[1]} channels of {x.shape[2]} samples. If it is not, set files.axes."
            )
        _label_epochs(contents, shaped, list(signals), others, vectors, label_column, path)
    if not options.variable and (unread := _unread(signals[name], others)):
        contents.notes.append(
            f"Only {name} is read, and not {', '.join(unread)}. files.variable names one array, or several with commas."
        )
    return contents


def _add_listed(
    contents: Contents, name: str, listed: dict[str, Array], times: Array | None, label_column: str | None
) -> None:
    if not listed:
        return
    if "sample" in listed:
        onsets = contents.seconds_of(listed["sample"])
    else:
        onsets = listed["onset"] - (times[0] if times is not None and name.endswith("stims") else 0)
    events = make_events(onsets, 0.0, listed["label"])
    contents.markers[name] = without_breaks(events, contents.signal, contents.sfreq or 1, contents.notes)
    if label_column:
        contents.label_columns[label_column] = contents.markers[name]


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
            chosen_title = None if options.events else options.label_column
            columns.setdefault(chosen_title or (title if is_marker(title) and title != "y" else "label"), vector)
        elif is_marker(title) or "stamp" in title.lower() or (vector.dtype.kind == "f" and holds_codes(vector)):
            columns.setdefault(title, vector)
    return columns


def _label_epochs(
    contents: Contents,
    shaped: Shaped,
    signals: list[str],
    variables: Variables,
    vectors: Variables,
    label_column: str | None,
    path: Path,
) -> None:
    fitting = {name: vector for name, vector in vectors.items() if len(vector) == len(shaped.x)}
    if label_column and not fitting:
        raise UnspokenError(
            f"files.label_column: {label_column} in {path} has no label for each of the {len(shaped.x)} trials. "
            "Name another variable, or set files.axes."
        )
    if shaped.classes is not None and not label_column:
        n_classes = shaped.classes.max() + 1
        lists = [np.array(signals), *(value.ravel() for value in named(variables, (*CLASS_NAMES, "labels")).values())]
        names = next((one for one in lists if len(set(one)) == len(one) == n_classes), np.arange(1, n_classes + 1))
        contents.notes.append(f"The trials are stored in {n_classes} groups, which are read as the classes.")
        fitting = {"": names[shaped.classes]}
    if len(fitting) > 1:
        contents.notes.append(
            f"The labels could be in any of {', '.join(fitting)}. The first is read, unless files.label_column names "
            "another."
        )
    if fitting and contents.epochs is not None:
        labels = as_labels(next(iter(fitting.values())))
        contents.annotations = make_events(contents.epochs.onset, contents.epochs.duration, labels)
    if label_column:
        contents.label_columns[label_column] = contents.annotations
