"""The interface of every model, and how a recipe's is built."""

from dataclasses import dataclass
from typing import Protocol

from unspoken.settings.plans import Learner
from unspoken.store import Rows
from unspoken.trials import Array

Curve = list[dict[str, float]]  # one entry an epoch


@dataclass(frozen=True)
class Examples:
    """Some ``rows`` of ``x``, which may lie on disk, with their class numbers. A model reads no other row."""

    x: Rows
    rows: Array
    y: Array


class Model(Protocol):
    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve: ...

    def predict_proba(self, x: Rows, rows: Array) -> Array:
        """(len(rows), n_classes)."""

    def state(self) -> dict[str, Array]:
        """All that was learnt, as plain arrays."""

    def restore(self, state: dict[str, Array]) -> None: ...


def build_model(learner: Learner, shape: tuple[int, ...], n_classes: int, device: str = "cpu") -> Model:
    """An unfitted model for examples of this ``shape``."""
    build = learner.model.load()
    if learner.train is None:
        return build(shape, n_classes, **learner.model.options)
    from unspoken.models.network import Network  # imports torch

    return Network(lambda: build(shape, n_classes, **learner.model.options), shape, learner.train, device)
