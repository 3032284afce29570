"""What every control is, and what it is given."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from unspoken.core.compute import ONE_CORE, Compute
from unspoken.core.records import Table
from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.linear import linear_guesses
from unspoken.evaluate.scoring.significance import Score, SignificanceLevel, beats, score
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.splitting.timeline import timeline
from unspoken.evaluate.verdict import Finding, Status

Tables = dict[str, Table]
# Of the decoder's gain over chance. A baseline is a plainer model, so it may fall short on the very same artefact.
NEARLY_ALL = 0.8
BASELINES_TRIED = 10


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
    compute: Compute = ONE_CORE

    @classmethod
    def of(cls, trials: Trials, blocks: list[dict[str, Array]], compute: Compute = ONE_CORE) -> Self:
        """With the features that all ``blocks`` of the ``trials`` have in one shape."""
        shared = [
            name
            for name, values in blocks[0].items()
            if all(name in block and block[name].shape[1:] == values.shape[1:] for block in blocks)
        ]
        joined = {name: np.concatenate([block[name] for block in blocks]) for name in shared}
        return cls(trials.table, joined, trials.sfreq, trials.channels, compute)


@dataclass(frozen=True)
class Case:
    """A decoder's ``decisions``, as the controls see them. ``findings`` holds those of the earlier controls."""

    decisions: pd.DataFrame
    split: Split
    evidence: Evidence
    level: SignificanceLevel
    findings: dict[str, Finding] = field(default_factory=dict)

    @cached_property
    def result(self) -> Score:
        return self.score(self.decisions)

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """Of all trials, since a rejected one took its time too."""
        return timeline(self.split.trials)

    def score(self, decisions: pd.DataFrame) -> Score:
        return score(decisions, self.split.kept)

    def as_decisions(self, guesses: pd.DataFrame) -> pd.DataFrame:
        """``guesses`` has ``trial``, and as ``guess`` a class's number."""
        decisions = guesses.merge(self.split.kept, on="trial")
        return decisions.assign(correct=decisions.guess == self.split.class_numbers(decisions.label))

    def compare(self, baseline: pd.DataFrame, result: Score) -> Status:
        """What a ``baseline`` with this ``result`` means for the decoder.

        One that does nearly as well faces the decoder's own level. A weaker one must also stand out among all that
        were tried before it explains the score, or, if the decoder beats it, counts at all.
        """
        if result.gain <= 0:
            return "clear"
        shared = self.decisions[self.decisions.trial.isin(baseline.trial)]
        ours = self.result if len(shared) == len(self.decisions) else self.score(shared)
        is_close = result.gain >= NEARLY_ALL * ours.gain
        if not self.level.is_met_by_baseline(result):
            # The level may fall between two scores that hardly differ.
            return "caveat" if is_close and self.level.is_met(ours) else "clear"
        if is_close:
            return "explains"
        stands_out = self.level.is_met(result, BASELINES_TRIED)
        if beats(shared, baseline, self.level.alpha):
            return "caveat" if stands_out else "clear"
        return "explains" if stands_out else "caveat"


class Control:
    """One that reads the signals has ``describe``. One that needs only the trial table has ``judge`` alone."""

    title: str
    concern = ""
    advice: str

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        """Named features (n_trials, ...) of a few raw trials."""
        return {}

    def gather(self, described: Described, split: Split) -> Tables:
        """All that ``judge`` needs of the features: by default, a linear model's guesses from each."""
        guesses = {name: linear_guesses(x, described.rows, split) for name, x in described.features.items()}
        return {name: table for name, table in guesses.items() if len(table)}

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        """``None`` if the control has no bearing on such a study."""
        raise NotImplementedError

    def finding(self, status: Status, text: str, result: Score | None = None) -> Finding:
        if status in ("caveat", "explains"):
            return Finding(self.title, status, text, result, self.concern, self.advice)
        return Finding(self.title, status, text, result)


class Baseline(Control):
    """Guesses the class from something that is not the brain's response to it, on the decoder's folds."""

    source: str  # what it guesses from, as the singular subject of a sentence
    meaning: str  # a sentence that says what its success shows
    absent: str | None = None  # a sentence that says what goes unchecked without it
    can_explain = True  # else its success does not show that the decoder used the same means

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        if "guesses" not in tables:
            return self.finding("not applicable", self.absent) if self.absent else None
        return self.weigh(case, case.as_decisions(tables["guesses"]))

    def weigh(self, case: Case, guesses: pd.DataFrame) -> Finding:
        result = case.score(guesses)
        status = case.compare(guesses, result)
        if status == "clear":
            return self.finding(status, f"{self.source} does not predict the class clearly above chance.", result)
        text = f"{self.source} alone predicts the class in {result.against_chance()}."
        if not case.level.is_met_by_baseline(result):
            return self.finding(status, f"{text} That is not significant, but close to the decoder's score.", result)
        text = f"{self.meaning} {text}"
        if not self.can_explain:
            return self.finding("caveat", text, result)
        if status == "explains":
            return self.finding(status, f"{text} The decoder does not do clearly better.", result)
        return self.finding(status, f"{text} That is not enough to explain the decoder's score.", result)
