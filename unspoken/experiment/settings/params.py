"""Read and check params.yaml."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field
from ruamel.yaml import YAMLError

from unspoken.core.problems import as_mapping, refusal, validated
from unspoken.core.section import Section
from unspoken.core.step import Step
from unspoken.core.text import read_text
from unspoken.datasets.catalogue import DATASETS, files_section
from unspoken.datasets.settings import FetchPlan
from unspoken.errors import UnspokenError, suggest
from unspoken.evaluate.settings import Audit, ControlsPlan, Splitting
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.experiment.settings.candidates import candidate_changes, grid_of, select_problems, title
from unspoken.experiment.settings.consistency import reading_problems, recipe_problems
from unspoken.experiment.settings.rows import Row, check_row, row_recipe
from unspoken.experiment.settings.sections import SECTIONS
from unspoken.experiment.settings.typed import parse_yaml
from unspoken.experiment.settings.unused import unused_settings
from unspoken.recipe.recipe import Recipe
from unspoken.recipe.registry import SLOTS
from unspoken.template import TEMPLATE

SETTINGS_VERSION = 1
LARGEST_FILE = 1e6  # bytes


class TopLevel(Section):
    version: Annotated[int, Field(ge=1)] = SETTINGS_VERSION
    recipe: str = "dmd-cnn"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0


@dataclass(frozen=True)
class Settings:
    """All of params.yaml, with every ``auto`` filled in."""

    recipe_name: str
    recipe: Recipe
    misses: Sequence[str]
    seed: int
    sections: dict[str, Any]
    overridden: list[str]  # the values that lose to another in the file
    candidates: dict[str, Recipe] = field(default_factory=dict)  # of `select`; ``recipe`` is then the first

    @property
    def recipes(self) -> list[Recipe]:
        return list(self.candidates.values()) or [self.recipe]

    @property
    def fetch(self) -> FetchPlan:
        dataset = self.sections["dataset"]
        if dataset.phase:
            dataset = dataset.model_copy(update={"phase": DATASETS[dataset.name].phases[dataset.phase.casefold()]})
        own = {name: section for name, section in self.sections.items() if name == dataset.name}
        own["files"] = files_section(dataset.name, self.sections["files"])
        seed = self.seed if "simulated" in own else None
        return FetchPlan(dataset=dataset, seed=seed, margin=self.recipe.preprocess.margin, **own)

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
        )

    @property
    def splitting(self) -> Splitting:
        return Splitting(**self.sections["evaluate"].model_dump(include=set(Splitting.model_fields)))

    @property
    def audit(self) -> Audit:
        asked = self.sections["evaluate"].model_dump(include=set(Audit.model_fields))
        asked["adaptation"] &= PROTOCOLS[self.splitting.protocol].rests_on_subjects and not self.candidates
        return Audit(**asked)


def read_params(path: Path) -> Any:
    if path.is_file() and (size := path.stat().st_size) > LARGEST_FILE:
        raise UnspokenError(
            f"{path} has {size / 1e6:.0f} MB; the limit is {LARGEST_FILE / 1e6:g}. Is it the right file?"
        )
    try:
        return parse_yaml(read_text(path), path)
    except (YAMLError, ValueError, RecursionError) as error:
        if isinstance(error, UnspokenError):
            raise
        raise UnspokenError(f"{path} is not valid YAML. Mend the line named here:\n{error}") from error


def load_settings(path: Path) -> Settings:
    return check_settings(read_params(path), str(path))


@cache
def new_study() -> dict[str, Any]:
    """The params.yaml that `unspoken init` writes."""
    return read_params(TEMPLATE / "params.yaml")


def built_in_recipes() -> dict[str, Any]:
    return new_study()["recipes"]


def with_changes(params: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of ``params`` with dotted names such as ``dmd.rank`` set."""
    changed = deepcopy(params)
    for name, value in changes.items():
        *sections, key = name.split(".")
        place = changed
        for section in sections:
            if not isinstance(place.get(section), dict):
                place[section] = {}
            place = place[section]
        place[key] = value
    return changed


def _sections(layers: list[dict[str, dict[str, Any]]], problems: list[str]) -> dict[str, Any]:
    """Of each setting, the value of the last layer that has one."""
    sections: dict[str, Any] = {}
    for key, model in SECTIONS.items():
        inherits = model.inherits if issubclass(model, Step) and sections["preprocess"] else {}
        values = {option: getattr(sections["preprocess"], source) for option, source in inherits.items()}
        values |= {name: value for layer in layers for name, value in layer.get(key, {}).items()}
        sections[key] = validated(model, values, f"{key}.", problems)
    return sections


