"""The recipes that the section `select` stands for."""

import json
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

from unspoken.errors import suggest
from unspoken.evaluate.settings import Evaluate, Select
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.experiment.settings.sections import SECTIONS
from unspoken.recipe.registry import METHODS

MOST_CANDIDATES = 100
OF_A_RECIPE = ["preprocess", "eyes", "ica", "balance", "train", *(name for name in METHODS if name in SECTIONS)]


def grid_of(select: Select) -> dict[str, list[Any]]:
    """By dotted name, whether it was written so or as nested sections."""
    grid: dict[str, list[Any]] = {}
    for name, values in (select.grid or {}).items():
        parts = {f"{name}.{key}": own for key, own in values.items()} if isinstance(values, Mapping) else {name: values}
        grid |= {key.strip().casefold(): own if isinstance(own, list) else [own] for key, own in parts.items()}
    return grid


def select_problems(select: Select, evaluate: Evaluate) -> Iterator[str]:
    grid = grid_of(select)
    for name, values in grid.items():
        if (section := name.partition(".")[0]) not in OF_A_RECIPE:
            yield f'select.grid: "{section}" is no part of a recipe. {suggest(section, OF_A_RECIPE)}'
        elif name == "preprocess.margin":
            yield "select.grid: preprocess.margin changes the trials that are read. Try it in a sweep."
        elif not values or "." not in name:
            yield f"select.grid: give {name} a setting and its values, as in dmd.rank: [8, 12]."
    if (size := len(select.recipes or [""]) * prod(map(len, grid.values()))) > MOST_CANDIDATES:
        yield f"select has {size:,} candidates; the limit is {MOST_CANDIDATES}. Try fewer values."
    if evaluate.probes_recipe or PROTOCOLS[evaluate.protocol].splits_windows:
        yield (
            "select works with a clean protocol, and without evaluate.permutations, leak_audit, sensitivity and "
            "ablate. Run those on one recipe."
        )


def candidate_changes(select: Select, recipe: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each candidate's recipe, with the values of the grid."""
    grid = grid_of(select)
    for name, *values in product(select.recipes or [recipe], *grid.values()):
        yield name.casefold(), dict(zip(grid, values, strict=True))


def title(recipe: str, changes: Mapping[str, Any]) -> str:
    shown = (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in changes.values())
    return " ".join([recipe, *(f"{name}={value}".replace('"', "") for name, value in zip(changes, shown, strict=True))])
