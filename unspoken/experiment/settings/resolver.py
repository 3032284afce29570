"""The one way from what people write, in params.yaml, on a command line or in Python, to checked settings."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from unspoken.core.log import logger
from unspoken.core.problems import as_mapping, refusal, validated
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.step import Step
from unspoken.core.wording import listing
from unspoken.datasets.catalogue import DATASETS, files_section
from unspoken.datasets.settings import Dataset, FetchPlan, Files, FilesSection
from unspoken.errors import UnspokenError, suggest
from unspoken.evaluate.settings import Audit, ControlsPlan, Splitting
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.experiment.settings.checks import grid_of, grid_problems, reading_problems, running_problems
from unspoken.experiment.settings.layers import Layer, dotted, merged
from unspoken.experiment.settings.migrate import migrated
from unspoken.experiment.settings.parsing import as_params, read_yaml
from unspoken.experiment.settings.rows import base_rows, chosen_row, row_recipe, unused_settings
from unspoken.experiment.settings.sections import SECTIONS, TopLevel
from unspoken.experiment.settings.writing import flow
from unspoken.recipe.recipe import Recipe


@dataclass(frozen=True)
class Settings:
    """All of params.yaml, with every ``auto`` filled in."""

    recipe_name: str
    recipe: Recipe
    misses: Sequence[str]
    seed: int
    sections: dict[str, Any]
    overridden: list[str]  # the values that lose to another in the file
    side_files: list[str] = field(default_factory=list)  # that the study's own functions read, from its folder
    candidates: dict[str, Recipe] = field(default_factory=dict)  # of `select`; ``recipe`` is then the first

    @property
    def recipes(self) -> list[Recipe]:
        return list(self.candidates.values()) or [self.recipe]

    @property
    def fetch(self) -> FetchPlan:
        dataset = self.sections["dataset"]
        if dataset.phase:
            dataset = dataset.model_copy(update={"phase": DATASETS[dataset.name].phases[dataset.phase.casefold()]})
        read = {name: section for name, section in self.sections.items() if name == dataset.name}
        read["files"] = files_section(dataset.name, self.sections["files"])
        seed = self.seed if "simulated" in read else None
        return FetchPlan(dataset=dataset, seed=seed, margin=self.recipe.preprocess.margin, **read)

    @property
    def controls(self) -> ControlsPlan:
        dataset = self.sections["dataset"]
        known = DATASETS[dataset.name]
        return ControlsPlan(
            enabled=self.sections["evaluate"].controls,
            mains=self.recipe.preprocess.notch or known.defaults.get("preprocess", {}).get("notch"),
            recorded_lowpass=known.lowpass,
            margin=self.recipe.preprocess.margin,
            cue_ends=(dataset.cue or [0, 0])[1] - (dataset.interval or [0])[0],
            channels=self.recipe.preprocess.channels,
            signal=dataset.signal,
        )

    @property
    def splitting(self) -> Splitting:
        return Splitting(**self.sections["evaluate"].model_dump(include=set(Splitting.model_fields)))

    @property
    def audit(self) -> Audit:
        asked = self.sections["evaluate"].model_dump(include=set(Audit.model_fields))
        protocol = PROTOCOLS[self.splitting.protocol]
        asked["adaptation"] &= protocol.rests_on_subjects and not self.candidates
        if self.candidates or protocol.splits_windows or not self.recipe.relabels:
            asked["permutations"] = self.sections["evaluate"].asked_permutations
        return Audit(**asked)


def read_params(path: Path) -> dict[str, Any]:
    """The layer that a params.yaml holds, in today's version."""
    return migrated(as_params(read_yaml(path), path), path)[0]


def load_settings(path: Path) -> Settings:
    """Unlike ``read_params``, it says how a file of an earlier version is read."""
    params, changes = migrated(as_params(read_yaml(path), path), path)
    if changes:
        lines = "".join(f"\n  - {line}" for line in changes)
        logger.info(f"Note: {path} is of an earlier version, and is read as `unspoken upgrade` would write it:{lines}")
    return resolve(params, source=str(path))


def resolve(*layers: Layer, source: str, reads: bool = True, runs: bool = True) -> Settings:
    """The settings that the ``layers`` give, of which a later one wins setting by setting. A setting that none gives,
    or that says auto, comes from the recipe, then the signal, then the data set, then the code.

    One error blames ``source`` and lists every problem. Unless the caller ``reads`` trials, no data set is assumed or
    checked. Unless it ``runs`` the recipe, that need not fit the windows or the evaluation.
    """
    try:
        params = merged(*layers, base={"recipes": base_rows()})
    except UnspokenError as error:
        raise refusal(source, [str(error)]) from error
    settings = _for_one_recipe(params, source, reads, runs)
    return _with_candidates(settings, params, source, reads, runs) if settings.sections["select"].is_asked else settings


def set_by_user(given: Layer, takes: Collection[str] = ()) -> dict[str, Any]:
    """What ``--set`` gives, as a layer with dotted names. The command line may drop `files.` and `dataset.` from them.
    A command ``takes`` these settings and sections, beside the signal and the section `files`."""
    sections = dict.fromkeys([*SECTIONS, *TopLevel.model_fields], "") | dict.fromkeys(Dataset.model_fields, "dataset.")
    sections |= dict.fromkeys(FilesSection.model_fields, "files.")
    changes = dotted({sections.get(name.partition(".")[0], "files.") + name: value for name, value in given.items()})
    taken = ["files", "dataset.signal", *takes]
    for name in changes:
        if not f"{name}.".startswith(tuple(f"{each}." for each in taken)):
            raise UnspokenError(f"--set {name} does not apply to this command. It takes {listing(taken)}.")
    return changes


