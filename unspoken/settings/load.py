"""Read and check params.yaml."""

from collections.abc import Mapping
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError
from ruamel.yaml import YAML, YAMLError

from unspoken.errors import UnspokenError, suggest
from unspoken.settings.base import Section, choices
from unspoken.settings.datasets import DATASETS
from unspoken.settings.methods import METHODS
from unspoken.settings.plugins import is_plugin
from unspoken.settings.sections import (
    Balance,
    Bids,
    Compare,
    Compute,
    Dataset,
    Evaluate,
    Eyes,
    Files,
    Ica,
    Images,
    Moabb,
    PreprocessSection,
    Recipe,
    Simulated,
    Train,
)
from unspoken.template import TEMPLATE
from unspoken.text import read_text

SETTINGS_VERSION = 1


class TopLevel(Section):
    version: Annotated[int, Field(ge=1)] = SETTINGS_VERSION
    recipe: str = "dmd-cnn"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0


SECTIONS: dict[str, type[Section]] = {
    "dataset": Dataset,
    "files": Files,
    "bids": Bids,
    "moabb": Moabb,
    "simulated": Simulated,
    "preprocess": PreprocessSection,
    "eyes": Eyes,
    "balance": Balance,
    "ica": Ica,
    "images": Images,
    "train": Train,
    "evaluate": Evaluate,
    "compare": Compare,
    "compute": Compute,
    **{name: method.options for name, method in METHODS.items() if method.options},
}


class Settings(Section):
    """All of params.yaml, with every ``auto`` filled in."""

    recipe: str
    steps: Recipe
    seed: int
    sections: dict[str, Any]
    overridden: list[str]  # the recipe's defaults that lose to a value in the file


def read_params(path: Path) -> Any:
    try:
        return YAML(typ="safe").load(read_text(path))
    except (YAMLError, ValueError, RecursionError) as error:
        if isinstance(error, UnspokenError):
            raise
        raise UnspokenError(f"{path} is not valid YAML. Mend the line named here:\n{error}") from error


def load_settings(path: Path) -> Settings:
    return check_settings(read_params(path), str(path))


@cache
def built_in_recipes() -> dict[str, Any]:
    return read_params(TEMPLATE / "params.yaml")["recipes"]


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


def check_settings(params: Any, source: str = "params.yaml") -> Settings:
    """Raises one error that lists every problem."""
    if not isinstance(params, dict):
        raise UnspokenError(f"{source} holds no settings. Restore it with `git checkout params.yaml`.")
    problems: list[str] = []
    params = _mapping(params, "the file", problems)
    version = params.get("version")
    if isinstance(version, int) and version > SETTINGS_VERSION:
        raise UnspokenError(
            f"{source} has version {version}; this release reads up to {SETTINGS_VERSION}. Upgrade unspoken."
        )
    known = [*TopLevel.model_fields, *SECTIONS, "recipes"]
    problems += [f'There is no section "{key}". {suggest(key, known)}' for key in params if key not in known]
    top = _validate(TopLevel, {k: params[k] for k in TopLevel.model_fields if k in params}, "", problems)
    top = top or TopLevel()

    rows = _mapping(params.get("recipes"), "recipes", problems)
    recipes = {name: _check_recipe(name, row, problems) for name, row in rows.items()}
    recipe_name = top.recipe.casefold()
    if recipe_name not in recipes and recipe_name in built_in_recipes():  # one that is newer than the file
        recipes[recipe_name] = _check_recipe(recipe_name, built_in_recipes()[recipe_name], problems)
    if recipe_name not in recipes:
        others = suggest(top.recipe, recipes | built_in_recipes())
        problems.append(f'recipe: there is no "{top.recipe}" under recipes. {others}')
    recipe = recipes.get(recipe_name)

    given = {name: _mapping(params.get(name), name, problems) for name in SECTIONS}
    name = given["dataset"]["name"] = str(given["dataset"].get("name", "simulated")).strip().casefold()
    if name not in DATASETS:
        problems.append(f'dataset.name: there is no data set "{name}". {suggest(name, DATASETS)}')
    layers = [DATASETS[name].defaults if name in DATASETS else {}, recipe.defaults if recipe else {}, given]
    sections: dict[str, Any] = {}
    for key, model in SECTIONS.items():
        values = {k: v for layer in layers for k, v in layer.get(key, {}).items()}
        for edge, source_edge in (("fmin", "highpass"), ("fmax", "lowpass")):
            if edge in model.model_fields and sections["preprocess"]:
                values.setdefault(edge, getattr(sections["preprocess"], source_edge))
        sections[key] = _validate(model, values, f"{key}.", problems)
    if recipe and not problems:
        _check_together(sections, recipe, problems)
    if problems or not recipe:
        raise _refusal(source, problems)
    overridden = [
        f"{section}.{key} is {given[section][key]}, in place of the {value} of {recipe_name}"
        for section, defaults in recipe.defaults.items()
        for key, value in defaults.items()
        if given[section].get(key, value) != value
    ]
    return Settings(recipe=recipe_name, steps=recipe, seed=top.seed, sections=sections, overridden=overridden)


def check_section(name: str, values: dict[str, Any], source: str) -> Any:
    problems: list[str] = []
    section = _validate(SECTIONS[name], _mapping(values, name, problems), f"{name}.", problems)
    if problems:
        raise _refusal(source, problems)
    return section


def _refusal(source: str, problems: list[str]) -> UnspokenError:
    return UnspokenError(f"{source} cannot be used:\n" + "\n".join(f"  - {line}" for line in problems))


