"""An accuracy with its chance level, interval and p-value, all counted in groups (``n_units``)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from unspoken.core.trials import Array
from unspoken.evaluate.scoring.decisions import judged
from unspoken.evaluate.splitting.splits import Split

# Folds share training trials, which makes a binomial test too generous at 0.05.
# The interval leaves out ALPHA on each side, so it excludes chance exactly when p < ALPHA.
ALPHA = 0.01
PERMUTATION_ALPHA = 0.05
POWER = 0.8


@dataclass(frozen=True)
class Score:
    """``p_value`` tests the balanced accuracy, which with equal classes is the accuracy."""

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


def _estimate(right: Array, weights: Array, groups: Array) -> tuple[float, float, float, float]:
    """The weighted mean of ``right``, its Clopper-Pearson interval, and the number of groups that it rests on:
    fewer than there are, if their weights differ (Kish)."""
    sizes = np.bincount(groups, weights)
    mean = round(min(float(right @ weights / weights.sum()), 1.0), 12)
    n = round(float(sizes.sum() ** 2 / (sizes**2).sum()), 9)
    low = float(special.betaincinv(mean * n, n - mean * n + 1, ALPHA)) if mean > 0 else 0.0
    high = float(special.betaincinv(mean * n + 1, n - mean * n, 1 - ALPHA)) if mean < 1 else 1.0
    return mean, low, high, n


def score(decisions: pd.DataFrame, kept: pd.DataFrame) -> Score:
    """Of ``decisions`` with a ``correct`` column. Repeats are averaged, and never add to the count."""
    tested, right = _by_trial(decisions)
    groups = tested.unit.factorize()[0]
    accuracy, low, high, n = _estimate(right, np.ones(len(right)), groups)
    balanced, balanced_low, balanced_high, balanced_n = _estimate(right, _class_weights(tested.label), groups)
    chance, balanced_chance = chance_levels(tested, kept)
    return Score(
        accuracy=accuracy,
        chance=chance,
        ci_low=low,
        ci_high=high,
        p_value=binomial_tail(balanced * balanced_n, balanced_n, balanced_chance),
        n_trials=len(tested),
        n_units=int(groups.max() + 1),
        effective_units=n,
        balanced_accuracy=balanced,
        balanced_chance=balanced_chance,
        balanced_ci_low=balanced_low,
        balanced_ci_high=balanced_high,
        balanced_units=balanced_n,
    )


def subject_scores(decisions: pd.DataFrame, kept: pd.DataFrame) -> dict[str, Score]:
    """In the order of ``kept``."""
    tested = dict(list(decisions.groupby("subject")))
    subjects = kept.groupby("subject", sort=False)
    return {str(name): score(tested[name], trials) for name, trials in subjects if name in tested}


def over_subjects(decisions: pd.DataFrame, kept: pd.DataFrame) -> tuple[float, float]:
    """A one-sided t-test of the subjects' gains over their own chance levels: its p-value, and the half-width of
    the interval that goes with it."""
    gains = np.array([result.gain for result in subject_scores(decisions, kept).values()])
    if len(gains) < 2:
        return 1.0, 1.0
    error = max(gains.std(ddof=1) / np.sqrt(len(gains)), 1e-12)
    freedom = len(gains) - 1
    return float(special.stdtr(freedom, -gains.mean() / error)), float(special.stdtrit(freedom, 1 - ALPHA) * error)


def split_score(decisions: pd.DataFrame, split: Split) -> Score:
    """``score`` as the protocol requires. A claim about new subjects must also hold over the subjects."""
    result = score(decisions, split.kept)
    if not split.protocol.rests_on_subjects:
        return result
    p, reach = over_subjects(decisions, split.kept)
    return replace(
        result,
        p_value=max(result.p_value, p),
        ci_low=min(result.ci_low, max(result.accuracy - reach, 0.0)),
        ci_high=max(result.ci_high, min(result.accuracy + reach, 1.0)),
        balanced_ci_low=min(result.balanced_ci_low, max(result.balanced_accuracy - reach, 0.0)),
        balanced_ci_high=max(result.balanced_ci_high, min(result.balanced_accuracy + reach, 1.0)),
    )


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
    n = result.balanced_units
    counts = np.append(np.arange(1, n), n)
    enough = counts[special.betainc(counts, n - counts + 1, result.balanced_chance) < alpha]
    if not len(enough):
        return None, None
    return float(enough[0] / n), float(special.betaincinv(enough[0], n - enough[0] + 1, POWER))


def holm(p_values: Array) -> Array:
    """p-values corrected for their number (Holm's step-down method)."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def with_corrected_p(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.assign(p_corrected=holm(scores.p_value.to_numpy()))


def permutation_p(accuracy: float, shuffled: Sequence[float]) -> float:
    return (1 + sum(value >= accuracy - 1e-12 for value in shuffled)) / (1 + len(shuffled))


@dataclass(frozen=True)
class SignificanceLevel:
    """What a score must reach: the same for the decoder, each control and each subject. ``shuffled`` holds the
    decoder's ``tested_score`` under permuted labels, if there are any."""

    shuffled: Sequence[float] = ()

    @property
    def alpha(self) -> float:
        return PERMUTATION_ALPHA if self.shuffled else ALPHA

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


def paired_test(decisions: pd.DataFrame, baseline: pd.DataFrame, *, balanced: bool = False) -> dict[str, float]:
    """A two-sided t-test over groups. A few groups that all differ alike have no spread, so the p-value is never
    below that of all their signs agreeing by chance."""
    gains = _gains(decisions, baseline, balanced=balanced)
    p = 1.0
    if len(gains) > 1 and gains.any():
        t = abs(gains.mean()) / (gains.sem() or 1e-300)
        p = max(2 * special.stdtr(len(gains) - 1, -t), 2.0 ** (1 - (gains != 0).sum()))
    return {"difference": float(gains.mean()), "n_units": len(gains), "p_value": float(p)}


def beats(decisions: pd.DataFrame, baseline: pd.DataFrame, alpha: float = ALPHA) -> bool:
    """Whether ``decisions`` are right more often than ``baseline`` on the same trials: a one-sided t-test over
    groups."""
    gains = _gains(decisions, baseline, balanced=True)
    return len(gains) > 1 and bool(gains.mean() > special.stdtrit(len(gains) - 1, 1 - alpha) * gains.sem())
