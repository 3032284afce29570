"""An accuracy with its chance level, interval and p-value."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from unspoken.core.trials import Array
from unspoken.evaluate.scoring.decisions import judged
from unspoken.evaluate.splitting.splits import Split

# The one significance level. The interval leaves out ALPHA on each side, so it excludes chance exactly when p < ALPHA.
ALPHA = 0.01
# Under cross-validation, two trials that are alike each help to decide the other, so their luck counts twice. For a
# linear model of two classes and many features, that multiplies the score's variance by 1 + 2/π; for others, by less.
SHARED_LUCK = 1.7
POWER = 0.8


@dataclass(frozen=True)
class Score:
    """``p_value`` tests the balanced accuracy, which with equal classes is the accuracy. That score is as uncertain
    as one of ``effective_trials`` independent trials, which allows for the ``variance_inflation`` by
    cross-validation."""

    accuracy: float
    chance: float
    ci_low: float
    ci_high: float
    p_value: float
    n_trials: int
    n_units: int
    effective_units: float
    balanced_accuracy: float
    balanced_chance: float
    balanced_ci_low: float
    balanced_ci_high: float
    balanced_units: float
    effective_trials: float
    variance_inflation: float

    @property
    def significant(self) -> bool:
        return self.p_value < ALPHA

    @property
    def gain(self) -> float:
        return self.balanced_accuracy - self.balanced_chance

    @property
    def is_unequal(self) -> bool:
        """Whether the classes' sizes differ enough for the balanced figures to tell another story."""
        return are_unequal(vars(self))

    def against_chance(self) -> str:
        """The end of a sentence that starts like: The decoder is right on"""
        if self.is_unequal:
            return (
                f"{self.balanced_accuracy:.1%} of the trials (balanced over the classes), where chance is "
                f"{self.balanced_chance:.1%}"
            )
        return f"{self.accuracy:.1%} of the trials, where chance is {self.chance:.1%}"


def are_unequal(scores: Any) -> bool:
    """``Score.is_unequal`` of any of ``scores``: a mapping or a table with a Score's keys."""
    gaps = [np.subtract(scores[name], scores[f"balanced_{name}"]) for name in ("accuracy", "chance")]
    return bool(np.any(np.abs(gaps) > 0.01))


def binomial_tail(n_right: float, n: float, chance: float) -> float:
    """P(at least ``n_right`` of ``n``), for counts that need not be whole."""
    return float(special.betainc(n_right, n - n_right + 1, chance)) if n_right > 0 else 1.0


