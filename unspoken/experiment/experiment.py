"""The work from recordings to a report, in its one order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from pydantic import ConfigDict, validate_call

from unspoken.core.compute import Compute
from unspoken.experiment.store import Store

# `fit` runs the parts that give a decoder, and `evaluate` also those that judge it. Each stage of dvc.yaml runs one.
TO_FIT = ("preprocess", "split", "modes", "features", "train")
TO_EVALUATE = (*TO_FIT, "controls", "audit", "evaluate", "explain")


@dataclass(frozen=True)
class Plan:
    """One part of the work: the name of a module in parts/, and the ``arguments`` of its function ``run``.

    A plan holds all settings that can change the part's results, and no others. ``modules`` are those that the part
    finds through a table, such as a recipe's steps, and not by importing them.
    """

    part: str
    arguments: Mapping[str, Any]
    modules: Sequence[str] = field(default=())

    @property
    def module(self) -> str:
        return f"{__package__}.parts.{self.part}"


@dataclass(frozen=True)
class Experiment:
    """Each part reads the earlier ones' results from the ``store``, and saves its own there. ``plans`` go by the
    names of the stages; a part that was not asked for has none."""

    plans: Mapping[str, Plan]
    store: Store
    compute: Compute

    def run(self, *stages: str) -> None:
        for plan in (self.plans[stage] for stage in stages if stage in self.plans):
            # The annotations turn arguments that were stored as JSON into their types again.
            part = validate_call(config=ConfigDict(arbitrary_types_allowed=True))(import_module(plan.module).run)
            part(self.store, self.compute, **plan.arguments)
