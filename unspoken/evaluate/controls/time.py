"""What time alone predicts: of all the classes, or of any two of them."""

from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
import scipy

from unspoken.core.groups import codes
from unspoken.core.trials import Array
from unspoken.core.wording import count, listing
from unspoken.evaluate.controls.control import BASELINES_TRIED, Baseline, Case, Reading, Tables
from unspoken.evaluate.scoring.decisions import decide, probability_columns
from unspoken.evaluate.scoring.significance import binomial_tail, score
from unspoken.evaluate.verdict import Finding, Status

SCALES = (1.0, 3.0, 9.0, 27.0, 81.0)  # trials
INNER_FOLDS = 5
POSITIONS = 100  # into which a stretch is divided
TREND_SCALE = 3.0  # positions
BLOCKED_BELOW = 0.4  # of the changes of class that a shuffled order has
NEARLY_AS_TIED = 0.8  # of the best pair's gain over chance
PAIRS_NAMED = 3
INTERLEAVE = "Next time, shuffle all classes throughout each recording."


def _nearby(counts: Array, scale: float) -> Array:
    """For each row of ``counts`` (n_places, ...), the sum of the others, fading with their distance."""
    fade = np.exp(-1 / scale)
    before, after = (scipy.signal.lfilter([0, fade], [1, -fade], side, axis=0) for side in (counts, counts[::-1]))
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
    rows = decisions[decisions.label.isin([first, second])]
    lead = (rows[f"p{pair[0]}"] - rows[f"p{pair[1]}"]) * np.where(rows.label == first, 1, -1)
    return rows.assign(correct=(np.sign(lead) + 1) / 2)


class TimeBaseline(Baseline):
    """A subclass says how much each class is to be expected at a trial's time."""

    concern = "time"

    def scopes(self, trials: pd.DataFrame) -> Array:
        """A number for the rows of the timeline that tell of one another; -1 for those that tell nothing."""
        raise NotImplementedError

    def expect(self, train: pd.DataFrame, test: pd.DataFrame, n_classes: int) -> Array:
        """(n_test, n_classes), from one scope's rows of the timeline, whose class is ``y``."""
        raise NotImplementedError

    def suspects(self, case: Case) -> list[tuple[int, int]]:
        return list(combinations(range(len(case.split.classes)), 2))

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        guesses = self._guesses(case)
        if guesses is None:
            return None
        tied = self._tied(case, guesses, self.suspects(case))
        return self._weigh_pairs(case, guesses, tied) if tied else self.weigh(case, guesses, self.reading)

    def _guesses(self, case: Case) -> pd.DataFrame | None:
        split, trials = case.split, case.timeline
        position = (trials.place + 0.5) / trials.groupby("stretch").place.transform("size")
        trials = trials.assign(y=split.class_numbers(trials.label), position=position)[trials.kept]
        scopes = self.scopes(trials)
        trials = trials[["trial", "y", "place", "position", "unit"]]
        rows, expected = [], []
        for fit in split.fits(trials):
            for scope in np.intersect1d(scopes[fit.train], scopes[fit.test][scopes[fit.test] >= 0]):
                train, test = (part[scopes[part] == scope] for part in (fit.train, fit.test))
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
        y = case.split.class_numbers(guesses.label)
        sizes = np.bincount(y, minlength=len(case.split.classes))
        scores = _pair_scores(guesses[probability_columns(case.split)].to_numpy(), y)
        tied: list[tuple[int, int]] = []
        tries = max(len(suspects), BASELINES_TRIED)
        for a, b in sorted(suspects, key=lambda pair: -scores[pair]):
            if tied and scores[a, b] - 0.5 < NEARLY_AS_TIED * (scores[tied[0]] - 0.5):
                break
            # The full test is slow, and never kinder than this one.
            n = sizes[a] + sizes[b]
            if binomial_tail(n * scores[a, b], n, 0.5) < case.level.alpha / tries:
                of_pair = _among(guesses, case, (a, b))
                kept = case.split.kept[case.split.kept.label.isin(of_pair.label)]
                if case.level.is_met(score(of_pair, kept), tries):
                    tied.append((a, b))
        return tied

    def _weigh_pairs(self, case: Case, guesses: pd.DataFrame, tied: list[tuple[int, int]]) -> Finding:
        tested = case.decisions[case.decisions.trial.isin(guesses.trial)]
        ours, theirs = (pd.concat([_among(table, case, pair) for pair in tied]) for table in (tested, guesses))
        decoder, baseline = case.score(ours), case.score(theirs)
        names = [" from ".join(f'"{case.split.classes[number]}"' for number in pair) for pair in tied[:PAIRS_NAMED]]
        if len(tied) > PAIRS_NAMED:
            names.append(count(len(tied) - PAIRS_NAMED, "more pair"))
        if len(tied) == comb(len(case.split.classes), 2):
            names = ["any two classes apart"]
        text = (
            f"{self.reading.meaning} {self.reading.source} alone tells {listing(names)} in "
            f"{baseline.balanced_accuracy:.1%} of their trials. The decoder does so in {decoder.balanced_accuracy:.1%}."
        )
        n = decoder.effective_trials
        is_used = binomial_tail(decoder.balanced_accuracy * n, n, 0.5) < case.level.alpha
        left = case.left_beside(guesses, tied)
        is_left = left.p_value < case.level.alpha
        if is_left:
            text += f" Where time points to the wrong one, the decoder is right {left.accuracy:.0%} of the time."
        # If the decoder does not tell those classes apart, its score must stand among the others.
        others = case.decisions[~case.decisions.label.isin(ours.label)]
        is_needed = is_used or others.empty or not case.level.is_met(case.score(others))
        status: Status = "explains" if is_needed and not is_left else "caveat"
        return self.finding(status, text, case.score(guesses), left.accuracy)