def _by_trial(decisions: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Each tested trial's row, and the share of its repeats that were right."""
    trial = decisions.trial.factorize()[0]
    right = np.bincount(trial, decisions.correct.to_numpy(float)) / np.bincount(trial)
    return decisions.iloc[np.unique(trial, return_index=True)[1]], right


def _class_weights(labels: pd.Series) -> Array:
    """A weight for each trial, with a mean of 1 and the same sum in every class."""
    y = labels.factorize()[0]
    sizes = np.bincount(y)
    return len(y) / (len(sizes) * sizes[y])


def chance_levels(tested: pd.DataFrame, kept: pd.DataFrame) -> tuple[float, float]:
    """The best accuracy, and balanced accuracy, on ``tested`` from knowing only the subject and the block.

    Shares come from all ``kept`` trials, since the largest class of a few test trials is large by luck.
    """
    subject, block, y = (pd.concat([tested[name], kept[name]]).factorize()[0] for name in ("subject", "block", "label"))
    stratum = np.unique(subject * (block.max() + 1) + block, return_inverse=True)[1]
    n = len(tested)
    counts = np.zeros((stratum.max() + 1, y.max() + 1))
    np.add.at(counts, (stratum[n:], y[n:]), 1)
    expected = counts / counts.sum(axis=1, keepdims=True) * np.bincount(stratum[:n], minlength=len(counts))[:, None]
    recalls = (expected / np.maximum(expected.sum(axis=0), 1e-300))[:, np.unique(y[:n])]
    plain = max(expected.max(axis=1).sum(), np.bincount(y[:n]).max()) / n
    return float(plain), min(float(recalls.max(axis=1).sum() / recalls.shape[1]), 1.0)


def is_cross_validated(split: Split) -> bool:
    """Whether a trial that one model is tested on may have trained another."""
    return len(split.folds) > 1 or split.folds.max() > 0


def _kish(weights: Array) -> float:
    """How many items of equal weight are worth as much as these."""
    return round(float(weights.sum() ** 2 / (weights**2).sum()), 9)


def _independent_trials(excess: Array, weights: Array, groups: Array) -> float:
    """What the trials are worth, given each one's ``excess`` over chance: from one for each group, if a group's trials
    are right or wrong together, to one each.

    Permuting the groups' labels flips the signs of the groups' sums, so their squares give the variance by chance.
    """
    fewest, most = _kish(np.bincount(groups, weights)), _kish(weights)
    by_trial = np.sum((weights * excess) ** 2)
    by_group = np.sum(np.bincount(groups, weights * excess) ** 2)
    if not by_trial:
        return fewest
    return max(most * float(by_trial / max(by_group, by_trial)), fewest)


def _interval(mean: float, n: float, shortfall: float) -> tuple[float, float]:
    """Clopper and Pearson's. A sound split without any signal can fall far short of chance, which no decoder would
    keep up on new trials. So the upper bound is that of a score without the ``shortfall``."""
    low = float(special.betaincinv(mean * n, n - mean * n + 1, ALPHA)) if mean > 0 else 0.0
    mean += shortfall
    return low, float(special.betaincinv(mean * n + 1, n - mean * n, 1 - ALPHA)) if mean < 1 else 1.0


def _mean(right: Array, weights: Array) -> float:
    return round(min(float(right @ weights / weights.sum()), 1.0), 12)


def score(decisions: pd.DataFrame, kept: pd.DataFrame, *, cross_validated: bool = True) -> Score:
    """Of ``decisions`` with a ``correct`` column, by a binomial test over the independent trials that they are worth.
    It stands in for a permutation test. Repeats are averaged, and never add to the count."""
    tested, right = _by_trial(decisions)
    groups = tested.unit.factorize()[0]
    n_groups = int(groups.max() + 1)
    equal, by_class = np.ones(len(right)), _class_weights(tested.label)
    chance, balanced_chance = chance_levels(tested, kept)
    accuracy, balanced = _mean(right, equal), _mean(right, by_class)
    inflation = SHARED_LUCK if cross_validated else 1.0
    n = _independent_trials(right - chance, equal, groups) / inflation
    balanced_n = _independent_trials(right - balanced_chance, by_class, groups) / inflation
    shortfall = max(balanced_chance - balanced, 0)
    low, high = _interval(accuracy, n, shortfall)
    balanced_low, balanced_high = _interval(balanced, balanced_n, shortfall)
    result = Score(
        accuracy=accuracy,
        chance=chance,
        ci_low=low,
        ci_high=high,
        p_value=binomial_tail(balanced * balanced_n, balanced_n, balanced_chance),
        n_trials=len(tested),
        n_units=n_groups,
        effective_units=_kish(np.bincount(groups)),
        balanced_accuracy=balanced,
        balanced_chance=balanced_chance,
        balanced_ci_low=balanced_low,
        balanced_ci_high=balanced_high,
        balanced_units=_kish(np.bincount(groups, by_class)),
        effective_trials=balanced_n,
        variance_inflation=inflation,
    )
    # A few groups cannot be rarer than all of them being guessed right.
    return with_p_value(result, max(result.p_value, balanced_chance ** (n_groups / inflation)))


def with_p_value(result: Score, p: float) -> Score:
    """With the p-value of another test. If that one decides otherwise, the lower bounds follow from it (Miettinen's
    test-based interval), so that the interval still excludes chance exactly when the test does."""
    if (p < ALPHA) == result.significant or result.gain <= 0:
        return replace(result, p_value=p)
    reach = result.gain * special.ndtri(ALPHA) / special.ndtri(p) if p < 0.5 else 1.0
    low = max(result.balanced_accuracy - float(reach), 0.0)
    plain_low = float(np.clip(result.ci_low + low - result.balanced_ci_low, 0, result.accuracy))
    return replace(result, p_value=p, ci_low=plain_low, balanced_ci_low=low)


def subject_scores(decisions: pd.DataFrame, split: Split) -> dict[str, Score]:
    """In the order of the split's trials."""
    tested = dict(list(decisions.groupby("subject")))
    # Where subjects are held out whole, none of a subject's trials helps to decide another.
    cross_validated = is_cross_validated(split) and not split.protocol.rests_on_subjects
    return {
        str(name): score(tested[name], trials, cross_validated=cross_validated)
        for name, trials in split.kept.groupby("subject", sort=False)
        if name in tested
    }


def over_subjects(scores: Collection[Score]) -> tuple[float, float]:
    """A one-sided t-test of the subjects' gains over their own chance levels: its p-value, and the half-width of
    the interval that goes with it."""
    gains = np.array([result.gain for result in scores])
    if len(gains) < 2:
        return 1.0, 1.0
    error = max(gains.std(ddof=1) / np.sqrt(len(gains)), 1e-12)
    freedom = len(gains) - 1
    return float(special.stdtr(freedom, -gains.mean() / error)), float(special.stdtrit(freedom, 1 - ALPHA) * error)


def permutation_p(accuracy: float, shuffled: Sequence[float]) -> float:
    return (1 + sum(value >= accuracy - 1e-12 for value in shuffled)) / (1 + len(shuffled))


def is_beyond_permutations(accuracy: float, shuffled: Sequence[float]) -> bool:
    """Whether no permutation reaches the score, and they are too few for that to be significant."""
    return ALPHA <= permutation_p(accuracy, shuffled) == 1 / (1 + len(shuffled))


def split_score(decisions: pd.DataFrame, split: Split, shuffled: Sequence[float] = ()) -> Score:
    """The verdict's score. ``shuffled`` holds the ``tested_score`` under permuted labels, if there are any. A claim
    about new subjects must also hold over the subjects."""
    result = score(decisions, split.kept, cross_validated=is_cross_validated(split))
    if shuffled:
        p = permutation_p(result.balanced_accuracy, shuffled)
        is_beyond = is_beyond_permutations(result.balanced_accuracy, shuffled)
        result = with_p_value(result, min(p, result.p_value) if is_beyond else p)
    if not split.protocol.rests_on_subjects:
        return result
    p, reach = over_subjects(subject_scores(decisions, split).values())
    return replace(
        result,
        p_value=max(result.p_value, p),
        ci_low=min(result.ci_low, max(result.accuracy - reach, 0.0)),
        ci_high=max(result.ci_high, min(result.accuracy + reach, 1.0)),
        balanced_ci_low=min(result.balanced_ci_low, max(result.balanced_accuracy - reach, 0.0)),
        balanced_ci_high=max(result.balanced_ci_high, min(result.balanced_accuracy + reach, 1.0)),
    )


def name_of_test(result: Score, split: Split, shuffled: Sequence[float] = ()) -> str:
    """Of the test behind the p-value of a ``split_score``, to follow "by"."""
    name = "a one-sided binomial test"
    if is_cross_validated(split):
        name += " corrected for cross-validation"
    if shuffled and is_beyond_permutations(result.balanced_accuracy, shuffled):
        name += f"; none of {len(shuffled)} permutations reached the score"
    elif shuffled:
        name = f"{len(shuffled):,} permutations"
    if split.protocol.rests_on_subjects:
        return f"the weaker of a t-test over {split.kept.subject.nunique()} subjects and {name}"
    return name


def held_out_score(held_out: pd.DataFrame, split: Split) -> Score:
    """The score that a verdict would be about."""
    return split_score(judged(held_out, split), split.judged)


def tested_score(held_out: pd.DataFrame, split: Split) -> float:
    """The statistic that the verdict tests, and that permutations collect: the balanced accuracy."""
    tested, right = _by_trial(judged(held_out, split))
    return float(np.mean(right * _class_weights(tested.label)))


def detection_limits(result: Score, alpha: float = ALPHA) -> tuple[float | None, float | None]:
    """The lowest observed balanced accuracy with p < ``alpha``, and the true one that reaches it four times in
    five. ``None`` where not even a perfect score would do."""
    chance = result.balanced_chance
    scores = np.arange(1, result.n_trials + 1) / result.n_trials
    scores = scores[scores > chance]
    # The better the score, the more a group's trials are right together, until a perfect one counts only the groups.
    together = (scores - chance) ** 2 / (scores * (1 - chance) ** 2 + (1 - scores) * chance**2)
    at_most = 1 / (together / result.balanced_units + (1 - together) / result.n_trials) / result.variance_inflation
    n = np.minimum(result.effective_trials, at_most)
    right, wrong = scores * n, (1 - scores) * n + 1
    passing = np.flatnonzero(special.betainc(right, wrong, chance) < alpha)
    if not len(passing):
        return None, None
    return float(scores[passing[0]]), float(special.betaincinv(right[passing[0]], wrong[passing[0]], POWER))


def holm(p_values: Array) -> Array:
    """p-values corrected for their number (Holm's step-down method)."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def with_corrected_p(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.assign(p_corrected=holm(scores.p_value.to_numpy()))


@dataclass(frozen=True)
class SignificanceLevel:
    """What a score must reach: the same for the decoder, each control and each subject. ``shuffled`` holds the
    decoder's ``tested_score`` under permuted labels, if there are any."""

    shuffled: Sequence[float] = ()
    alpha: ClassVar[float] = ALPHA

    def is_met(self, result: Score, tries: int = 1) -> bool:
        """For the best of so many ``tries``."""
        return result.p_value < self.alpha / tries

    def is_met_by_baseline(self, result: Score) -> bool:
        """A baseline is not refitted, but a score that would pass as the decoder's passes as the baseline's."""
        by_permutation = permutation_p(result.balanced_accuracy, self.shuffled) < self.alpha and result.gain > 0
        return self.is_met(result) or by_permutation


def _gains(decisions: pd.DataFrame, baseline: pd.DataFrame, *, balanced: bool) -> pd.Series:
    """For each group, how much more often ``decisions`` are right than ``baseline``, on the trials that both have.
    If ``balanced``, every class weighs the same."""
    (ours, right), (theirs, baseline_right) = _by_trial(decisions), _by_trial(baseline)
    places = pd.Index(theirs.trial).get_indexer(ours.trial)
    both = places >= 0
    gains = right[both] - baseline_right[places[both]]
    if balanced:
        gains *= _class_weights(ours.label[both])
    return pd.Series(gains).groupby(ours.unit.to_numpy()[both]).mean()


def paired_test(
    decisions: pd.DataFrame, baseline: pd.DataFrame, *, balanced: bool = False, cross_validated: bool = True
) -> dict[str, float]:
    """A two-sided t-test over groups, with the same correction for cross-validation as a ``score``. A few groups that
    all differ alike have no spread, so the p-value is never below that of all their signs agreeing by chance."""
    gains = _gains(decisions, baseline, balanced=balanced)
    p = 1.0
    if len(gains) > 1 and gains.any():
        t = abs(gains.mean()) / (gains.sem() or 1e-300) / np.sqrt(SHARED_LUCK if cross_validated else 1.0)
        p = max(2 * special.stdtr(len(gains) - 1, -t), 2.0 ** (1 - (gains != 0).sum()))
    return {"difference": float(gains.mean()), "n_units": len(gains), "p_value": float(p)}


def beats(decisions: pd.DataFrame, baseline: pd.DataFrame, alpha: float = ALPHA) -> bool:
    """Whether ``decisions`` are right more often than ``baseline`` on the same trials: a one-sided t-test over
    groups."""
    gains = _gains(decisions, baseline, balanced=True)
    return len(gains) > 1 and bool(gains.mean() > special.stdtrit(len(gains) - 1, 1 - alpha) * gains.sem())
