"""The runs that a sweep's arguments stand for."""

from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from unspoken.core.files import sha256_of_values
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.layers import dotted_name, merged
from unspoken.experiment.settings.parsing import parse_value, split_values
from unspoken.experiment.settings.resolver import resolve, title
from unspoken.experiment.settings.sections import TopLevel
from unspoken.pipeline.layout import HELD_OUT, RUNS
from unspoken.pipeline.plans import stage_plans

MOST_RUNS = 1000


@dataclass(frozen=True)
class Run:
    """``key`` changes with whatever could change the result, so a finished run is known by it.

    ``problem`` says why a run cannot start. Runs of one ``variant`` differ in their seed alone. ``inputs`` has
    each stage's hash of code and data.
    """

    changes: dict[str, Any]
    variant: str
    seed: int | None
    key: str = ""
    problem: str | None = None
    inputs: dict[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.variant}, seed {self.seed}" if "seed" in self.changes else self.variant

    @property
    def experiment(self) -> str:
        return f"sweep-{self.key}"

    @property
    def folder(self) -> Path:
        return RUNS / self.key

    @property
    def is_done(self) -> bool:
        """That file is written last."""
        return bool(self.key) and (self.folder / HELD_OUT.name).exists()


def digest(content: object) -> str:
    return sha256_of_values(content)[:10]


def inputs_of(plan: dict[str, Any]) -> str:
    return digest([plan.get(name) for name in ("code", "side_files", "files")])


def read_grid(recipes: list[str], settings: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for item in [f"recipe={names}" for names in recipes] + settings:
        name, equals, values = item.partition("=")
        if not equals or not name.strip():
            raise UnspokenError(f"-S {item} has no values. Write it as in -S dmd.rank=8,12.")
        known = grid.setdefault(dotted_name(name), [])
        for value in map(parse_value, split_values(values)):
            known += [value] * (value not in known)
    if (size := prod(map(len, grid.values()))) > MOST_RUNS:
        raise UnspokenError(f"That grid has {size:,} runs; the limit is {MOST_RUNS:,}. Try fewer values.")
    return grid


def plan_runs(grid: dict[str, list[Any]], params: dict[str, Any]) -> list[Run]:
    """Every combination, with the seed changing slowest, so that the first ranking comes early."""
    names = sorted(grid, key=lambda name: name != "seed")
    varied = [name for name in grid if len(grid[name]) > 1 and name not in ("seed", "recipe")]
    runs = []
    for values in product(*(grid[name] for name in names)):
        changes = dict(zip(names, values, strict=True))
        changed = merged(params, changes, base=TopLevel().model_dump())
        variant = title(str(changed["recipe"]), {name: changes[name] for name in varied})
        try:
            settings = resolve(params, changes, source="This run's settings")
            plans = stage_plans(settings, Path())
            inputs = {stage: inputs_of(plan) for stage, plan in plans.items()}
            runs.append(Run(changes, variant, settings.seed, digest(plans), inputs=inputs))
        except UnspokenError as error:
            runs.append(Run(changes, variant, changed["seed"], problem=str(error)))
    return runs