def _mapping(value: Any, where: str, problems: list[str]) -> dict[str, Any]:
    """``value`` with its keys in lower case, and without the entries that say auto."""
    if not isinstance(value, dict):
        if value is not None:
            problems.append(f"{where} must hold indented `name: value` lines, not {value!r}.")
        return {}
    entries = {str(key).strip().casefold(): item for key, item in value.items()}
    if len(entries) < len(value):
        problems.append(f"{where} has the same name twice, in different letter case. Remove one.")
    return {key: item for key, item in entries.items() if str(item).strip().casefold() != "auto"}


def _validate(model: type[Section], values: dict[str, Any], prefix: str, problems: list[str]) -> Any:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        causes: dict[str, list[str]] = {}
        for error in failure.errors():
            key = str(error["loc"][0]) if error["loc"] else ""
            cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            if error["type"] == "extra_forbidden":
                cause = f"there is no such setting. {suggest(key, model.model_fields)}"
            elif error["type"] == "literal_error":
                words = choices(model.model_fields[key].annotation)
                cause = suggest(error["input"], words) if len(words) > 1 else f"it should be {words[0]}"
            causes.setdefault(key, []).append(cause.removesuffix("."))
        for key, found in causes.items():
            value = f" is {values[key]!r}" if key in values and key in model.model_fields else ""
            problems.append(f"{(prefix + key).rstrip('.')}{value}: {', or '.join(dict.fromkeys(found))}.")
        return None


def _method_name(value: Any) -> str | None:
    if not value:
        return None
    return str(value) if is_plugin(str(value)) else str(value).casefold()


def _check_recipe(name: str, row: Any, problems: list[str]) -> Recipe | None:
    where, before = f"recipes.{name}", len(problems)
    row = _mapping(row, where, problems)
    defaults = _mapping(row.pop("defaults", None), f"{where}.defaults", problems)
    for section in defaults:
        if section not in SECTIONS:
            problems.append(f'{where}.defaults: there is no section "{section}". {suggest(section, SECTIONS)}')
        defaults[section] = _mapping(defaults[section], f"{where}.defaults.{section}", problems)
    arguments = _mapping(row.pop("arguments", None), f"{where}.arguments", problems)
    steps = {step: _method_name(method) for step, method in row.items()}
    recipe = _validate(Recipe, steps | {"defaults": defaults, "arguments": arguments}, f"{where}.", problems)
    if recipe is None:
        return None
    holds = "signal"
    for step in ("modes", "features", "model"):
        if (method := getattr(recipe, step)) is None:
            continue
        if is_plugin(method) and step != "modes":
            holds = "anything"
            continue
        if step in recipe.arguments:
            problems.append(f"{where}.arguments is for your own functions. Set {method}'s options under defaults.")
        candidates = [key for key, entry in METHODS.items() if entry.step == step]
        if method not in candidates:
            problems.append(f'{where}.{step}: there is no "{method}". {suggest(method, candidates)}')
            break
        if holds != "anything" and METHODS[method].takes not in (holds, "anything"):
            fitting = ", ".join(key for key in candidates if METHODS[key].takes in (holds, "anything"))
            problems.append(
                f"{where}.{step}: {method} takes {METHODS[method].takes}, but is given {holds}. "
                f"These can follow: {fitting}."
            )
            break
        holds = METHODS[method].gives
    return recipe if len(problems) == before else None


def _check_together(sections: dict[str, Any], recipe: Recipe, problems: list[str]) -> None:
    """Settings that are each valid, but do not fit one another."""
    dataset, preprocess, evaluate = sections["dataset"], sections["preprocess"], sections["evaluate"]
    known = DATASETS[dataset.name]
    if dataset.phase and dataset.phase.casefold() not in known.phases:
        way_out = suggest(dataset.phase, known.phases) if known.phases else "Set it to auto."
        problems.append(f'dataset.phase: {dataset.name} has no phase "{dataset.phase}". {way_out}')
    if dataset.task not in ("classes", *known.tasks):
        others = ", ".join(name for name, entry in DATASETS.items() if dataset.task in entry.tasks)
        problems.append(f"dataset.task: {dataset.name} has no task {dataset.task}. These have it: {others}.")
    if dataset.name in ("files", "bids") and not dataset.path:
        problems.append(f"dataset.path is null, but {dataset.name} needs the folder with your recordings.")
    if dataset.name == "moabb" and not sections["moabb"].name:
        problems.append("moabb.name is null. Name one of MOABB's data sets, such as Nieto2022.")
    if dataset.name == "simulated" and dataset.path:
        problems.append(
            "dataset.path is set, but dataset.name is simulated, which reads no files. "
            "Name the data set that lies there, or set the path to null."
        )
    if recipe.modes == "dmd" and preprocess.window and preprocess.sfreq:
        samples, delays = round(preprocess.window * preprocess.sfreq), sections["dmd"].delays
        if samples <= delays:
            problems.append(
                f"dmd.delays is {delays}, but a window has only {samples} samples. "
                "Lower it, or raise preprocess.window or preprocess.sfreq."
            )
    if recipe.model == "tangent" and sections["balance"].count:
        problems.append("balance.count: Gaussian draws are no covariances, which tangent needs. Set it to null.")
    if "mode" in evaluate.ablate and (not recipe.modes or sections["ica"].enabled):
        problems.append("evaluate.ablate: mode needs a recipe with modes, and no ICA. Choose band or channels.")
    if evaluate.protocol == "windows" and (evaluate.permutations or evaluate.leak_audit or evaluate.sensitivity):
        problems.append(
            "evaluate.protocol is windows, which leaks; permutations, leak_audit and sensitivity "
            "need a clean protocol such as pooled."
        )
