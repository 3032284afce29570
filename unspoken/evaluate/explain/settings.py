"""The section `explain` of params.yaml, and all else that decides an explanation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from unspoken.core.section import Section
from unspoken.datasets.catalogue import DATASETS
from unspoken.datasets.description import Reading
from unspoken.datasets.settings import FetchPlan
from unspoken.preprocess.settings import Preprocess
from unspoken.recipe.recipe import Recipe


class Explain(Section):
    enabled: bool = False
    window: Annotated[float, Field(ge=0.05, le=600)] | None = None
    permutations: Annotated[int, Field(ge=100, le=10_000)] = 499  # fewer could never give p < 0.01


class Timing(Section):
    """In seconds from a trial's event. ``ends`` has, for each of the extras that hold earlier EEG at a known
    time, where it ends."""

    onset: float = 0.0
    cue: list[float] | None = None
    ends: dict[str, float] = Field(default={})


@dataclass(frozen=True)
class ExplainPlan:
    """The learning curve is of the ``recipe``, if there is one and its features are small. All else is of the probe."""

    settings: Explain
    timing: Timing
    preprocess: Preprocess
    recipe: Recipe | None = None


def quick_recipe(recipes: Sequence[Recipe]) -> Recipe | None:
    """The recipe, unless it is one of several candidates, or too slow to fit some forty times."""
    recipe, *others = recipes
    is_quick = recipe.model.is_quick and not any(step.slot == "modes" for step in recipe.steps)
    return recipe if is_quick and not others else None


def timing_of(fetch: FetchPlan, reading: Reading) -> Timing:
    """``reading`` is that of the trials that ``fetch`` read."""
    if fetch.files and fetch.files.trial_seconds:
        return Timing()  # the pieces of a stretch have no event, and before one lies another of its class
    interval, cue = reading.interval or fetch.dataset.interval, fetch.dataset.cue
    onset = interval[0] if interval else 0.0
    ends = {"margin": onset}
    # The other readers take these from phases of their own, at no fixed time.
    if "dataset.cue" in DATASETS[fetch.dataset.name].takes and not fetch.moabb:
        ends |= {"before_cue": min(0, onset, cue[0] if cue else 0)} | ({"cue": cue[1]} if cue else {})
    return Timing(onset=onset, cue=cue if "cue" in ends else None, ends=ends)
