"""All that decides each stage's result: its settings, its code, its libraries, and for ``fetch`` the files.

A stage runs again when its plan's bytes change, so a plan holds nothing that cannot change the stage's result: no
recipe's name, and nothing from ``compute``.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from unspoken.core.plugins import load_plugin
from unspoken.core.step import Step
from unspoken.datasets.catalogue import DATASETS
from unspoken.datasets.fetch import find_sources, user_folder
from unspoken.datasets.loaded import DOWNLOADS
from unspoken.evaluate.explain.settings import quick_recipe
from unspoken.experiment.settings.resolver import Settings
from unspoken.pipeline.checksums import checksums
from unspoken.pipeline.fingerprint import fingerprint, modules_of
from unspoken.pipeline.layout import CHECKSUM_MEMO
from unspoken.recipe.recipe import CACHING_STAGES


def _listed(steps: Iterable[Step]) -> dict[str, Any]:
    return {"steps": [step.to_json() for step in steps]}


def _explain(settings: Settings) -> dict[str, Any]:
    """The probe is the same for every recipe, so only one that is itself refitted counts."""
    if not (wanted := settings.sections["explain"]).enabled:
        return {}
    recipe = quick_recipe(settings.recipes)
    return {
        "explain": wanted.model_dump(),
        "fetch": settings.fetch.model_dump(),
        "preprocess": settings.recipe.preprocess.model_dump(),
        "recipe": recipe and recipe.to_json(),
    }


def stage_settings(settings: Settings) -> dict[str, dict[str, Any]]:
    recipe, sections, seed = settings.recipe, settings.sections, {"seed": settings.seed}
    whole, audit = {"recipe": recipe.to_json()}, {"audit": settings.audit.model_dump()}
    candidates = {name: own.to_json() for name, own in settings.candidates.items()}
    choice = {"candidates": candidates, "inner_folds": sections["select"].folds}
    fetch, compare = settings.fetch.model_dump(), {"compare": sections["compare"].model_dump()}
    return {
        "fetch": fetch,
        "preprocess": {"preprocess": recipe.preprocess.model_dump()} | _listed(recipe.cached_by("preprocess")),
        "check": {"preprocess": recipe.preprocess.model_dump(), "title": DATASETS[sections["dataset"].name].title},
        "split": {"splitting": settings.splitting.model_dump()} | seed,
        "modes": _listed(recipe.cached_by("modes")),
        "features": _listed(recipe.cached_by("features")) | {"images": sections["images"].count},
        "train": whole | seed | (choice if settings.candidates else {}),
        "controls": settings.controls.model_dump(),
        "audit": audit | whole | seed if settings.audit.is_asked else {},
        "evaluate": {"simulated": fetch["simulated"] is not None, "misses": list(settings.misses)},
        "explain": _explain(settings),
        "compare": compare | seed if sections["compare"].enabled else {},
        "report": {"recipe_name": settings.recipe_name, "fetch": fetch, "explain": _explain(settings)}
        | audit
        | compare,
    }


def _named_modules(settings: Settings) -> dict[str, list[str]]:
    """For each stage, the modules that it finds through a table."""
    recipe, quick = settings.recipe, quick_recipe(settings.recipes)
    of_all = modules_of(step for own in settings.recipes for step in own.steps)
    return {stage: modules_of(recipe.cached_by(stage)) for stage in CACHING_STAGES} | {
        "fetch": [DATASETS[settings.sections["dataset"].name].reader],
        "train": ["stages.choosing", *of_all] if settings.candidates else modules_of(recipe.steps_to_fit),
        "audit": modules_of(recipe.steps) if settings.audit.is_asked else [],
        "explain": modules_of(quick.steps) if quick and settings.sections["explain"].enabled else [],
        "report": of_all,
    }


def stage_plans(settings: Settings, project: Path) -> dict[str, dict[str, Any]]:
    """The user's paths count from ``project``, and code from the current folder, which may be a copy of it."""
    for name in (name for recipe in settings.recipes for name in recipe.plugins):
        load_plugin(name)
    named, fetch = _named_modules(settings), settings.fetch
    plans = {
        stage: {"settings": own}
        | fingerprint([f"stages.{stage}", *named.get(stage, [])], Path.cwd(), draws=stage in ("check", "report"))
        for stage, own in stage_settings(settings).items()
    }
    folder = user_folder(fetch, project)
    if fetch.moabb and not folder:  # unlike our own downloads, which are checked against the published files
        folder = project / DOWNLOADS / fetch.dataset.name
    plans["fetch"]["files"] = checksums(find_sources(folder, fetch), project / CHECKSUM_MEMO) if folder else {}
    # Each stage runs again when one of its libraries changes, so these are the versions that computed the result.
    versions = {name: version for plan in plans.values() for name, version in plan["libraries"].items()}
    plans["report"]["settings"]["versions"] = dict(sorted(versions.items()))
    return plans
