"""Confound baselines that know nothing of imagined speech, and checks of the design. None depends on the recipe."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from unspoken.core.compute import ONE_CORE, Compute
from unspoken.core.parallel import parallel_map
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.artefacts import Length, NotEeg, Together
from unspoken.evaluate.controls.cleaning import Rejections, Repairs
from unspoken.evaluate.controls.control import Case, Control, Described, Evidence, Tables
from unspoken.evaluate.controls.cue import BeforeCue, Cue
from unspoken.evaluate.controls.design import FewSubjects, OneClassRecordings, TiedTo
from unspoken.evaluate.controls.duplicates import Duplicates
from unspoken.evaluate.controls.eyes import Eyes
from unspoken.evaluate.controls.hum import Hum
from unspoken.evaluate.controls.muscle import MuscleBand, MuscleElectrodes
from unspoken.evaluate.controls.order import Cycle, PreviousClass, SharedOrder, UnknownOrder
from unspoken.evaluate.controls.prepared import MatchedClasses, RemovedComponents
from unspoken.evaluate.controls.time import NearInTime, SameRecording, SharedTrend
from unspoken.evaluate.scoring.significance import SignificanceLevel
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.verdict import Finding

__all__ = ["CONTROLS", "Evidence", "gather_evidence", "judge"]

TRIALS_AT_ONCE = 8  # on each core, in several float64 copies

# Flaws of the design come first, since they also lift the baselines that read the signal.
CONTROLS: dict[str, Control] = {
    "time": NearInTime(),
    "recording": SameRecording(),
    "trend": SharedTrend(),
    "shared_order": SharedOrder(),
    "cycle": Cycle(),
    "previous": PreviousClass(),
    "unknown_order": UnknownOrder(),
    "one_class": OneClassRecordings(),
    "subject": TiedTo("subject"),
    "block": TiedTo("block", known=("subject",)),
    "duplicates": Duplicates(),
    "matched": MatchedClasses(),
    "components": RemovedComponents(),
    "length": Length(),
    "not_eeg": NotEeg(),
    "hum": Hum(),
    "eyes": Eyes(),
    "muscle": MuscleBand(),
    "emg": MuscleElectrodes(),
    "together": Together("length", "not_eeg", "eyes", "muscle", "emg"),
    "repairs": Repairs(),
    "rejections": Rejections(),
    "cue": Cue(),
    "before_cue": BeforeCue(),
    "few_subjects": FewSubjects(),
}


def gather_evidence(
    subjects: Iterable[Trials], split: Split, plan: ControlsPlan, compute: Compute = ONE_CORE
) -> Evidence:
    """``subjects`` yields the raw trials of ``split``, in parts of any size. It may leave out the rejected ones."""
    declared = SIGNALS[plan.signal].declared
    controls = {name: control for name, control in CONTROLS.items() if control.concern not in declared}

    def describe(trials: Trials) -> tuple[Trials, dict[str, dict[str, Array]]]:
        without_signal = replace(trials, data=trials.data[..., :0].copy(), extras={})
        return without_signal, {name: control.describe(trials, plan) for name, control in controls.items()}

    blocks = (block for subject in subjects for block in subject.in_blocks(TRIALS_AT_ONCE))
    parts, features = zip(*parallel_map(describe, blocks, compute, threads=True), strict=True)
    rows = split.trials.iloc[split.places(pd.concat(part.table[["trial"]] for part in parts))].reset_index(drop=True)

    def gather(name: str) -> Tables:
        described = Described.of(replace(parts[0], table=rows), [block[name] for block in features], plan, compute)
        if not CONTROLS[name].reads_rejected and not rows.kept.all():
            described = described.take(rows.kept.to_numpy())
        tables = CONTROLS[name].gather(described, split) if described.features else {}
        return {key: table for key, table in tables.items() if len(table)}

    by_control = zip(controls, parallel_map(gather, controls, compute, threads=True), strict=True)
    return Evidence({name: tables for name, tables in by_control if tables}, sorted(CONTROLS.keys() - controls))


def judge(
    decisions: pd.DataFrame, split: Split, evidence: Evidence, level: SignificanceLevel, *, is_significant: bool
) -> list[Finding]:
    """What each control makes of ``decisions``. Unless they are significant, there is no score to explain."""
    case = Case(decisions, split, evidence, level, is_significant)
    for name, control in CONTROLS.items():
        finding = None if name in evidence.skipped else control.judge(case, evidence.tables.get(name, {}))
        if finding:
            case.findings[name] = finding
    return [
        replace(finding, status="caveat") if finding.status == "explains" and not is_significant else finding
        for finding in case.findings.values()
    ]
