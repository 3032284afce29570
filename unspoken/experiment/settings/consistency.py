"""Settings that are each valid, but do not fit one another."""

from collections.abc import Iterator
from typing import Any

from unspoken.core.step import with_parts
from unspoken.datasets.catalogue import DATASETS, unusable
from unspoken.errors import suggest
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.recipe.recipe import Recipe


def reading_problems(sections: dict[str, Any]) -> Iterator[str]:
    dataset = sections["dataset"]
    known = DATASETS[dataset.name]
    yield from unusable(dataset, sections["files"])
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


def recipe_problems(recipe: Recipe, sections: dict[str, Any]) -> Iterator[str]:
    preprocess, evaluate, model = recipe.preprocess, sections["evaluate"], recipe.model
    if preprocess.window and preprocess.sfreq:
        n_samples = round(preprocess.window * preprocess.sfreq)
        yield from filter(None, (step.problem(n_samples) for step in with_parts(recipe.steps)))
    if sections["balance"].count and model.takes in ("covariances", "views"):
        yield f"balance.count: Gaussian draws are no {model.takes}, which {model.method} needs. Set it to null."
    if "mode" in evaluate.ablate and not any(step.slot == "modes" for step in recipe.steps):
        yield "evaluate.ablate: mode needs a recipe with modes. Choose band or channels."
    if PROTOCOLS[evaluate.protocol].splits_windows and (
        evaluate.permutations or evaluate.leak_audit or evaluate.sensitivity
    ):
        yield (
            "evaluate.protocol is windows, which leaks; permutations, leak_audit and sensitivity "
            "need a clean protocol such as pooled."
        )
