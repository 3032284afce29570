"""What a step is given to draw from, and what it hands to the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array, ratio
from unspoken.core.papers import Citation
from unspoken.core.trials import MICROVOLTS, Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STRETCHED = "The colours are stretched, so noise alone also gives a pattern."
EVENT_TIME, WINDOW_TIME = "Time from the event (s)", "Time in the window (s)"


def first_of(n: int, most: int, things: str = "channels") -> str:
    return f" (the first {most} of {n} {things})" if n > most else ""


def less_subject_means(values: Array, table: pd.DataFrame) -> Array:
    centred = values.astype(np.result_type(values, np.float32))
    for places in table.groupby("subject").indices.values():
        centred[places] -= centred[places].mean(axis=0)
    return centred


@dataclass(frozen=True)
class Exhibit:
    """A figure, a table or both, under the ``name`` of their files. All text is plain.

    A ``title`` opens a subsection, and a ``finding`` says above the figure what it shows. One that
    ``implies_effect``, such as a scalp map or advice on use, stays off the page when the verdict is chance.
    """

    name: str
    caption: str
    figure: "Figure | None" = None
    table: pd.DataFrame | None = None
    title: str = ""
    finding: str = ""
    citation: Citation | None = None
    implies_effect: bool = False


@dataclass(frozen=True)
class Shown:
    """A sample of the windows, as a step of the decoder was ``given`` them and what it ``made`` of them.

    A model is shown what it was given twice. ``scores`` (n, n_classes) are what a linear model that follows at once
    says of each window. ``above_chance`` is the verdict on the whole recipe.
    ``finds`` has the recipe's views, each with the kinds of effect that it stands for.
    ``onset`` is the time from the event to a window's start, if that is the same for all.
    """

    given: Trials
    made: Trials
    classes: list[str]
    learnt: dict[str, Array] = field(default_factory=dict)
    scores: Array | None = None
    above_chance: bool = False
    finds: Mapping[str, Sequence[str]] = field(default_factory=dict)
    onset: float | None = None

    @property
    def time_axis(self) -> tuple[float, str]:
        """Its start and its label, so that all figures put one moment at the same time."""
        return (0.0, WINDOW_TIME) if self.onset is None else (self.onset, EVENT_TIME)

    @property
    def unit(self) -> str:
        return "µV" if self.given.unit == MICROVOLTS else "uncalibrated"

    @property
    def first_window(self) -> str:
        row = self.given.table.iloc[0]
        return f"Window {row.get('window', 0) + 1} of trial {row.trial} (class {row.label})"

    def first(self, most: int) -> str:
        """For a caption, where a figure has room for only so many classes."""
        return first_of(len(self.classes), most, "classes")

    def by_class(self, values: Array) -> dict[str, Array]:
        """``values`` has a row for each window."""
        labels = self.given.table.label.to_numpy()
        return {name: values[labels == name] for name in self.classes if name in labels}

    def contrasts(self, values: Array) -> dict[str, Array]:
        """Each class's mean of ``values``, less the mean of the classes."""
        means = {name: x.mean(axis=0, dtype=float) for name, x in self.by_class(values).items()}
        overall = np.mean(list(means.values()), axis=0)
        return {name: mean - overall for name, mean in means.items()}

    def most_telling(self, values: Array, most: int) -> Array:
        """The channels of ``values`` (n, n_channels, n_values) on which the classes differ most, against the spread
        of the windows."""
        between = np.var(list(self.contrasts(values).values()), axis=0)
        return np.sort(np.argsort(-ratio(between, values.var(axis=0)).mean(axis=1), kind="stable")[:most])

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
