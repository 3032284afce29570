"""Settings that are each valid, but do not fit one another."""

from collections.abc import Iterator
from math import prod
from typing import Any

from unspoken.core.step import with_parts
from unspoken.datasets.catalogue import DATASETS, unusable
from unspoken.errors import suggest
from unspoken.evaluate.settings import Select
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.experiment.settings.layers import dotted
from unspoken.experiment.settings.sections import SECTIONS
from unspoken.recipe.recipe import Recipe
from unspoken.recipe.registry import METHODS

MOST_CANDIDATES = 100
OF_A_RECIPE = ["preprocess", "eyes", "ica", "balance", "train", *(name for name in METHODS if name in SECTIONS)]


def reading_problems(sections: dict[str, Any]) -> Iterator[str]:
    dataset = sections["dataset"]
    known = DATASETS[dataset.name]
    yield from unusable(sections)
    if dataset.phase and dataset.phase.casefold() not in known.phases:
        way_out = suggest(dataset.phase, known.phases) if known.phases else "Set it to auto."
        yield f'dataset.phase: {dataset.name} has no phase "{dataset.phase}". {way_out}'
    if dataset.task not in ("classes", *known.tasks):
        others = ", ".join(name for name, entry in DATASETS.items() if dataset.task in entry.tasks)
        yield f"dataset.task: {dataset.name} has no task {dataset.task}. These have it: {others}."
    if dataset.name in ("files", "bids") and not dataset.path:
        yield f"dataset.path is null, but {dataset.name} needs the folder with your recordings."
    if dataset.name == "moabb" and not sections["moabb"].name:
        yield "moabb.name is null. Name one of MOABB's data sets, such as Nieto2022."
    if dataset.name == "simulated" and dataset.path:
        yield (
            "dataset.path is set, but dataset.name is simulated, which reads no files. "
            "Name the data set that lies there, or set the path to null."
        )


def running_problems(recipe: Recipe, sections: dict[str, Any]) -> Iterator[str]:
    preprocess, evaluate, model = recipe.preprocess, sections["evaluate"], recipe.model
    if sections["select"].is_asked:  # then the candidates run, and each is checked on its own
        if evaluate.probes_recipe or PROTOCOLS[evaluate.protocol].splits_windows:
            yield (
                "select cannot be combined with the protocol windows, or with evaluate.permutations, leak_audit, "
                "sensitivity or ablate. Run those on one recipe."
            )
        return
    if preprocess.window and preprocess.sfreq:
        n_samples = round(preprocess.window * preprocess.sfreq)
        yield from filter(None, (step.problem(n_samples) for step in with_parts(recipe.steps)))
    if sections["balance"].count and model.takes in ("covariances", "views"):
        yield (
            f"balance.count fills up classes with Gaussian draws, which cannot stand in for the {model.takes} that "
            f"{model.method} needs. Set it to null."
        )
    if "mode" in evaluate.ablate and not any(step.slot == "modes" for step in recipe.steps):
        yield "evaluate.ablate: mode needs a recipe with a decomposition. Choose band or channels."
    if PROTOCOLS[evaluate.protocol].splits_windows and (
        evaluate.asked_permutations or evaluate.leak_audit or evaluate.sensitivity
    ):
        yield (
            "evaluate.protocol is windows, which leaks; permutations, leak_audit and sensitivity "
            "need a clean protocol such as pooled."
        )


def grid_of(select: Select) -> dict[str, list[Any]]:
    """The values to try, by dotted name."""
    grid = dotted(select.grid or {})
    return {name: values if isinstance(values, list) else [values] for name, values in grid.items()}


def grid_problems(select: Select) -> Iterator[str]:
    grid = grid_of(select)
    for name, values in grid.items():
        section = name.partition(".")[0]
        if section not in OF_A_RECIPE:
            yield f'select.grid: "{section}" is no part of a recipe. {suggest(section, OF_A_RECIPE)}'
        elif name == "preprocess.margin":
            yield "select.grid: preprocess.margin changes the trials that are read. Try it in a sweep."
        elif not values or "." not in name:
            yield f"select.grid: give {name} a setting and its values, as in dmd.rank: [8, 12]."
    size = len(select.recipes or [""]) * prod(map(len, grid.values()))
    if size > MOST_CANDIDATES:
        yield f"select has {size:,} candidates; the limit is {MOST_CANDIDATES}. Try fewer values."
