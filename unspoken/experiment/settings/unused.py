"""Dotted settings that a recipe would pass over."""

from collections.abc import Iterable

from unspoken.core.step import with_parts
from unspoken.recipe.recipe import Recipe

FOR_ANY_RECIPE = ("recipe", "recipes", "seed", "version", "preprocess", "eyes", "ica", "balance", "compute")


def unused_settings(names: Iterable[str], recipe: Recipe, also_used: Iterable[str] = ()) -> list[str]:
    """Those of ``names`` that lie in no section of the ``recipe``, and are not ``also_used`` singly or by section."""
    used = {*FOR_ANY_RECIPE, *also_used, *(step.method for step in with_parts(recipe.steps))}
    if recipe.train:
        used.add("train")
    return [name for name in names if not {name.casefold(), name.casefold().partition(".")[0]} & used]
