"""Repair and rejection that go with the class."""

import numpy as np
import pandas as pd
import scipy

from unspoken.core.arrays import Array
from unspoken.core.trials import Trials
from unspoken.evaluate.controls.control import Baseline, Case, Control, Tables
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.verdict import Finding
from unspoken.preprocess.screening import faults_in

ADVICE = "Find out on the page of `unspoken check` what happens in those trials, and mend it at the headset."
NOTABLE_DIFFERENCE = 0.05  # between two classes' shares of dropped trials


class Repairs(Baseline):
    title = "Which channels were repaired, only"
    concern, advice = "cleaning", ADVICE
    meaning = "repairs go with the class, and a decoder can tell an interpolated channel from a recorded one"

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        if "faults" not in trials.table:
            return {}
        is_repaired = np.array([[name in own for name in trials.channels] for own in faults_in(trials.table)])
        return {"guesses": np.column_stack([is_repaired, is_repaired.any(axis=1)]).astype(np.float32)}


class Rejections(Control):
    title = "Rejection by class"
    concern, advice = "cleaning", ADVICE

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        trials = case.split.trials
        if trials.kept.all():
            return None
        dropped = (~trials.kept).astype(float)
        # Against each subject's own rate, since subjects may differ both in their classes and in their artefacts.
        rate = dropped.groupby([trials.subject, trials.block]).transform("mean")
        by_unit = pd.DataFrame({"excess": dropped - rate, "variance": rate * (1 - rate)}).groupby(
            [trials.label, trials.unit]
        )
        sums = by_unit.sum().assign(variance=lambda own: own.variance * by_unit.size()).groupby(level=0).sum()
        p = scipy.special.chdtrc(len(sums) - 1, (sums.excess**2 / sums.variance.clip(lower=1)).sum())
        shares = dropped.groupby(trials.label).mean()
        if p >= case.level.alpha or np.ptp(shares) < NOTABLE_DIFFERENCE:
            return self.finding("clear", "The classes lost trials alike.")
        return self.finding(
            "caveat",
            f"{shares.max():.0%} of the trials of {shares.idxmax()} were dropped, and {shares.min():.0%} of those of "
            f"{shares.idxmin()}: an artefact goes with the class, and its smaller cases are still in the data.",
        )