def file_options(*layers: Layer) -> Files:
    """For a command that reads a file or a stream without a study. The signal is set only if a layer names it."""
    sections = resolve(*layers, source="--set", reads=False, runs=False).sections
    return Files(**dict(sections["files"]), **sections["dataset"].model_dump(include={"signal"}, exclude_unset=True))


def title(recipe: str, changes: Layer) -> str:
    """Such as ``dmd-cnn dmd.rank=8``."""
    shown = (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in changes.values())
    return " ".join([recipe, *(f"{name}={value}".replace('"', "") for name, value in zip(changes, shown, strict=True))])


def _sections(layers: list[dict[str, dict[str, Any]]], problems: list[str]) -> dict[str, Any]:
    """Of each setting, the value of the last layer that has one."""
    sections: dict[str, Any] = {}
    for key, model in SECTIONS.items():
        inherits = model.inherits if issubclass(model, Step) and sections["preprocess"] else {}
        values = {option: getattr(sections["preprocess"], source) for option, source in inherits.items()}
        values |= {name: value for layer in layers for name, value in layer.get(key, {}).items()}
        sections[key] = validated(model, values, f"{key}.", problems)
    return sections


def _for_one_recipe(params: dict[str, Any], source: str, reads: bool, runs: bool) -> Settings:
    problems: list[str] = []
    params = as_mapping(params, "the file", problems)
    known = [*TopLevel.model_fields, *SECTIONS, "recipes"]
    problems += [f'There is no section "{key}". {suggest(key, known)}' for key in params if key not in known]
    top = validated(TopLevel, {k: params[k] for k in TopLevel.model_fields if k in params}, "", problems)
    top = top or TopLevel()
    recipe_name = top.recipe.casefold()
    row = chosen_row(as_mapping(params.get("recipes"), "recipes", problems), recipe_name, problems)

    given = {name: as_mapping(params.get(name), name, problems) for name in SECTIONS}
    name = str(given["dataset"].get("name", "simulated" if reads else "files") or "").strip().casefold()
    given["dataset"]["name"] = name
    if name not in DATASETS:
        problems.append(f'dataset.name: there is no data set "{name}". {suggest(name, DATASETS)}')
    defaults = row.defaults if row else {}
    of_data = DATASETS[name].defaults if name in DATASETS else {}
    dataset = validated(Dataset, of_data.get("dataset", {}) | defaults.get("dataset", {}) | given["dataset"], "", [])
    of_signal = SIGNALS[(dataset or Dataset()).signal].defaults
    sections = _sections([of_data, of_signal, defaults, given], problems)
    if problems or not row:
        raise refusal(source, problems)
    recipe = row_recipe(row, sections)
    if recipe.preprocess.window and "window" not in given["preprocess"]:
        recipe = replace(recipe, preprocess=recipe.preprocess.model_copy(update={"window_gives_way": True}))
    problems += reading_problems(sections) if reads else []
    problems += running_problems(recipe, sections) if runs else []
    if problems:
        raise refusal(source, problems)
    overridden = [
        f"{section}.{key} is {flow(getattr(sections[section], key))}, in place of the {flow(value)} of {recipe_name}"
        for section, values in defaults.items()
        for key, value in values.items()
        if given[section].get(key, value) != value
    ]
    return Settings(recipe_name, recipe, row.misses or [], top.seed, sections, overridden, row.reads or [])


def _with_candidates(settings: Settings, params: dict[str, Any], source: str, reads: bool, runs: bool) -> Settings:
    select = settings.sections["select"]
    problems = list(grid_problems(select))
    if problems:
        raise refusal(source, problems)
    grid = grid_of(select)
    candidates: dict[str, Settings] = {}
    unused = set(grid)
    for name, *values in product(map(str.casefold, select.recipes or [settings.recipe_name]), *grid.values()):
        changes = dict(zip(grid, values, strict=True))
        changed = merged(params, changes, {"recipe": name, "select.recipes": None, "select.grid": None})
        candidate = _for_one_recipe(changed, f"{source} with {title(name, changes)}", reads, runs)
        # A candidate is named by the values that matter to it, so a setting of another recipe does not multiply it.
        used = {key: value for key, value in changes.items() if not unused_settings([key], candidate.recipe)}
        candidates.setdefault(title(name, used), candidate)
        unused -= set(used)
    if unused or len(candidates) < 2:
        cause = f"no candidate makes use of {', '.join(sorted(unused))}" if unused else "there is only one candidate"
        raise refusal(source, [f"select: {cause}. Change select.recipes or select.grid, or set both to null."])
    first = next(iter(candidates.values()))
    return replace(
        first,
        recipe_name=f"the best of {len(candidates)} candidates",
        sections=first.sections | {"select": select},
        misses=[kind for kind in first.misses if all(kind in each.misses for each in candidates.values())],
        overridden=[*first.overridden, f"each fold chooses among {', '.join(candidates)}, in place of recipe"],
        side_files=sorted({file for each in candidates.values() for file in each.side_files}),
        candidates={name: candidate.recipe for name, candidate in candidates.items()},
    )
