"""What is left of a decoder's score beside a confound.

Each trial poses a choice between its class and each other one. A decoder that only reads the confound cannot win the
choices in which the confound misleads, and one that reads something else wins them as often as any.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array, ratio
from unspoken.core.groups import codes
from unspoken.evaluate.scoring.decisions import probability_columns
from unspoken.evaluate.scoring.significance import binomial_tail
from unspoken.evaluate.splitting.splits import Split


@dataclass(frozen=True)
class Remainder:
    """The decoder's ``accuracy`` in the choices that a baseline loses, and its accuracy ``overall`` in all
    such choices. Chance is a half. The accuracy is ``None`` if there is no such choice."""

    accuracy: float | None
    p_value: float
    overall: float
    n_classes: int

    @property
    def is_most(self) -> bool:
        """Whether more than half of the decoder's gain over chance is left."""
        return self.accuracy is not None and self.accuracy - 0.5 > max(self.overall - 0.5, 0) / 2

    def where_misled(self, baseline: str = "it") -> str:
        right = "is right" if self.n_classes == 2 else "prefers the right class"
        return f"Where {baseline} points to a wrong class, the decoder {right} {self.accuracy:.0%} of the time"

    def sentence(self, *, is_significant: bool) -> str:
        if self.accuracy is None:
            return "It hardly ever points to the wrong class, so no trials are left to show anything else."
        if is_significant:
            return f"{self.where_misled()}, so part of the score has another cause."
        return f"{self.where_misled()}, which is not clearly more than half."


def _lost(scores: Array, y: Array) -> Array:
    """(n_rows, n_classes): whether a baseline fails to prefer a row's class to that one. Each two classes are divided
    where it errs as often on both, or an artefact that only one class ever has would leave nothing to compare."""
    is_lost = np.zeros(scores.shape, bool)
    members = [np.flatnonzero(y == number) for number in range(scores.shape[1])]
    for a, b in combinations(np.unique(y), 2):
        of_a, of_b = (scores[members[number], a] - scores[members[number], b] for number in (a, b))
        leads = np.concatenate([of_a, of_b])
        order = np.argsort(leads)
        shares = np.repeat([1 / len(of_a), 1 / len(of_b)], [len(of_a), len(of_b)])[order].cumsum()
        middle = leads[order[np.searchsorted(shares, [1 - 1e-9, 1 + 1e-9])]].mean()
        is_lost[members[a], b] = of_a <= middle
        is_lost[members[b], a] = of_b >= middle
    return is_lost


def _margins(leads: Array, counts: Array, y: Array, strata: Array) -> tuple[Array, Array]:
    """Each row's weighted sum of ``leads`` over the choices that count, and of those weights.

    Within each of the ``strata``, "a, not b" weighs as much as "b, not a", so a liking for a class wins nothing.
    """
    n_classes = leads.shape[1]
    sizes = np.zeros((strata.max() + 1, n_classes, n_classes))
    np.add.at(sizes, (strata, y), counts)
    weights = counts * ratio(np.minimum(sizes, sizes.swapaxes(1, 2)), sizes)[strata, y]
    return np.sum(weights * leads, axis=1), weights.sum(axis=1)


def remainder(
    decisions: pd.DataFrame, baseline: pd.DataFrame, split: Split, pairs: list[tuple[int, int]] | None = None
) -> Remainder:
    """Both tables have a score for each class. With ``pairs`` of classes, only the choices between those count."""
    columns, n_classes = probability_columns(split), len(split.classes)
    rows = decisions[["repeat", "trial", "label", "subject", "block", "unit", *columns]]
    rows = rows.merge(baseline[["repeat", "trial", *columns]], on=["repeat", "trial"], suffixes=("", "_baseline"))
    if rows.empty:
        return Remainder(None, 1.0, 0.5, n_classes)
    y, strata = split.class_numbers(rows.label), codes(rows, ["subject", "block"])
    is_posed = np.full((n_classes, n_classes), pairs is None) & ~np.eye(n_classes, dtype=bool)
    for a, b in pairs or ():
        is_posed[a, b] = is_posed[b, a] = True
    scores = rows[columns].to_numpy(float)
    leads = np.sign(scores[np.arange(len(y)), y][:, None] - scores)
    is_lost = _lost(rows[[f"{name}_baseline" for name in columns]].to_numpy(float), y)
    margins, weights = _margins(leads, is_posed[y], y, strata)
    overall = float(1 + margins.sum() / max(weights.sum(), 1e-9)) / 2

    margins, weights = _margins(leads, is_posed[y] & is_lost, y, strata)
    if not weights.any():
        return Remainder(None, 1.0, overall, n_classes)
    # A sign test over the units, with as many of equal weight as they are worth.
    by_unit = np.bincount(rows.unit.factorize()[0], margins)
    size = max(float(np.abs(by_unit).sum()), 1e-9)
    n = size**2 / max(float(by_unit @ by_unit), 1e-9)
    p = binomial_tail(n * by_unit.clip(min=0).sum() / size, n, 0.5)
    accuracy = float(1 + margins.sum() / weights.sum()) / 2
    return Remainder(accuracy, p, overall, n_classes)
