"""What time alone predicts: of all the classes, or of any two of them."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from unspoken.core.groups import codes
from unspoken.core.trials import Array
from unspoken.evaluate.controls.control import BASELINES_TRIED, NEARLY_ALL, Baseline, Case, Tables
from unspoken.evaluate.scoring.decisions import decide, probability_columns
from unspoken.evaluate.scoring.significance import beats, binomial_tail, score
from unspoken.evaluate.verdict import Finding

SCALES = (1.0, 3.0, 9.0, 27.0, 81.0)  # trials
INNER_FOLDS = 5
POSITIONS, TREND_SCALE = 100, 3.0  # a stretch in hundredths
BLOCKED_BELOW = 0.4  # of the changes of class that a shuffled order has
PAIRS_NAMED = 3
INTERLEAVE = "Next time, shuffle all classes throughout each recording."


def _nearby(counts: Array, scale: float) -> Array:
    """For each row of ``counts`` (n_places, ...), the sum of the others, fading with their distance."""
    fade = np.exp(-1 / scale)
    before, after = (lfilter([0, fade], [1, -fade], side, axis=0) for side in (counts, counts[::-1]))
    return 1.001 * before + after[::-1]  # of two neighbours, the earlier one


def _counts(places: Array, y: Array, shape: tuple[int, int]) -> Array:
    counts = np.zeros(shape)
    np.add.at(counts, (places, y), 1)
    return counts


def _pair_scores(weights: Array, y: Array) -> Array:
    """The balanced accuracy of ``weights`` (n_trials, n_classes) among each two classes, as a square matrix."""
    leads = (np.sign(weights[np.arange(len(y)), y][:, None] - weights) + 1) / 2
    members = np.eye(weights.shape[1])[y]
    recalls = members.T @ leads / np.maximum(members.sum(axis=0), 1)[:, None]
    return (recalls + recalls.T) / 2


def _among(decisions: pd.DataFrame, case: Case, pair: tuple[int, int]) -> pd.DataFrame:
    """The decisions on the trials of two classes, had only those two been on offer."""
    first, second = (case.split.classes[number] for number in pair)
    own = decisions[decisions.label.isin([first, second])]
    lead = (own[f"p{pair[0]}"] - own[f"p{pair[1]}"]) * np.where(own.label == first, 1, -1)
    return own.assign(correct=(np.sign(lead) + 1) / 2)


class TimeBaseline(Baseline):
    """A subclass says how much each class is to be expected at a trial's time."""

    concern = "time"

    def groups(self, trials: pd.DataFrame) -> Array:
        """A number for the rows of the timeline that tell of one another; -1 for those that tell nothing."""
        raise NotImplementedError

    def expect(self, train: pd.DataFrame, test: pd.DataFrame, n_classes: int) -> Array:
        """(n_test, n_classes), from one group's rows of the timeline, whose class is ``y``."""
        raise NotImplementedError

    def suspects(self, case: Case) -> list[tuple[int, int]]:
        return list(combinations(range(len(case.split.classes)), 2))

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        if (guesses := self._guesses(case)) is None:
            return None
        if tied := self._tied(case, guesses, self.suspects(case)):
            return self._weigh_pairs(case, guesses, tied)
        return self.weigh(case, guesses)

    def _guesses(self, case: Case) -> pd.DataFrame | None:
        split, trials = case.split, case.timeline
        position = (trials.place + 0.5) / trials.groupby("stretch").place.transform("size")
        trials = trials.assign(y=split.class_numbers(trials.label), position=position)[trials.kept]
        groups, trials = self.groups(trials), trials[["trial", "y", "place", "position", "unit"]]
        rows, expected = [], []
        for fit in split.fits(trials):
            for group in np.intersect1d(groups[fit.train], groups[fit.test][groups[fit.test] >= 0]):
                train, test = (part[groups[part] == group] for part in (fit.train, fit.test))
                # Shares of each class's training trials, so that a rare class has its chance too.
                sizes = np.bincount(trials.y.to_numpy()[fit.train], minlength=len(split.classes))
                weights = self.expect(trials.iloc[train], trials.iloc[test], len(sizes)) / np.maximum(sizes, 1)
                expected.append(weights)
                rows += [(fit.repeat, fit.fold, trial) for trial in trials.trial.to_numpy()[test]]
        if not rows:
            return None
        held_out = pd.DataFrame(rows, columns=["repeat", "fold", "trial"])
        held_out[probability_columns(split)] = np.concatenate(expected)
        return decide(held_out, split, by_trial=False)

    def _tied(self, case: Case, guesses: pd.DataFrame, suspects: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """The pairs of classes that time tells apart best. With two classes in all, the overall score says it."""
        if len(case.split.classes) < 3:
            return []
        y, weights = case.split.class_numbers(guesses.label), guesses[probability_columns(case.split)].to_numpy()
        sizes, scores = np.bincount(y, minlength=weights.shape[1]), _pair_scores(weights, y)
        tied: list[tuple[int, int]] = []
        tries = max(len(suspects), BASELINES_TRIED)
        for a, b in sorted(suspects, key=lambda pair: -scores[pair]):
            if tied and scores[a, b] - 0.5 < NEARLY_ALL * (scores[tied[0]] - 0.5):
                break
            # The full test is slow, and never kinder than this one.
            n = sizes[a] + sizes[b]
            if binomial_tail(n * scores[a, b], n, 0.5) < case.level.alpha / tries:
                own = _among(guesses, case, (a, b))
                kept = case.split.kept[case.split.kept.label.isin(own.label)]
                if case.level.is_met(score(own, kept), tries):
                    tied.append((a, b))
        return tied

    def _weigh_pairs(self, case: Case, guesses: pd.DataFrame, tied: list[tuple[int, int]]) -> Finding:
        tested = case.decisions[case.decisions.trial.isin(guesses.trial)]
        ours, theirs = (pd.concat([_among(table, case, pair) for pair in tied]) for table in (tested, guesses))
        decoder, baseline = case.score(ours), case.score(theirs)
        names = [" from ".join(f'"{case.split.classes[number]}"' for number in pair) for pair in tied[:PAIRS_NAMED]]
        more = f" and {len(tied) - PAIRS_NAMED} more pairs" if len(tied) > PAIRS_NAMED else ""
        text = (
            f"It tells {', '.join(names)}{more} in {baseline.balanced_accuracy:.1%} of their trials, and the decoder "
            f"in {decoder.balanced_accuracy:.1%}: {self.meaning}."
        )
        n = decoder.balanced_units
        is_used = binomial_tail(decoder.balanced_accuracy * n, n, 0.5) < case.level.alpha
        is_matched = baseline.balanced_accuracy - 0.5 >= NEARLY_ALL * (decoder.balanced_accuracy - 0.5)
        is_matched = is_matched or not beats(ours, theirs, case.level.alpha)
        # If the decoder does not tell those classes apart, its score must stand among the others.
        others = case.decisions[~case.decisions.label.isin(ours.label)]
        is_needed = is_used or others.empty or not case.level.is_met(case.score(others))
        return self.finding("explains" if is_matched and is_needed else "caveat", text, case.score(guesses))


class NearInTime(TimeBaseline):
    title = "The training trials nearby in time"
    meaning = "the classes came at different times, so slow drift can pass for them"
    advice = f"Compare only classes that were interleaved (dataset.classes), or use cross_recording. {INTERLEAVE}"

    def groups(self, trials: pd.DataFrame) -> Array:
        return np.where(trials.is_usable, trials.stretch, -1)

    def expect(self, train: pd.DataFrame, test: pd.DataFrame, n_classes: int) -> Array:
        """At the scale at which the training units best predict one another."""
        places, y, tested = train.place.to_numpy(), train.y.to_numpy(), test.place.to_numpy()
        counts = _counts(places, y, (max(places.max(), tested.max()) + 1, n_classes))
        sizes, inner = np.maximum(counts.sum(axis=0), 1), train.unit.factorize()[0] % INNER_FOLDS
        without_fold = np.repeat(counts[:, None], INNER_FOLDS, axis=1)
        without_fold[places, inner] = 0

        def fit(scale: float) -> float:
            scores = _pair_scores(_nearby(without_fold, scale)[places, inner] / sizes, y)
            # Classes that alternate score below chance, which must not hide those that come in blocks.
            return float(np.sum(np.maximum(scores - 0.5, 0) ** 2))

        return _nearby(counts, max(SCALES, key=fit))[tested]


class SameRecording(TimeBaseline):
    title = "The recording's most common class"
    meaning = "class and recording cannot be told apart"
    advice = f"Use cross_recording or cross_subject. {INTERLEAVE}"

    def groups(self, trials: pd.DataFrame) -> Array:
        """Chance itself allows for what a subject's only recording holds."""
        has_several = trials.groupby("subject").recording.transform("nunique") > 1
        return np.where(has_several, codes(trials, ["subject", "recording"]), -1)

    def expect(self, train: pd.DataFrame, test: pd.DataFrame, n_classes: int) -> Array:
        return np.tile(np.bincount(train.y, minlength=n_classes), (len(test), 1))


class SharedTrend(TimeBaseline):
    title = "Other recordings' class at that stage of the sitting"
    concern = "order"
    meaning = "the classes came in blocks, in one order, which cannot be told from fatigue or practice"
    advice = f"No analysis can mend this. {INTERLEAVE} If blocks are needed, vary their order."

    def groups(self, trials: pd.DataFrame) -> Array:
        return np.where(trials.is_usable & (trials.stretch.nunique() > 1), 0, -1)

    def expect(self, train: pd.DataFrame, test: pd.DataFrame, n_classes: int) -> Array:
        places, tested = ((part.position.to_numpy() * POSITIONS).astype(int) for part in (train, test))
        counts = _counts(places, train.y.to_numpy(), (POSITIONS, n_classes))
        return (counts + _nearby(counts, TREND_SCALE))[tested]

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        return super().judge(case, tables) if self.suspects(case) else None

    def suspects(self, case: Case) -> list[tuple[int, int]]:
        """The pairs that come in blocks. A shuffled order that all share is no trend."""
        trials = case.timeline[case.timeline.is_usable].sort_values(["stretch", "place"])
        y, stretch, blocked = case.split.class_numbers(trials.label), trials.stretch.to_numpy(), []
        for a, b in super().suspects(case):
            own = (y == a) | (y == b)
            is_first, where = y[own] == a, stretch[own]
            changes = np.sum((is_first[1:] != is_first[:-1]) & (np.diff(where) == 0))
            firsts, sizes = np.bincount(where, is_first), np.bincount(where)
            if changes < BLOCKED_BELOW * np.sum(2 * firsts * (sizes - firsts) / np.maximum(sizes, 1)):
                blocked.append((a, b))
        return blocked