def _row(params: dict[str, Any], name: str, problems: list[str]) -> Row | None:
    given = as_mapping(params.get("recipes"), "recipes", problems)
    rows = {each: check_row(each, row, problems) for each, row in given.items()}
    built_in = check_row(name, built_in_recipes()[name], problems) if name in built_in_recipes() else None
    if name not in rows and not built_in:
        problems.append(f'recipe: there is no "{name}" under recipes. {suggest(name, rows | built_in_recipes())}')
    row = rows.get(name, built_in)  # which may be newer than the file
    if row and built_in and row.misses is None and all(row.methods(slot) == built_in.methods(slot) for slot in SLOTS):
        return row.model_copy(update={"misses": built_in.misses})
    return row


def _for_one_recipe(params: Any, source: str, reads: bool) -> Settings:
    if not isinstance(params, dict):
        raise UnspokenError(f"{source} holds no settings. Restore it with `git checkout params.yaml`.")
    problems: list[str] = []
    params = as_mapping(params, "the file", problems)
    version = params.get("version")
    if isinstance(version, int) and version > SETTINGS_VERSION:
        raise UnspokenError(
            f"{source} has version {version}; this release reads up to {SETTINGS_VERSION}. Upgrade unspoken."
        )
    known = [*TopLevel.model_fields, *SECTIONS, "recipes"]
    problems += [f'There is no section "{key}". {suggest(key, known)}' for key in params if key not in known]
    top = validated(TopLevel, {k: params[k] for k in TopLevel.model_fields if k in params}, "", problems)
    top = top or TopLevel()
    row = _row(params, recipe_name := top.recipe.casefold(), problems)

    given = {name: as_mapping(params.get(name), name, problems) for name in SECTIONS}
    name = str(given["dataset"].get("name", "simulated" if reads else "files")).strip().casefold()
    given["dataset"]["name"] = name
    if name not in DATASETS:
        problems.append(f'dataset.name: there is no data set "{name}". {suggest(name, DATASETS)}')
    defaults = row.defaults if row else {}
    sections = _sections([DATASETS[name].defaults if name in DATASETS else {}, defaults, given], problems)
    if problems or not row:
        raise refusal(source, problems)
    recipe = row_recipe(row, sections)
    if recipe.preprocess.window and "window" not in given["preprocess"]:
        recipe = replace(recipe, preprocess=recipe.preprocess.model_copy(update={"window_gives_way": True}))
    if problems := [*(reading_problems(sections) if reads else []), *recipe_problems(recipe, sections)]:
        raise refusal(source, problems)
    overridden = [
        f"{section}.{key} is {given[section][key]}, in place of the {value} of {recipe_name}"
        for section, values in defaults.items()
        for key, value in values.items()
        if given[section].get(key, value) != value
    ]
    return Settings(recipe_name, recipe, row.misses or [], top.seed, sections, overridden)


def check_settings(params: Any, source: str = "params.yaml", *, reads: bool = True) -> Settings:
    """Raises one error that lists every problem. Unless the settings are to say what ``reads`` the trials, no
    data set is assumed."""
    settings = _for_one_recipe(params, source, reads)
    if not ((select := settings.sections["select"]).recipes or select.grid):
        return settings
    if problems := list(select_problems(select, settings.sections["evaluate"])):
        raise refusal(source, problems)
    # A candidate is named by the values that matter to it, so a setting of another recipe does not multiply it.
    found: dict[str, Settings] = {}
    unused, params = set(grid_of(select)), _in_lower_case(params)
    for name, changes in candidate_changes(select, settings.recipe_name):
        own = _for_one_recipe(
            with_changes(params, changes | {"recipe": name}), f"{source} with {title(name, changes)}", reads
        )
        used = {key: value for key, value in changes.items() if key not in unused_settings(changes, own.recipe)}
        found.setdefault(title(name, used), own)
        unused -= set(used)
    if unused or len(found) < 2:
        cause = f"no candidate makes use of {', '.join(sorted(unused))}" if unused else "there is only one candidate"
        raise refusal(source, [f"select: {cause}. Change select.recipes or select.grid, or set both to null."])
    first = next(iter(found.values()))
    return replace(
        first,
        recipe_name=f"the best of {len(found)} candidates",
        misses=[kind for kind in first.misses if all(kind in own.misses for own in found.values())],
        overridden=[*first.overridden, f"each fold chooses among {', '.join(found)}, in place of recipe"],
        candidates={name: own.recipe for name, own in found.items()},
    )


def _in_lower_case(params: dict[str, Any]) -> dict[str, Any]:
    """The names of sections and settings, so that a change replaces a value however its name was typed."""
    return {
        name: as_mapping(own, name, []) if isinstance(own, dict) else own
        for name, own in as_mapping(params, "", []).items()
    }
