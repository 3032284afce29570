"""Layers of settings, nested or dotted and in any letter case, and how a later one is laid over an earlier one."""

import os
from collections.abc import Iterator, Mapping
from copy import deepcopy
from math import inf
from typing import Any

from unspoken.core.problems import is_auto
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.sections import SECTIONS

Layer = Mapping[str, Any]
Name = tuple[str, ...]  # the parts of a dotted name


def _depth(name: Name) -> int:
    """How many parts a setting's name has, if it starts like this. Further parts are keys inside its value."""
    if name[0] != "recipes":
        return 2
    return 5 if name[2:3] == ("defaults",) else 3


def _extended(name: Name, key: object) -> Name:
    # A study may call its recipe lda-0.5.
    for part in [str(key)] if name == ("recipes",) else str(key).split("."):
        is_in_value = bool(name) and len(name) >= _depth(name)
        name = (*name, part if is_in_value else part.strip().casefold())
    return name


def _plain(value: Any) -> Any:
    """A copy, of the types that YAML has."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def is_whole_row(row: Layer) -> bool:
    """A row that names its features and its model, and leaves nothing to auto, takes nothing from another row."""
    keys = {str(key).strip().casefold() for key in row}
    return keys >= {"features", "model"} and not any(map(is_auto, row.values()))


def _entries(layer: Layer, below: Name, split_rows: bool) -> Iterator[tuple[Name, Any]]:
    for key, value in layer.items():
        name = _extended(below, key)
        if not isinstance(value, Mapping) or not value or len(name) >= _depth(name):
            yield name, _plain(value)
        elif len(name) == 2 and is_whole_row(value) and not split_rows:
            yield name, nested({inner[2:]: item for inner, item in entries(value, name).items()})
        else:
            yield from _entries(value, name, split_rows)


def entries(layer: Layer, below: Name = (), *, split_rows: bool = False) -> dict[Name, Any]:
    """Each setting's value, by its name in lower case. A whole row is one value, unless to ``split_rows``."""
    values: dict[Name, Any] = {}
    for name, value in _entries(layer, below, split_rows):
        if is_auto(values.get(name, "auto")):
            values[name] = value
        elif not is_auto(value) and value != values[name]:
            raise UnspokenError(f"{'.'.join(name)} is given twice, as {values[name]!r} and {value!r}. Remove one.")
    # What holds a setting comes before it, so that `dmd: auto` cannot undo a `dmd.rank` beside it.
    holders = {name[:length] for name in values for length in range(len(name))}
    return dict(sorted(values.items(), key=lambda entry: len(entry[0]) if entry[0] in holders else inf))


def put(tree: dict[str, Any], name: Name, value: Any) -> None:
    for part in name[:-1]:
        if not isinstance(tree.get(part), dict):
            tree[part] = {}
        tree = tree[part]
    tree[name[-1]] = value


def look_up(tree: Any, name: Name) -> Any:
    """What is missing is auto."""
    for part in name:
        tree = tree.get(part, "auto") if isinstance(tree, Mapping) else "auto"
    return tree


def nested(values: dict[Name, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, value in values.items():
        put(tree, name, value)
    return tree


def dotted_name(name: str) -> str:
    """As ``dotted`` spells it: in lower case, but for a key inside a value, as in ``dataset.rename.T1``."""
    return ".".join(_extended((), name.strip()))


def dotted(layer: Layer) -> dict[str, Any]:
    """``layer`` by dotted names in lower case, such as ``dmd.rank``. A value that is a mapping stays whole, and so
    does a whole row of ``recipes``."""
    return {".".join(name): value for name, value in entries(layer).items()}


def merged(*layers: Layer, base: Layer | None = None) -> dict[str, Any]:
    """The ``layers`` as one nested mapping, in which a later one wins setting by setting. Auto restores the value of
    the ``base``, which lies below them all."""
    tree = deepcopy(dict(base or {}))
    for layer in layers:
        for name, value in entries(layer).items():
            if value == {} and len(name) < _depth(name) and isinstance(look_up(tree, name), dict):
                continue
            is_section = name[:-1] == ("recipes",) or ".".join(name) in (*SECTIONS, "recipes")
            is_restored = is_auto(value) or (is_section and value is None)
            put(tree, name, deepcopy(look_up(base, name)) if is_restored else value)
    return tree
