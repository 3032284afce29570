"""What every control is, and what it is given."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from unspoken.core.compute import ONE_CORE, Compute
from unspoken.core.groups import codes
from unspoken.core.records import Table
from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.linear import linear_guesses
from unspoken.evaluate.controls.remainder import Remainder, remainder
from unspoken.evaluate.scoring.decisions import probability_columns
from unspoken.evaluate.scoring.significance import Score, SignificanceLevel, beats, is_cross_validated, score
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.splitting.timeline import timeline
from unspoken.evaluate.verdict import Finding, Status

Tables = dict[str, Table]
BASELINES_TRIED = 10
NEAR_MISS = 5.0  # times the significance level
BY_LUCK = "With so many controls, that may be luck"


@dataclass(frozen=True)
class Evidence:
    """What each control, by its name, measured in the signals. Those that were ``skipped`` look for what the study
    declares as its signal."""

    tables: dict[str, Tables]
    skipped: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Described:
    """One control's ``features`` of all trials, which ``rows`` name."""

    rows: pd.DataFrame
    features: dict[str, Array]
    sfreq: float
    channels: tuple[str, ...]
    unit: str
    plan: ControlsPlan
    compute: Compute = ONE_CORE

    @classmethod
    def of(cls, trials: Trials, blocks: list[dict[str, Array]], plan: ControlsPlan, compute: Compute) -> Self:
        """With the features that all ``blocks`` of the ``trials`` have in one shape."""
        shared = [
            name
            for name, values in blocks[0].items()
            if all(name in block and block[name].shape[1:] == values.shape[1:] for block in blocks)
        ]
        joined = {name: np.concatenate([block[name] for block in blocks]) for name in shared}
        return cls(trials.table, joined, trials.sfreq, trials.channels, trials.unit, plan, compute)

    @property
    def subjects(self) -> Array:
        return codes(self.rows, ["subject"])

    def take(self, rows: Array) -> Self:
        features = {name: values[rows] for name, values in self.features.items()}
        return replace(self, rows=self.rows[rows].reset_index(drop=True), features=features)


@dataclass(frozen=True)
class Case:
    """A decoder's ``decisions``, as the controls see them. ``findings`` holds those of the earlier controls."""

    decisions: pd.DataFrame
    split: Split
    evidence: Evidence
    level: SignificanceLevel
    is_significant: bool
    findings: dict[str, Finding] = field(default_factory=dict)

    @cached_property
    def result(self) -> Score:
        return self.score(self.decisions)

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """Of all trials, since a rejected one took its time too."""
        return timeline(self.split.trials)

    def score(self, decisions: pd.DataFrame) -> Score:
        return score(decisions, self.split.kept, cross_validated=is_cross_validated(self.split))

    def as_decisions(self, guesses: pd.DataFrame) -> pd.DataFrame:
        """``guesses`` has ``repeat``, ``trial`` and a score for each class."""
        decisions = guesses.merge(self.split.kept, on="trial")
        best = decisions[probability_columns(self.split)].to_numpy().argmax(axis=1)
        return decisions.assign(correct=best == self.split.class_numbers(decisions.label))

    def passes(self, result: Score) -> bool:
        return result.gain > 0 and self.level.is_met_by_baseline(result)

    def left_beside(self, baseline: pd.DataFrame, pairs: list[tuple[int, int]] | None = None) -> Remainder:
        return remainder(self.decisions, baseline, self.split, pairs)

    def compare(self, baseline: pd.DataFrame, result: Score) -> tuple[Status, Remainder | None]:
        """What a ``baseline`` with this ``result`` means for the decoder, and unless it is clear, what it leaves."""
        is_near = self.is_significant and result.p_value < NEAR_MISS * self.level.alpha
        if not (self.passes(result) or is_near):
            return "clear", None
        left = self.left_beside(baseline)
        if not self.passes(result):
            # The level may fall between two scores that hardly differ, and that come from the same trials.
            return ("caveat", left) if (left.accuracy or 0) <= 0.5 else ("clear", None)
        # Of all the baselines that are tried, one may well pass by luck.
        stands_out = self.level.is_met(result, BASELINES_TRIED)
        if not self.is_significant:
            return "caveat" if stands_out else "harmless", left
        if not stands_out and left.is_most:
            return "harmless", left
        # A remainder of a few trials may be large and yet not significant, which does not show that there is none.
        is_left = left.p_value < self.level.alpha or (
            left.is_most and beats(self.decisions, baseline, self.level.alpha)
        )
        return "explains" if not is_left and (stands_out or (left.accuracy or 0) <= 0.5) else "caveat", left


class Control:
    """One that reads the signals has ``describe``. One that needs only the trial table has ``judge`` alone."""

    title: str
    concern = ""
    advice: str
    reads_rejected = False  # as well as the trials that were kept

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        """Named features (n_trials, ...) of a few raw trials."""
        return {}

    def gather(self, described: Described, split: Split) -> Tables:
        """All that ``judge`` needs of the features: by default, the ``guesses`` of a model whose views they are."""
        return {"guesses": linear_guesses(list(described.features.values()), described.rows, split)}

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        """``None`` if the control has no bearing on such a study. ``tables`` lacks those that came out empty."""
        raise NotImplementedError

    def finding(self, status: Status, text: str, result: Score | None = None, left: float | None = None) -> Finding:
        if status in ("caveat", "explains"):
            return Finding(self.title, status, text, result, self.concern, self.advice, left)
        return Finding(self.title, status, text, result, remainder=left)


@dataclass(frozen=True)
class Reading:
    """What a baseline read, and what its success would show.

    ``source`` is the singular subject of a sentence, and ``meaning`` a sentence. ``at_worst`` is the gravest status
    that this supports. ``blind`` is a sentence on what it could not see.
    """

    source: str
    meaning: str
    at_worst: Status = "explains"
    blind: str = ""


class Baseline(Control):
    """Guesses the class from something that is not the brain's response to it, on the decoder's folds."""

    reading: Reading
    absent: str | None = None  # a sentence that says what goes unchecked without it

    def read(self, tables: Tables) -> Reading:
        return self.reading

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        if "guesses" not in tables:
            return self.finding("not applicable", self.absent) if self.absent else None
        return self.weigh(case, case.as_decisions(tables["guesses"]), self.read(tables))

    def weigh(self, case: Case, guesses: pd.DataFrame, reading: Reading) -> Finding:
        result = case.score(guesses)
        status, left = case.compare(guesses, result)
        if left is None or (reading.at_worst == "harmless" and not case.passes(result)):
            text = f"{reading.blind} {reading.source} does not predict the class clearly above chance."
            return self.finding("limited" if reading.blind else "clear", text.strip(), result)
        scored = f"{reading.source} alone predicts the class in {result.against_chance()}."
        if not case.passes(result):
            text = f"{scored} That is not quite significant, but the decoder is right mostly in the same trials."
            return self.finding(status, text, result)
        if reading.at_worst == "harmless":
            return self.finding("harmless", f"{reading.meaning} {scored}", result)
        if not case.is_significant:
            text = f"{scored} {BY_LUCK}." if status == "harmless" else f"{reading.meaning} {scored}"
            return self.finding(status, text, result)
        if status == "harmless":
            text = f"{scored} {BY_LUCK}. {left.where_misled('this control')}."
            return self.finding(status, text, result, left.accuracy)
        if reading.at_worst == "caveat" and status == "explains":
            return self.finding("caveat", f"{reading.meaning} {scored}", result)
        text = f"{reading.meaning} {scored} {left.sentence(is_significant=left.p_value < case.level.alpha)}"
        return self.finding(status, text, result, left.accuracy)
