"""Every section of params.yaml, by name."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from unspoken.core.compute import Compute
from unspoken.core.learner import Train
from unspoken.core.section import Section
from unspoken.datasets.settings import Bids, Dataset, FilesSection, Moabb, Simulated
from unspoken.evaluate.explain.settings import Explain
from unspoken.evaluate.settings import Compare, Evaluate, Select
from unspoken.preprocess.eyes import Eyes
from unspoken.preprocess.settings import PreprocessSection
from unspoken.recipe.registry import METHODS, STEPS
from unspoken.report.settings import Report

SETTINGS_VERSION = 2


class TopLevel(Section):
    version: Annotated[int, Field(ge=1)] = SETTINGS_VERSION
    recipe: str = "dmd-cnn"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    @field_validator("version")
    @classmethod
    def _not_newer(cls, version: int) -> int:
        if version > SETTINGS_VERSION:
            raise ValueError(f"this release reads up to {SETTINGS_VERSION}. Upgrade unspoken")
        return version


class Images(Section):
    count: Annotated[int, Field(ge=0, le=1_000_000)] | Literal["all"] = 12


READING: dict[str, type[Section]] = {
    "dataset": Dataset,
    "files": FilesSection,
    "bids": Bids,
    "moabb": Moabb,
    "simulated": Simulated,
}
SECTIONS: dict[str, type[Section]] = {
    **READING,
    "preprocess": PreprocessSection,
    "eyes": Eyes,
    "balance": STEPS["balance"],
    "ica": STEPS["ica"],
    "images": Images,
    "train": Train,
    "evaluate": Evaluate,
    "select": Select,
    "explain": Explain,
    "compare": Compare,
    "report": Report,
    "compute": Compute,
    **{name: step for name, step in METHODS.items() if step.model_fields},
}
