"""What a step becomes inside a fold: an object that is fitted, stored as plain arrays, and then used."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import ceil
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.section import Many, Positive, Section

Curve = list[dict[str, float]]  # one entry an epoch
Learnt = dict[str, Array]

STEPS, FEWEST_EPOCHS, MOST_EPOCHS = 300, 3, 60  # where the number of epochs follows the data


class Train(Section):
    """The section `train`, for networks."""

    epochs: Many | None = 6
    batch_size: Annotated[int, Field(ge=2, le=1_000_000)] = 32
    learning_rate: Positive = 0.001
    weight_decay: Annotated[float, Field(ge=0)] = 0.0001
    schedule: Literal["cosine", "constant"] = "cosine"
    validation: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    patience: Many | None = None

    @model_validator(mode="after")
    def _can_stop_early(self) -> Self:
        if self.patience and not self.validation:
            raise ValueError("patience needs validation above 0")
        return self

    def epochs_for(self, n_examples: int) -> int:
        """Unless it is set, the number follows the data: a few examples need many more passes than thousands do."""
        needed = ceil(STEPS / ceil(n_examples / self.batch_size))
        return self.epochs or min(max(needed, FEWEST_EPOCHS), MOST_EPOCHS)


@dataclass(frozen=True)
class Setup:
    """What a learner is told before it meets any example. ``shape`` is that of one, and ``sfreq`` that of the
    windows that it came from. ``views`` says what each view holds, such as covariances."""

    shape: tuple[int, ...]
    n_classes: int
    sfreq: float
    train: Train | None = None
    device: str = "cpu"
    views: Mapping[str, str] = field(default_factory=dict)


class Learner:
    """As it stands, it learns nothing and changes nothing."""

    def __init__(self) -> None:
        self.learnt: Learnt = {}

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        return []

    def transform(self, examples: Examples) -> Examples:
        return examples

    def for_training(self, train: Examples, seed: int) -> Examples:
        """What the later steps are fitted on."""
        return self.transform(train)

    def state(self) -> Learnt:
        """All that was learnt."""
        return self.learnt

    def restore(self, state: Learnt) -> None:
        self.learnt = dict(state)

    def session(self) -> Self:
        """A learner that changes during use gives a copy that goes on from here, and leaves this one as it is."""
        return self

    def recentred(self, examples: Examples) -> Self:
        """A learner that measures from a centre gives a copy whose only centre is that of one person's ``examples``.
        Their labels play no part."""
        return self

    def take_over(self, learnt: Learnt) -> None:
        """Before a fit to a few examples of one person: keep what those cannot settle, from the state of a fit to
        many."""


class Model(Learner, ABC):
    """The last learner of a recipe."""

    @abstractmethod
    def predict_proba(self, examples: Examples) -> Array:
        """(len(examples), n_classes)."""

    def linear_weights(self) -> Array | None:
        """(n_classes, n_values), if the scores are linear in an example's values."""
        return None


class RelabellingModel(Model):
    """A model whose costly work does not depend on the labels, so that permutations can share it."""

    @abstractmethod
    def predict_for_labels(self, train: Examples, labels: Array, test: Examples) -> Iterator[Array]:
        """What a fresh fit to each row of ``labels`` (n_sets, len(train)) says of ``test``, a few sets at a time, as
        (n_sets, len(test), n_classes)."""


class EpochModel(Model):
    """A model that is trained in passes over its examples, and is watched on a validation set meanwhile."""

    @abstractmethod
    def fine_tune(self, examples: Examples, epochs: int, seed: int) -> None: ...

    @abstractmethod
    def seconds_per_example(self, examples: Examples) -> float:
        """The cost of one epoch. It spoils the weights, so use a model of its own."""
