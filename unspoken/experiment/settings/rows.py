"""A row of `recipes`, built in or from params.yaml, and the recipe that it stands for."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from unspoken.core.plugins import is_plugin
from unspoken.core.problems import as_mapping, validated
from unspoken.core.section import Listed, Names, Section
from unspoken.core.step import Step, Transform, with_parts
from unspoken.errors import suggest
from unspoken.experiment.settings.parsing import read_yaml
from unspoken.experiment.settings.sections import SECTIONS
from unspoken.features.views import Views
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.whiten import Whiten
from unspoken.recipe.recipe import Recipe
from unspoken.recipe.registry import METHODS, OWN, SLOTS

FOR_ANY_RECIPE = ("recipe", "recipes", "seed", "version", "preprocess", "eyes", "ica", "balance", "compute")


class Row(Section):
    """Several ``features`` are views of the same windows. ``misses`` are the kinds of effect that the recipe is
    known not to find. ``arguments`` are those of a study's own functions, and ``reads`` the files that they read."""

    spatial: str | None = None
    modes: str | None = None
    features: Names
    model: str
    misses: Annotated[list[Literal["steady", "induced", "evoked", "sequence"]], Listed] | None = None
    defaults: dict[str, dict[str, Any]] = Field(default={})
    arguments: dict[Literal["features", "model"], dict[str, Any]] = Field(default={})
    reads: Names | None = None

    def methods(self, slot: str) -> list[str]:
        given = getattr(self, slot) or []
        return [name if is_plugin(name) else name.casefold() for name in ([given] if isinstance(given, str) else given)]


@cache
def built_in_recipes() -> dict[str, Any]:
    return read_yaml(Path(__file__).with_name("recipes.yaml"))


def base_rows() -> dict[str, Any]:
    """What a study's changes to the built-in recipes are laid over."""
    return {name: {key: row[key] for key in row if key != "misses"} for name, row in built_in_recipes().items()}


def _follows(step: type[Step], holds: str) -> bool:
    if "views" in (holds, step.takes):
        return holds == step.takes
    return "anything" in (holds, step.takes) or holds == step.takes


def _misfit(row: Row) -> str | None:
    """The first step that does not exist, or cannot follow the one before."""
    holds = "signal"
    for slot in SLOTS:
        methods, gives = row.methods(slot), holds
        candidates = {name: step for name, step in METHODS.items() if step.slot == slot}
        for method in methods:
            if (step := OWN.get(slot) if is_plugin(method) else candidates.get(method)) is None:
                return f'{slot}: there is no "{method}". {suggest(method, candidates)}'
            if not _follows(step, holds):
                fitting = ", ".join(name for name, other in candidates.items() if _follows(other, holds))
                return f"{slot}: {method} takes {step.takes}, but is given {holds}. These would fit there: {fitting}."
            if len(methods) > 1 and (not issubclass(step, Transform) or methods.count(method) > 1):
                return f"{slot}: {method} cannot be a view, since it is fitted or named twice. Leave it out."
            gives = step.gives
        if slot in row.arguments and not any(map(is_plugin, methods)):
            return f"arguments is for your own functions. Set {methods[0]}'s options under defaults."
        holds = "views" if len(methods) > 1 else gives
    if row.reads and not any(is_plugin(method) for slot in SLOTS for method in row.methods(slot)):
        return "reads is for the files of your own functions, and this recipe has none. Leave it out."
    return None


def _checked_row(name: str, given: Any, problems: list[str]) -> Row | None:
    where, before = f"recipes.{name}", len(problems)
    values = as_mapping(given, where, problems)
    defaults = as_mapping(values.get("defaults"), f"{where}.defaults", problems)
    for section in defaults:
        if section not in SECTIONS:
            problems.append(f'{where}.defaults: there is no section "{section}". {suggest(section, SECTIONS)}')
        defaults[section] = as_mapping(defaults[section], f"{where}.defaults.{section}", problems)
    arguments = as_mapping(values.get("arguments"), f"{where}.arguments", problems)
    values |= {slot: values[slot] or None for slot in SLOTS if slot in values} | {
        "defaults": defaults,
        "arguments": arguments,
    }
    if (row := validated(Row, values, f"{where}.", problems)) and (misfit := _misfit(row)):
        problems.append(f"{where}.{misfit}")
    return row if len(problems) == before else None


def chosen_row(rows: dict[str, Any], name: str, problems: list[str]) -> Row | None:
    """The row of that ``name``, once all the ``rows`` are checked."""
    released = built_in_recipes()
    checked = {each: _checked_row(each, row, problems) for each, row in rows.items()}
    if name not in rows:
        problems.append(f'recipe: there is no "{name}" under recipes. {suggest(name, rows)}')
    row = checked.get(name)
    if not row or row.misses is not None or name not in released:
        return row
    # What a built-in recipe misses was measured with its own methods.
    built_in = Row.model_validate(released[name])
    is_same = all(row.methods(slot) == built_in.methods(slot) for slot in SLOTS)
    return row.model_copy(update={"misses": built_in.misses}) if is_same else row


def _steps(row: Row, slot: str, sections: dict[str, Any]) -> list[Any]:
    arguments = {str(key): value for key, value in row.arguments.items()}.get(slot, {})
    steps: list[Any] = [
        OWN[slot].model_validate({"function": method, "arguments": arguments})
        if is_plugin(method)
        else sections.get(method) or METHODS[method]()
        for method in row.methods(slot)
    ]
    return [Views.behind(sections["preprocess"], steps)] if len(steps) > 1 else steps


def recipe_of(slots: dict[str, list[Step]], sections: dict[str, Any]) -> Recipe:
    """The steps in their ``slots``, with those that the ``sections`` add to any recipe."""
    shrinkage, ica, balance = sections["preprocess"].whiten, sections["ica"], sections["balance"]
    steps: list[Any] = [
        *([ica] if ica.enabled else []),
        *slots.get("spatial", []),
        # Whitening mixes each window's channels differently, so the fitted filters have to come first.
        *([Whiten(shrinkage=shrinkage, keeps_level=sections["preprocess"].keep_level)] if shrinkage else []),
        *slots.get("modes", []),
        *slots.get("features", []),
        *([balance] if balance.count else []),
        *slots["model"],
    ]
    eyes = sections["eyes"] if sections["eyes"].method else None
    cleaning = sections["preprocess"].model_dump(exclude={"whiten", "keep_level"})
    preprocess = Preprocess(**cleaning, eyes=eyes, follows_eyes=steps[0].needs_eyes)
    return Recipe(preprocess, tuple(steps), sections["train"] if steps[-1].may_be_network else None)


def row_recipe(row: Row, sections: dict[str, Any]) -> Recipe:
    return recipe_of({slot: _steps(row, slot, sections) for slot in SLOTS}, sections)


def unused_settings(names: Iterable[str], recipe: Recipe, also_used: Iterable[str] = ()) -> list[str]:
    """Those of ``names`` that lie in no section of the ``recipe``, and are not ``also_used`` singly or by section."""
    used = {*FOR_ANY_RECIPE, *also_used, *(step.method for step in with_parts(recipe.steps))}
    if recipe.train:
        used.add("train")
    return [name for name in names if not {name.casefold(), name.casefold().partition(".")[0]} & used]
