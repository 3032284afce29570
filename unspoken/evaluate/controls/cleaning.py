"""Repair and rejection that go with the class."""

import numpy as np
import pandas as pd
import scipy

from unspoken.core.arrays import Array
from unspoken.core.trials import Trials
from unspoken.evaluate.controls.control import Baseline, Case, Control, Reading, Tables
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.verdict import Finding
from unspoken.preprocess.screening import faults_in

ADVICE = "Run `unspoken check` to see what happens in those trials, and mend the cause at the headset."
NOTABLE_DIFFERENCE = 0.05  # between two classes' shares of dropped trials


class Repairs(Baseline):
    title = "Repair by class"
    concern, advice = "cleaning", ADVICE
    reading = Reading(
        "The list of repaired channels",
        "The classes differ in which channels were repaired, and a decoder can recognise an interpolated channel.",
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        if "faults" not in trials.table:
            return {}
        is_repaired = np.array([[name in faults for name in trials.channels] for faults in faults_in(trials.table)])
        return {"repairs": np.column_stack([is_repaired, is_repaired.any(axis=1)]).astype(np.float32)}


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
        terms = pd.DataFrame({"excess": dropped - rate, "variance": rate * (1 - rate)})
        by_group = terms.groupby([trials.label, trials.unit])
        sums = by_group.sum().assign(variance=by_group.variance.sum() * by_group.size()).groupby(level=0).sum()
        p = scipy.special.chdtrc(len(sums) - 1, (sums.excess**2 / sums.variance.clip(lower=1)).sum())
        shares = dropped.groupby(trials.label).mean()
        if p >= case.level.alpha or np.ptp(shares) < NOTABLE_DIFFERENCE:
            return self.finding("clear", "No class lost clearly more trials to rejection than another.")
        return self.finding(
            "caveat",
            f'An artefact goes with the class: {shares.max():.0%} of the trials of "{shares.idxmax()}" were dropped, '
            f'against {shares.min():.0%} of those of "{shares.idxmin()}". Milder cases may still be in the data.',
        )