class NearInTime(TimeBaseline):
    title = "Time in the recording"
    reading = Reading(
        "The time of a trial",
        "The classes were recorded at different times, so slow drift can pass for a class.",
    )
    advice = f"Keep only interleaved classes in dataset.classes, or use the protocol cross_recording. {INTERLEAVE}"

    def scopes(self, trials: pd.DataFrame) -> Array:
        return np.where(trials.is_usable, trials.stretch, -1)

    def expect(self, train: pd.DataFrame, test: pd.DataFrame, n_classes: int) -> Array:
        """At the scale at which the training groups best predict one another."""
        places, y, tested = train.place.to_numpy(), train.y.to_numpy(), test.place.to_numpy()
        counts = _counts(places, y, (max(places.max(), tested.max()) + 1, n_classes))
        sizes = np.maximum(counts.sum(axis=0), 1)
        inner = train.unit.factorize()[0] % INNER_FOLDS
        without_fold = np.repeat(counts[:, None], INNER_FOLDS, axis=1)
        without_fold[places, inner] = 0

        def fit(scale: float) -> float:
            scores = _pair_scores(_nearby(without_fold, scale)[places, inner] / sizes, y)
            # Classes that alternate score below chance, which must not hide those that come in blocks.
            return float(np.sum(np.maximum(scores - 0.5, 0) ** 2))

        return _nearby(counts, max(SCALES, key=fit))[tested]


class SameRecording(TimeBaseline):
    title = "The recording that a trial is from"
    reading = Reading(
        "A trial's recording",
        "The recordings differ in their mix of classes, so a difference between recordings can pass for a class.",
    )
    advice = f"Use the protocol cross_subject, or cross_recording if each class has several recordings. {INTERLEAVE}"

    def scopes(self, trials: pd.DataFrame) -> Array:
        """Chance itself allows for what a subject's only recording holds."""
        has_several = trials.groupby("subject").recording.transform("nunique") > 1
        return np.where(has_several, codes(trials, ["subject", "recording"]), -1)

    def expect(self, train: pd.DataFrame, test: pd.DataFrame, n_classes: int) -> Array:
        return np.tile(np.bincount(train.y, minlength=n_classes), (len(test), 1))


class SharedTrend(TimeBaseline):
    title = "Blocks in the same order"
    concern = "order"
    reading = Reading(
        "The stage of the session",
        "The classes came in blocks, always in much the same order, so fatigue or practice can pass for a class.",
    )
    advice = f"No analysis can mend this. {INTERLEAVE} If you need blocks, vary their order."

    def scopes(self, trials: pd.DataFrame) -> Array:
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
        y = case.split.class_numbers(trials.label)
        blocked = []
        for a, b in super().suspects(case):
            in_pair = (y == a) | (y == b)
            is_first = y[in_pair] == a
            where = trials.stretch.to_numpy()[in_pair]
            changes = np.sum((is_first[1:] != is_first[:-1]) & (np.diff(where) == 0))
            firsts, sizes = np.bincount(where, is_first), np.bincount(where)
            if changes < BLOCKED_BELOW * np.sum(2 * firsts * (sizes - firsts) / np.maximum(sizes, 1)):
                blocked.append((a, b))
        return blocked
