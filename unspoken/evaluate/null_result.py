"""What a score at chance shows: where the recipe looked, what is ruled out, and whether `fusion` does better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import pandas as pd

from unspoken.core.step import Transform, with_parts
from unspoken.core.wording import count, listing
from unspoken.evaluate.scoring.significance import ALPHA, Score, detection_limits, is_cross_validated, score
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.verdict import CONCERNS, Verdict, format_p
from unspoken.recipe.recipe import Recipe

# The first try has used up the level, so a second one at that level would double the false claims.
SECOND_ALPHA = ALPHA / 10
USEFUL_GAIN = 0.4  # of the way from chance to perfect: 70% for two classes, which is commonly asked of an interface
HOPELESS_CHANCE = 0.9  # the classes then go with the subjects or blocks, which more trials would not mend
KINDS = {
    "steady": "steady rhythms",
    "induced": "induced changes of power",
    "evoked": "evoked waveforms",
    "sequence": "words that start at no fixed time",
}


@dataclass(frozen=True)
class Search:
    """The ``band`` (Hz) that a recipe is given, and the kinds of effect that it is known to find and to miss."""

    band: tuple[float, float]
    finds: Sequence[str] = ()
    misses: Sequence[str] = ()

    @classmethod
    def of(cls, recipe: Recipe, sfreq: float, misses: Sequence[str] = ()) -> Self:
        finds = {kind for step in with_parts(recipe.steps) if isinstance(step, Transform) for kind in step.finds}
        # What a recipe misses was measured on every kind.
        kinds = [kind for kind in KINDS if (kind not in misses if misses else kind in finds)]
        return cls(recipe.preprocess.passband(sfreq), kinds, misses)

    def __str__(self) -> str:
        """To follow the recipe's name."""
        text = f"searched {self.band[0]:.3g} to {self.band[1]:.3g} Hz"
        if self.finds:
            text += f" for {listing(KINDS[kind] for kind in self.finds)}"
        if self.misses:
            text += f"; it is known to miss {listing(KINDS[kind] for kind in self.misses)}"
        return text


@dataclass(frozen=True)
class SecondTry:
    """What `fusion` says of the held-out trials of the same folds."""

    search: Search
    held_out: pd.DataFrame


def is_worth_a_second_try(decisions: pd.DataFrame, split: Split) -> bool:
    """Not if the recipe did find the classes, in too few subjects for a claim, or if no score could pass."""
    result = score(decisions, split.kept, cross_validated=is_cross_validated(split))
    return not result.significant and detection_limits(result, SECOND_ALPHA)[0] is not None


def _useful(result: Score) -> float:
    return result.balanced_chance + USEFUL_GAIN * (1 - result.balanced_chance)


def has_too_few_trials(result: Score) -> bool:
    """Whether even a useful decoder would often be missed."""
    _, detectable = detection_limits(result)
    return detectable is None or detectable > _useful(result)


def _trials_needed(result: Score) -> int:
    """In a larger study of the same design, as a round number."""

    def with_trials(n: int) -> Score:
        growth = n / result.n_trials
        units, effective = growth * result.balanced_units, growth * result.effective_trials
        return replace(result, n_trials=n, balanced_units=units, effective_trials=effective)

    n_trials = 10 * ceil(result.n_trials / 10)
    while has_too_few_trials(with_trials(n_trials)):
        n_trials += 10 * ceil(n_trials / 200)
    return n_trials


def _figure(result: Score) -> str:
    return f"{result.balanced_accuracy:.1%} (balanced)" if result.is_unequal else f"{result.accuracy:.1%}"


def null_statement(result: Score, searched: str) -> str:
    """``searched`` is a sentence, or empty."""
    kind = "balanced accuracy" if result.is_unequal else "accuracy"
    sentences = [searched]
    if result.balanced_ci_high < 1:
        sentences.append(
            f"For this decoder and these data, a true {kind} above {result.balanced_ci_high:.1%} is ruled out with "
            f"{1 - ALPHA:.0%} confidence (one-sided)."
        )
    if has_too_few_trials(result) and result.balanced_chance < HOPELESS_CHANCE:
        sentences.append(
            f"The trials are too few for a negative result: finding a true {kind} of {_useful(result):.0%} takes "
            f"about {count(_trials_needed(result), 'test trial')}."
        )
    return " ".join(filter(None, sentences))


def at_chance(verdict: Verdict, result: Score, search: Search | None, disclaimer: str) -> Verdict:
    """The ``verdict`` of chance, with what it does and does not show."""
    if has_too_few_trials(result):
        headline = "Not above chance, but there were too few trials to rule out a useful decoder."
        verdict = replace(verdict, headline=f"{headline} {disclaimer}".strip())
    return _with_reason(verdict, 1, null_statement(result, f"The recipe {search}." if search else ""))


def _with_reason(verdict: Verdict, place: int, reason: str) -> Verdict:
    """The reasons stand in the order of their weight, after the score itself."""
    return replace(verdict, reasons=list(filter(None, [*verdict.reasons[:place], reason, *verdict.reasons[place:]])))


def after_second_try(verdict: Verdict, second: Verdict, result: Score, search: Search, disclaimer: str) -> Verdict:
    """The ``verdict`` of chance, with the ``second`` one, which is about the ``result`` of `fusion`. The word stays,
    since it describes the decoder that was saved."""
    tried = f"A second try with fusion on the same folds scored {_figure(result)} ({format_p(result.p_value)})"
    if second.word == "chance":
        outcome = f"so it found nothing either. It {search}."
        if result.significant:
            outcome = f"which is only a hint, since a second try must reach p < {SECOND_ALPHA:g}."
        return _with_reason(verdict, 2, f"{tried}, {outcome}")
    concerns = listing(CONCERNS[name] for name in second.concerns)
    headline = {
        "decoded": f"but fusion finds the classes, with {_figure(result)}",
        "qualified": f"but fusion finds the classes, with {_figure(result)} that is in doubt because of {concerns}",
        "explained": f"and the {_figure(result)} of fusion can be explained by {concerns}",
    }[second.word]
    advice = (
        f"{tried}. The figures here and the saved decoder are still those of the chosen recipe. Set recipe to fusion "
        "for its full report and its decoder."
    )
    headline = f"Not above chance with this recipe, {headline}. {disclaimer}".strip()
    return _with_reason(replace(verdict, headline=headline), 1, advice)
