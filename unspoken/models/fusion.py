"""Several views of a window, each with a linear model, joined by weights that are learnt on held-out predictions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import pandas as pd

from unspoken.core import papers
from unspoken.core.examples import RECENTRED_BY
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.learner import Setup
from unspoken.core.step import Classifier
from unspoken.core.wording import listing
from unspoken.models.fused import FusedModel
from unspoken.models.ridge import LARGEST_MATRIX

EFFECTS = {
    "evoked": "evoked, a waveform that is locked to the start of the trial",
    "induced": "induced, a change of power at no fixed phase",
    "steady": "steady, a rhythm that lasts",
}
LONGEST_VECTOR, MATRICES_AT_ONCE = 10_000, 5  # of a view; and while a kernel is decomposed
NEARLY_BEST = 0.8  # of the best view's gain over chance
WORTH_NAMING = 0.25  # of the weight


def weights_by_effect(views: pd.DataFrame, finds: Mapping[str, Sequence[str]], chance: float) -> pd.Series:
    """The ``weight`` of the ``views`` summed by the kind of effect that each ``finds``, largest first.

    A view that finds several kinds lists the broadest last: a steady rhythm is also a change of power. It counts
    for a narrower kind only if a view of that kind alone has nearly the best ``own_score``.
    """
    gains = views.own_score - chance
    shown = {finds[view][0] for view in views.view[gains >= NEARLY_BEST * gains.max()] if len(finds[view]) == 1}
    kinds = [
        next((kind for kind in finds[view] if kind in shown or kind == finds[view][-1]), None) for view in views.view
    ]
    return views.assign(kind=kinds).groupby("kind").weight.sum().sort_values(ascending=False)


def effect_in_words(weights: pd.Series, above_chance: bool) -> str:
    if not above_chance:
        return "The verdict does not support decoding, so no kind of effect is named."
    found = weights[weights >= WORTH_NAMING]
    if found.empty:
        return "The weights point to no one kind of effect."
    parts = [f"{EFFECTS[str(kind)]} ({weight:.0%} of the weight)" for kind, weight in found.items()]
    return f"The effect is {'; and '.join(parts)}."


class Fusion(Classifier):
    name, takes, is_quick, frees_gil = "fusion", "views", True, True
    citation = papers.WOLPERT

    recentre: Literal["subject", "recording"] | None = "subject"

    @property
    def recentres_by(self) -> str | None:
        return self.recentre

    def learner(self, setup: Setup) -> FusedModel:
        return FusedModel(setup, RECENTRED_BY.get(self.recentre, []))

    def bytes_to_fit(self, n_examples: int, n_values: int) -> float:
        return 4.0 * n_examples * (LONGEST_VECTOR + MATRICES_AT_ONCE * min(n_examples, LARGEST_MATRIX))

    def sentence(self) -> str:
        return (
            f"classified by kernel ridge regression on each view (re-centring: {self.recentre or 'none'}), the scores "
            "being joined by positive weights; penalties and weights were chosen on units left out of the training "
            "set, with all classes counting alike"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.views import view_weights

        shares, own_scores = shown.learnt["shares"], shown.learnt["own scores"]
        uses = [f"{kind} {self.recentre or 'subject'}s" for kind in ("known", "new")]
        tables = [
            pd.DataFrame({"view": list(shown.finds), "weighed_for": use, "weight": weights, "own_score": scores})
            for use, weights, scores in zip(uses, shares, own_scores, strict=False)
        ]
        table, chance = pd.concat(tables, ignore_index=True).round(3), 1 / len(shown.classes)
        by_effect = weights_by_effect(tables[0], shown.finds, chance)
        yield Exhibit(
            "views",
            f"{effect_in_words(by_effect, shown.above_chance)} "
            "The weight of each view in the decoder, and its balanced accuracy alone, for "
            f"{listing(uses[: len(tables)])}. "
            "Both come from leaving training units out in turn; settings were chosen on the same units, so these "
            "scores are a little high, and are not the result.",
            view_weights(table, chance),
            table,
        )
