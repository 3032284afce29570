"""What a sweep is to run: a sweep file, with what the command line adds. docs/sweeps.md describes the file."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from unspoken.core.log import logger
from unspoken.core.problems import as_mapping, refusal, validated
from unspoken.core.section import Positive, Section
from unspoken.datasets.catalogue import DATASETS
from unspoken.errors import UnspokenError, suggest
from unspoken.experiment.settings.layers import Layer, dotted, dotted_name
from unspoken.experiment.settings.parsing import parse_value, read_yaml, split_values
from unspoken.experiment.settings.sections import READING

MOST_RUNS = 1000
FILE_VERSION = 1
ONLY_THE_SCORE = {
    "evaluate": {"controls": False, "permutations": 0, "leak_audit": False, "sensitivity": [], "ablate": []},
    "explain.enabled": False,
}
Grid = dict[str, list[Any]]


def _by_name(given: Any) -> Any:
    """Names alone, in a list or with commas between them, have no settings."""
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else given or []
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return {name: {} for name in names}
    return names


Values = Annotated[
    dict[str, Any], BeforeValidator(lambda given: dotted(given) if isinstance(given, dict) else given or {})
]
Named = Annotated[dict[str, Values], BeforeValidator(_by_name)]


class Table(Section):
    """Every variant on every data set, at every point of the grid. Each run is done again with the settings
    ``paper_split``, if there are any."""

    settings: Values = Field(default={})
    paper_split: Values | None = None
    datasets: Named = Field(default={})
    variants: Named = Field(default={})
    grid: Values = Field(default={})


class Size(Section):
    """It goes ``without`` the runs that have one of those texts in their title. The others take a mean of
    ``minutes_a_run`` of one core on the file's data, whose trials and channels add up to ``signal_seconds``.
    However little data there is, a run takes ``least_seconds_a_run``."""

    settings: Values = Field(default={})
    without: list[str] = Field(default=[])
    minutes_a_run: Positive | None = None
    signal_seconds: Positive | None = None
    least_seconds_a_run: Positive = 3
    departures: list[str] = Field(default=[])


class Example(Section):
    """Whose modes and spectra to draw. What is not named is the first."""

    subject: str | None = None
    label: str | None = Field(default=None, alias="class")
    channel: str | None = None


class SweepFile(Table):
    """Each of its ``tables`` is laid over the file's own. ``known_signals`` is the title of that benchmark."""

    version: Annotated[int, Field(ge=1)] = FILE_VERSION
    title: str = ""
    params: bool = True
    tables: dict[str, Table] = Field(default={})
    sizes: dict[str, Size] = Field(default={})
    departures: list[str] = Field(default=[])
    known_signals: str | None = None
    example: Example | None = None

    def size(self, name: str | None) -> Size:
        """The first, if none is named."""
        if name is not None and name not in self.sizes:
            way_out = suggest(name, self.sizes) if self.sizes else "It has none, so leave --size out."
            raise UnspokenError(f'The sweep has no size "{name}". {way_out}')
        return self.sizes[name] if name else next(iter(self.sizes.values()), Size())


def read_sweep_file(path: Path) -> SweepFile:
    content = read_yaml(path)
    if not content or not isinstance(content, dict):
        raise UnspokenError(f"{path} holds no sweep. It needs lines such as `variants: [fusion, dmd-cnn]`.")
    problems: list[str] = []
    content = {key: value for key, value in as_mapping(content, str(path), problems).items() if value is not None}
    if isinstance(content.get("version"), int) and content["version"] > FILE_VERSION:
        raise UnspokenError(
            f"{path} has version {content['version']}; this release reads sweep files up to {FILE_VERSION}. If it is "
            "a params.yaml, leave it out of the command. Otherwise upgrade unspoken."
        )
    # These are checked apart, so that a problem names its place.
    for key, model in (("tables", Table), ("sizes", Size)):
        if isinstance(content.get(key), dict):
            content[key] = {
                name: validated(model, as_mapping(part, f"{key}.{name}", problems), f"{key}.{name}.", problems) or {}
                for name, part in content[key].items()
            }
    sweep = validated(SweepFile, content, "", problems)
    if problems:
        raise refusal(str(path), problems)
    return sweep


def read_grid(settings: list[str]) -> Grid:
    """Of the arguments of -S."""
    grid: Grid = {}
    for item in settings:
        name, equals, values = item.partition("=")
        if not equals or not name.strip():
            raise UnspokenError(f"-S {item} has no values. Write it as in -S dmd.rank=8,12.")
        known = grid.setdefault(dotted_name(name), [])
        for value in map(parse_value, split_values(values)):
            known += [value] * (value not in known)
    return grid


@dataclass(frozen=True)
class Cell:
    """One run, before its settings are checked. Its ``layers`` go over params.yaml. ``dataset`` names its table, its
    data set or both. A ``variant`` of "" is the recipe that the settings name. A run whose split
    ``is_like_paper`` is not ranked if it ``is_beside`` a clean one."""

    dataset: str
    variant: str
    varied: dict[str, Any]
    layers: list[Layer]
    seed_number: int | None = None  # among those of the grid
    published: float | None = None
    chooses_classes: bool = False
    is_like_paper: bool = False
    is_beside: bool = False


