"""What a score says of people: the test over subjects, the share who have the effect, and whether a few carry it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb, log

import numpy as np
from scipy import special

from unspoken.core.papers import Paper
from unspoken.core.wording import count
from unspoken.evaluate.scoring.significance import ALPHA, Score, detection_limits, over_subjects
from unspoken.evaluate.verdict import format_p

ALWAYS_FEW = 2  # subjects, even where they are no minority
GRID = np.linspace(0, 1, 2001)
INCE = Paper(
    "Ince, R. A. A.; Paton, A. T.; Kay, J. W.; Schyns, P. G.",
    2021,
    "Bayesian inference of population prevalence",
    "eLife",
    "10",
    pages="e62461",
    doi="10.7554/eLife.62461",
)


@dataclass(frozen=True)
class People:
    """Of the ``n_subjects``, ``n_testable`` have enough trials to be significant alone, and ``n_significant`` are.
    The median one of those needs the balanced accuracy ``needed``."""

    n_subjects: int
    p_value: float
    n_testable: int
    n_significant: int
    needed: float | None

    @classmethod
    def of(cls, scores: Mapping[str, Score], together: Score) -> "People":
        limits = [limit for limit, _ in map(detection_limits, scores.values()) if limit is not None]
        return cls(
            n_subjects=len(scores),
            # Subjects who share a model also share its luck, which the t-test cannot know.
            p_value=max(over_subjects(scores.values())[0], together.p_value),
            n_testable=len(limits),
            n_significant=sum(result.significant for result in scores.values()),
            needed=float(np.median(limits)) if limits else None,
        )

    @property
    def metrics(self) -> dict[str, float | None]:
        share = prevalence(self.n_significant, self.n_testable) if self.n_testable else (None, None, None)
        names = ("prevalence", "prevalence_ci_low", "prevalence_ci_high")
        return {"n_subjects": self.n_subjects, "subjects_p_value": self.p_value} | dict(zip(names, share, strict=True))

    def __str__(self) -> str:
        outcome = "significant" if self.p_value < ALPHA else "not significant"
        text = f"In a t-test over the {self.n_subjects} subjects, the score is {outcome} ({format_p(self.p_value)})."
        if not self.n_testable:
            return f"{text} No subject has enough trials to be tested alone."
        tested = f"the {self.n_testable} subjects"
        if self.n_testable < self.n_subjects:
            tested = f"the {count(self.n_testable, 'subject')} with enough trials"
        share, low, high = prevalence(self.n_significant, self.n_testable)
        people = f"about {share:.0%} of people (98% interval {low:.0%} to {high:.0%})"
        if self.n_significant in (0, self.n_testable):
            bound = f"at least {low:.0%}" if self.n_significant else f"at most {high:.0%}"
            people = f"{bound} of people, with 98% probability"
        return (
            f"{text} Tested one by one, {self.n_significant or 'none'} of {tested} "
            f"{'are' if self.n_significant > 1 else 'is'} above chance; before any correction for their number, that "
            f"takes a score of about {self.needed:.0%}. So with this recipe and this many trials, an effect would "
            f"show in {people}."
        )


def prevalence(n_significant: int, n_subjects: int, alpha: float = ALPHA) -> tuple[float, float, float]:
    """The most probable share of people in whom such a study would truly show the effect, and its interval of highest
    posterior density, under a uniform prior (Ince et al. 2021). Each subject was tested at the level ``alpha``."""
    rates = alpha + (1 - alpha) * GRID
    log_density = special.xlogy(n_significant, rates) + special.xlogy(n_subjects - n_significant, 1 - rates)
    density = special.softmax(log_density)
    densest = np.argsort(-density)
    inside = GRID[densest[: np.searchsorted(np.cumsum(density[densest]), 1 - 2 * ALPHA) + 1]]
    return max((n_significant / n_subjects - alpha) / (1 - alpha), 0.0), float(inside.min()), float(inside.max())


def few_who_stand_out(scores: Mapping[str, Score]) -> list[str]:
    """The subjects who have the effect, best first, if they are a minority and clearly differ from the others.

    A weak effect that all share also has its luckiest subjects, but they do not differ by more than luck.
    """
    # On this scale, the variance of an accuracy is 1 / n whatever its value.
    effects = np.array([_angle(each.balanced_accuracy) - _angle(each.balanced_chance) for each in scores.values()])
    sizes = np.array([each.effective_trials for each in scores.values()])
    ranked = np.argsort(-effects * np.sqrt(sizes), kind="stable")
    # The likeliest number of subjects to have one effect, where the others have none.
    n_best = int(np.argmax(np.cumsum((effects * sizes)[ranked]) / np.sqrt(np.cumsum(sizes[ranked])))) + 1
    if n_best > max(min(ALWAYS_FEW, len(scores) - 1), (len(scores) - 1) // 2):
        return []
    best, others = ranked[:n_best], ranked[n_best:]
    gap = np.average(effects[best], weights=sizes[best]) - np.average(effects[others], weights=sizes[others])
    error = np.sqrt(1 / sizes[best].sum() + 1 / sizes[others].sum())
    # Any other choice of as many subjects could have come out best.
    stands_out = special.log_ndtr(-gap / error) + log(comb(len(scores), n_best)) < log(ALPHA)
    return [list(scores)[place] for place in best] if stands_out else []


def _angle(accuracy: float) -> float:
    return float(2 * np.arcsin(np.sqrt(accuracy)))
