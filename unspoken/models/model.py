"""The interface of every model."""

from dataclasses import dataclass
from typing import Protocol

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