@dataclass(frozen=True)
class Design:
    """The command line's ``grid`` wins over the ``file``, whose relative paths count from ``data``."""

    file: SweepFile
    grid: Grid
    size: Size
    data: Path | None

    @property
    def tables(self) -> dict[str, Table]:
        return self.file.tables or {"": Table()}

    @property
    def has_other_data(self) -> bool:
        """Whether -S names a data set in place of the file's."""
        named = {str(name).casefold() for name in self.grid.get("dataset.name", [])}
        datasets = [each for table in (self.file, *self.tables.values()) for each in table.datasets.items()]
        written = {str(settings.get("dataset.name", name)).casefold() for name, settings in datasets}
        return bool(named and written) and named != written

    @property
    def is_of_a_paper(self) -> bool:
        tables = [self.file, *self.tables.values()]
        has_figures = any("published" in variant for table in tables for variant in table.variants.values())
        return has_figures or any(table.paper_split is not None for table in tables)

    def _datasets(self, table: Table) -> dict[str, list[Layer]]:
        """A named one takes nothing from params.yaml of how to read its files."""
        unread = dict.fromkeys(READING, "auto")
        if self.has_other_data:
            return {"": [unread]}
        datasets = table.datasets or self.file.datasets
        return {
            name: [unread, _named(settings, "dataset.name", name, DATASETS)] for name, settings in datasets.items()
        } or {"": [{}]}

    def _fitting(self, layer: Layer) -> Layer:
        """What the file says of its own data, such as their subjects, does not hold for others."""
        if not self.has_other_data:
            return layer
        return {name: value for name, value in layer.items() if name.partition(".")[0] not in READING}

    def _in_data(self, layer: Layer) -> Layer:
        path = layer.get("dataset.path")
        if self.data is None or path in (None, "auto"):
            return layer
        return {**layer, "dataset.path": str(self.data / Path(str(path)).expanduser())}

    def _grid(self, table: Table) -> Grid:
        grid = {
            name: each if isinstance(each, list) else [each] for name, each in (self.file.grid | table.grid).items()
        }
        if empty := [name for name, values in grid.items() if not values]:
            raise UnspokenError(f"The grid has no values for {empty[0]}. List some, or take that line out.")
        return grid | self.grid

    def _variants(self, table: Table) -> dict[str, dict[str, Any]]:
        """Recipes on the command line take the place of the file's variants."""
        return ({} if "recipe" in self.grid else table.variants or self.file.variants) or {"": {}}

    def _cells_of(self, heading: str, table: Table, recipes: set[str]) -> Iterator[Cell]:
        grid = self._grid(table)
        datasets = self._datasets(table)
        variants = self._variants(table)
        paper_split = self.file.paper_split if table.paper_split is None else table.paper_split
        common = [self._fitting(part.settings) for part in (self.file, self.size, table)]
        varied = [name for name in grid if len(grid[name]) > 1 and name not in ("seed", "recipe")]
        for dataset, variant, *values in product(datasets, variants, *grid.values()):
            point = dict(zip(grid, values, strict=True))
            changes = _named(variants[variant], "recipe", variant, recipes)
            published = _share(changes.pop("published", None), variant)
            _check_apart(variant, changes, grid)
            unread, *of_dataset = datasets[dataset]
            of_file = {name: value for name, value in point.items() if name not in self.grid}
            layers = [self._in_data(layer) for layer in (unread, *common, *of_dataset, of_file)]
            layers += [{name: point[name] for name in self.grid}, self._in_data(changes)]
            cell = Cell(
                dataset=", ".join(filter(None, [heading, dataset if len(datasets) > 1 else ""])) or dataset,
                variant=variant,
                varied={name: point[name] for name in varied},
                layers=layers,
                seed_number=grid["seed"].index(point["seed"]) if "seed" in point else None,
                published=published,
                chooses_classes="dataset.classes" in changes,
                is_like_paper=paper_split == {},
            )
            yield cell
            if paper_split:
                yield replace(cell, layers=[*layers, ONLY_THE_SCORE, paper_split], is_like_paper=True, is_beside=True)

    def cells(self, recipes: set[str]) -> list[Cell]:
        """The seed changes slowest, so that the first ranking comes early. ``recipes`` are those that exist."""
        n_runs = sum(
            len(self._datasets(table)) * len(self._variants(table)) * prod(map(len, self._grid(table).values()))
            for table in self.tables.values()
        )
        if n_runs > MOST_RUNS:
            raise UnspokenError(f"That sweep has {n_runs:,} runs; the limit is {MOST_RUNS:,}. Try fewer values.")
        cells = [cell for name, table in self.tables.items() for cell in self._cells_of(name, table, recipes)]
        has_paths = any(layer.get("dataset.path") for cell in cells for layer in cell.layers)
        if self.data and ("dataset.path" in self.grid or not has_paths):
            raise UnspokenError("--data is for the paths in a sweep file, and this sweep uses none. Leave it out.")
        return sorted(cells, key=lambda cell: cell.seed_number or 0)


def _named(settings: Layer, key: str, name: str, known: Container[str]) -> dict[str, Any]:
    """A ``name`` that is ``known``, or has no settings and so had better be, is the value of the setting ``key``."""
    stands_for_itself = name and (not settings or name.casefold() in known)
    return ({key: name} if stands_for_itself else {}) | dict(settings)


def _check_apart(variant: str, settings: Layer, grid: Grid) -> None:
    """A variant keeps its settings, since its name stands for them."""
    for name in settings.keys() & grid.keys():
        if len(grid[name]) > 1:
            raise UnspokenError(f"The variant {variant} sets {name}, and so does the grid or -S. Take out one of them.")
        logger.info(f"Note: Variants that set {name} themselves keep their values.")


def _share(percent: Any, variant: str) -> float | None:
    if percent is None:
        return None
    if not isinstance(percent, int | float) or not 1 < percent <= 100:
        raise UnspokenError(f"{variant}: published is {percent!r}. Give the paper's accuracy in percent, such as 70.9.")
    return percent / 100
