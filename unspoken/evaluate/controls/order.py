"""Prompts that did not come in a fresh random order, or whose order nobody can tell."""

import numpy as np
import pandas as pd

from unspoken.core.groups import codes
from unspoken.core.trials import Array
from unspoken.evaluate.controls.control import Baseline, Case, Control, Reading, Tables
from unspoken.evaluate.controls.linear import linear_guesses
from unspoken.evaluate.scoring.significance import Score, binomial_tail
from unspoken.evaluate.verdict import Finding

SHUFFLE = "Next time, draw a new random order for every recording."
# Shares of the way from chance to certainty.
SHARED_ABOVE, CYCLE_ABOVE = 0.3, 0.8
LONGEST_CYCLE = 200  # trials


class UnknownOrder(Control):
    title = "Whether the order is known"
    concern = "unknown_order"
    advice = (
        "Use the continuous recordings, or files that keep their time stamps. If each class was recorded in one go, "
        "record again with the classes shuffled."
    )

    def judge(self, case: Case, tables: Tables) -> Finding:
        share = 1 - case.timeline.is_known[case.timeline.kept].mean()
        if not share:
            return self.finding("clear", "The data shows in which order its trials were recorded.")
        which = "the trials" if share == 1 else f"{share:.0%} of the trials"
        text = (
            f"The data does not show in which order {which} were recorded, as happens with stored epochs or with a "
            "file for each trial or class. Unless the classes were interleaved at random, slow drift alone can give "
            "such a score."
        )
        return self.finding("caveat", text)


class SharedOrder(Control):
    title = "The same order in several recordings"
    concern = "order"
    advice = SHUFFLE

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        trials = case.timeline[case.timeline.is_usable & ~case.timeline.is_listed]
        nth = trials.groupby("subject").stretch.transform(lambda stretches: stretches.factorize()[0])
        # Subjects may share a list for their first recording and another for their second, or each repeat their own.
        attempts = [_guess_from_earlier(trials.assign(nth=nth), [alike, "place"]) for alike in ("nth", "subject")]
        results = [_score_order(guesses, case) for guesses in attempts if len(guesses)]
        if not results:
            return None
        result = min(results, key=lambda result: result.p_value)
        if case.level.is_met(result, len(results)) and result.gain > SHARED_ABOVE * (1 - result.balanced_chance):
            text = (
                "The classes came in much the same order in several recordings, so fatigue or practice can pass for a "
                f"class. The order alone predicts the class in {result.against_chance()}."
            )
            return self.finding("caveat", text, result)
        if case.level.is_met(result):
            text = f"The order in other recordings predicts the class in {result.against_chance()}."
            return self.finding("harmless", f"{text} That is too little for a common order.", result)
        return self.finding("clear", "The recordings show no common order of the classes.", result)


def _score_order(guesses: pd.DataFrame, case: Case) -> Score:
    """A run agrees by luck as a whole, so it counts once, unless the orders are all but the same."""
    by_trial = case.score(guesses.assign(unit=guesses.trial))
    return by_trial if by_trial.gain > CYCLE_ABOVE * (1 - by_trial.balanced_chance) else case.score(guesses)


def _guess_from_earlier(trials: pd.DataFrame, alike: list[str]) -> pd.DataFrame:
    """The kept trials with ``correct``, for the guess that most of the earlier rows ``alike`` suggest."""
    if trials.empty:
        return trials
    y = trials.label.factorize()[0]
    is_class = np.eye(y.max() + 1)[y]
    votes = pd.DataFrame(is_class).groupby(codes(trials, alike)).cumsum().to_numpy() - is_class
    guesses = trials.assign(correct=(votes / is_class.sum(axis=0)).argmax(axis=1) == y)
    return guesses[votes.any(axis=1) & trials.kept]


class PreviousClass(Baseline):
    """Many sound orders make the next class a little predictable. That matters only if the decoder follows it."""

    title = "The previous trial's class"
    concern = "order"
    reading = Reading(
        "The previous class",
        "The order makes each class predictable, so a trace of the previous trial can pass for a class.",
        "caveat",
    )
    advice = "Next time, draw every prompt afresh, so that a class can also follow itself, and pause longer."

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        trials = case.timeline[case.timeline.is_usable & ~case.timeline.is_listed].sort_values(["stretch", "place"])
        units = trials.drop_duplicates("unit").set_index("unit")  # the phases of a trial are one
        previous = trials.unit.map(units.groupby("stretch").label.shift())
        # Within a run, the previous class is the trial's own.
        is_used = previous.notna() & trials.kept & (trials.unit_kind == "trial")
        if not is_used.any():
            return None
        guesses = linear_guesses([pd.get_dummies(previous[is_used]).to_numpy(float)], trials[is_used], case.split)
        if guesses.empty:
            return None
        guesses = case.as_decisions(guesses)
        result = case.score(guesses)
        left = case.left_beside(guesses) if case.passes(result) else None
        if left is None or (case.is_significant and not left.is_most):
            return self.weigh(case, guesses, self.reading)
        text = f"{self.reading.source} alone predicts the class in {result.against_chance()}."
        if not case.is_significant:
            return self.finding("harmless", f"{text} There is no sign that the decoder uses that.", result)
        text += f" The decoder does not follow it. {left.where_misled('the previous class')}."
        return self.finding("harmless", text, result, left.accuracy)


class Cycle(Control):
    title = "A fixed cycle"
    concern = "order"
    advice = f"{SHUFFLE} If rest alternates with the task, keep only the tasks in dataset.classes."

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        trials = case.timeline[case.timeline.is_usable & ~case.timeline.is_listed].sort_values(["stretch", "place"])
        if trials.empty:
            return None
        subjects = trials.groupby("subject", sort=False)
        for name, rows in subjects:
            y = case.split.class_numbers(rows.label)
            cycle = _cycle(y, rows.stretch.to_numpy(), case.level.alpha / len(subjects))
            if cycle:
                number, period = cycle
                text = (
                    f'The classes came in a fixed cycle: for subject {name}, "{case.split.classes[number]}" comes back '
                    f"every {period} trials. Expectation, a trace of the previous trial or the time since a pause can "
                    "then pass for a class."
                )
                return self.finding("caveat", text)
        return self.finding("clear", "No class comes back after a fixed number of trials.")


def _cycle(y: Array, stretch: Array, alpha: float) -> tuple[int, int] | None:
    """A class of ``y`` that nearly always returns after the same number of trials, and that number."""
    is_class = y[:, None] == np.arange(y.max() + 1)
    shares = is_class.mean(axis=0)
    has_left = np.zeros(len(shares), bool)
    lags = range(1, min(np.bincount(stretch).max() // 2, LONGEST_CYCLE) + 1)
    for lag in lags:
        before = is_class[:-lag] & (stretch[:-lag] == stretch[lag:])[:, None]
        tries, returns = before.sum(axis=0), (before & is_class[lag:]).sum(axis=0)
        for number in np.flatnonzero(has_left & (returns > tries * (shares + CYCLE_ABOVE * (1 - shares)))):
            if binomial_tail(returns[number], tries[number], shares[number]) < alpha / len(lags) / len(shares):
                return int(number), lag
        has_left |= returns <= tries * shares  # within a long block, a class also returns at every step
    return None
