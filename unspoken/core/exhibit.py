"""What a step is given to draw from, and what it hands to the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array, ratio
from unspoken.core.papers import Citation
from unspoken.core.trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STRETCHED = "The colours are stretched, so noise alone also gives a pattern."


def first_of(n: int, most: int) -> str:
    return f" (the first {most} of {n})" if n > most else ""


def less_subject_means(values: Array, table: pd.DataFrame) -> Array:
    centred = values.astype(np.result_type(values, np.float32))
    for places in table.groupby("subject").indices.values():
        centred[places] -= centred[places].mean(axis=0)
    return centred


@dataclass(frozen=True)
class Exhibit:
    """A figure, a table or both, under the ``name`` of their files. All text is plain.

    A ``title`` opens a subsection, and a ``finding`` says above the figure what it shows.
    """

    name: str
    caption: str
    figure: "Figure | None" = None
    table: pd.DataFrame | None = None
    title: str = ""
    finding: str = ""
    citation: Citation | None = None


@dataclass(frozen=True)
class Shown:
    """A sample of the windows, as a step of the decoder was ``given`` them and what it ``made`` of them.

    A model is shown what it was given twice. ``scores`` (n, n_classes) are what a linear model that follows at once
    says of each window. ``above_chance`` is the verdict on the whole recipe.
    ``finds`` has the recipe's views, each with the kinds of effect that it stands for.
    """

    given: Trials
    made: Trials
    classes: list[str]
    learnt: dict[str, Array] = field(default_factory=dict)
    scores: Array | None = None
    above_chance: bool = False
    finds: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def first_window(self) -> str:
        row = self.given.table.iloc[0]
        return f"Window {row.get('window', 0) + 1} of trial {row.trial} (class {row.label})"

    def first(self, most: int) -> str:
        """For a caption, where a figure has room for only so many classes."""
        return first_of(len(self.classes), most)

    def by_class(self, values: Array) -> dict[str, Array]:
        """``values`` has a row for each window."""
        labels = self.given.table.label.to_numpy()
        return {name: values[labels == name] for name in self.classes if name in labels}

    def contrasts(self, values: Array) -> dict[str, Array]:
        """Each class's mean of ``values``, less the mean of the classes."""
        means = {name: x.mean(axis=0, dtype=float) for name, x in self.by_class(values).items()}
        overall = np.mean(list(means.values()), axis=0)
        return {name: mean - overall for name, mean in means.items()}

    def patterns(self, values: Array) -> dict[str, Array]:
        """How ``values`` change, within a subject, as a class's score rises by its standard deviation (Haufe et al.
        2014). Unlike a weight, which may only cancel noise, that is zero where the signal holds nothing of the score.
        Without ``scores``, each class's contrast."""
        centred = less_subject_means(values, self.given.table)
        if self.scores is None:
            return self.contrasts(centred)
        scores = less_subject_means(self.scores - self.scores.mean(axis=1, keepdims=True), self.given.table)
        patterns = np.tensordot(ratio(scores, scores.std(axis=0)).T, centred, 1) / len(values)
        return dict(zip(self.classes, patterns, strict=True))
