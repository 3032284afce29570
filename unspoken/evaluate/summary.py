"""From held-out probabilities to everything that is said of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.examples import RECENTRED_BY
from unspoken.core.groups import codes
from unspoken.core.records import Table, Values
from unspoken.core.signal_kinds import SIGNALS, SignalName
from unspoken.core.wording import count, listing
from unspoken.errors import UnspokenError
from unspoken.evaluate.controls import Evidence, judge
from unspoken.evaluate.null_result import (
    SECOND_ALPHA,
    Search,
    SecondTry,
    after_second_try,
    at_chance,
    is_worth_a_second_try,
)
from unspoken.evaluate.people import People
from unspoken.evaluate.rest import rest_caveats, rest_metrics, rest_reasons
from unspoken.evaluate.results import AuditResults, Selection
from unspoken.evaluate.scoring.decisions import decide, judged, probability_columns
from unspoken.evaluate.scoring.metrics import by_class, by_subject, confusion, measure
from unspoken.evaluate.scoring.reliability import calibrated
from unspoken.evaluate.scoring.selective_prediction import Confidence, confidence_of
from unspoken.evaluate.scoring.significance import (
    ALPHA,
    Score,
    SignificanceLevel,
    detection_limits,
    name_of_test,
    split_score,
    subject_scores,
)
from unspoken.evaluate.splitting.exposure import what_training_saw
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.verdict import Finding, Verdict, format_p, leak_sentence, reach_verdict

WORTH_A_CAVEAT = 0.05  # of the trials
Metrics = dict[str, Any]  # the public keys of metrics.json, some of which only some runs have


@dataclass(frozen=True)
class Summary:
    """evaluation.json. ``subjects`` and ``classes`` have a row of measures for each."""

    metrics: Metrics
    verdict: Verdict
    findings: list[Finding]
    subjects: Table
    classes: Table
    classes_by_subject: Table
    confusion: Values
    confidence: Confidence


def meets_new_groups(split: Split, columns: list[str]) -> bool:
    """Whether any model is tested on a subject, or a recording, that it was not trained on."""
    groups = codes(split.kept, columns)
    return any(not np.isin(groups[fit.test], groups[fit.train]).all() for fit in split.fits(split.kept))


def _judge(
    trials: pd.DataFrame,
    split: Split,
    evidence: Evidence | None,
    disclaimer: str,
    shuffled: Sequence[float] = (),
    alpha: float = ALPHA,
) -> tuple[Score, list[Finding], Verdict]:
    part = split.judged
    result = split_score(trials, part, shuffled)
    is_significant = result.p_value < alpha and result.gain > 0
    findings = None
    if evidence:
        findings = judge(trials, part, evidence, SignificanceLevel(shuffled), is_significant=is_significant)
    test = name_of_test(result, part, shuffled)
    verdict = reach_verdict(result, findings, leak=split.leak, alpha=alpha, test=test, disclaimer=disclaimer)
    return result, findings or [], verdict


def _try_again(
    verdict: Verdict, second_try: Callable[[], SecondTry], split: Split, evidence: Evidence | None, disclaimer: str
) -> tuple[Metrics, Verdict]:
    """The second try faces the same controls as the first."""
    try:
        tried = second_try()
    except (UnspokenError, ValueError, MemoryError) as error:  # nobody asked for it, so it must not cost the result
        return {}, verdict.with_more([], [], [f"A second try with fusion was not possible: {error}"])
    result, _, second = _judge(judged(tried.held_out, split), split, evidence, disclaimer, alpha=SECOND_ALPHA)
    figures: Metrics = {name: getattr(result, name) for name in ("accuracy", "balanced_accuracy", "p_value")}
    figures = {f"second_try_{name}": value for name, value in (figures | {"verdict": second.word}).items()}
    return figures, after_second_try(verdict, second, result, tried.search, disclaimer)


def _of_selection(selection: Selection, accuracy: float) -> tuple[Metrics, str]:
    naive = float(selection.candidates.set_index("candidate").accuracy[selection.winner])
    chosen = list(selection.folds.chosen)
    choices = listing(f"{name} in {count(n, 'fold')}" for name, n in Counter(chosen).items())
    return {"selected": chosen, "naive_accuracy": naive, "selection_gap": naive - accuracy}, (
        f"Each fold chose among {len(selection.candidates)} candidates on its training trials alone, and the choice "
        f"fell on {choices}. A choice made on the test trials would have claimed {naive:.1%} for {selection.winner}, "
        f"a difference of {100 * (naive - accuracy):+.1f} points."
    )


def _of_each_signal(scores: pd.DataFrame, both: Score) -> tuple[Metrics, str]:
    rows = scores.to_dict("records")
    names = ("accuracy", "balanced_accuracy", "p_value")
    alone = ", ".join(f"the {row['part']} alone {row['accuracy']:.1%} ({format_p(row['p_value'])})" for row in rows)
    return {f"{row['part'].lower()}_{name}": row[name] for row in rows for name in names}, (
        f"On the same folds, both signals together score {both.accuracy:.1%}, {alone}. The scalp picks up muscle too, "
        "so only a run with dataset.signal: eeg, and its controls, can speak of the brain."
    )


def _predictions(decisions: pd.DataFrame, confidence: Array, split: Split) -> pd.DataFrame:
    names = dict(zip(probability_columns(split), (f"p({label})" for label in split.classes), strict=True))
    shown = ["trial", "subject", "recording", "repeat", "fold", "label", "predicted", "correct", *names, "confidence"]
    in_order = np.lexsort((split.places(decisions), decisions["repeat"]))
    return decisions.assign(confidence=confidence).iloc[in_order][shown].rename(columns=names).reset_index(drop=True)


def summarise(
    held_out: pd.DataFrame,
    split: Split,
    trial_seconds: float,
    evidence: Evidence | None = None,
    audit: AuditResults | None = None,
    *,
    selection: Selection | None = None,
    recentres_by: str | None = None,
    search: Search | None = None,
    second_try: Callable[[], SecondTry] | None = None,
    unchecked: Sequence[str] = (),
    signal: SignalName = "eeg",
) -> tuple[Summary, pd.DataFrame]:
    """The summary, and the rows of predictions.csv.

    ``held_out`` has a row a window: ``repeat``, ``fold``, ``trial``, ``p0``, ``p1``, ... ``evidence`` is ``None``
    if the controls are off. ``second_try`` is called only if the recipe found nothing in its ``search``.
    """
    audit = audit or AuditResults()
    part, disclaimer = split.judged, SIGNALS[signal].disclaimer
    trials, windows = judged(held_out, split), judged(held_out, split, by_trial=False)
    result, findings, verdict = _judge(trials, split, evidence, disclaimer, audit.shuffled)
    of_second_try: Metrics = {}
    if verdict.word == "chance":
        verdict = at_chance(verdict, result, search, disclaimer)
        if second_try and is_worth_a_second_try(trials, part):
            of_second_try, verdict = _try_again(verdict, second_try, split, evidence, disclaimer)
    scores = subject_scores(trials, part)
    subjects = by_subject(scores, trials, windows, part, trial_seconds)
    subjects["above_chance"] = verdict.is_sound & (subjects.p_corrected < ALPHA)
    people = People.of(scores, result) if len(scores) > 1 else None

    decisions = decide(held_out, split)
    probabilities = calibrated(decisions, held_out, split)
    confidence = confidence_of(decisions, probabilities, split, trial_seconds)
    metrics: Metrics = {
        **measure(result, trials, windows, part, trial_seconds),
        "detectable_accuracy": detection_limits(result)[0],
        "verdict": verdict.word,
        "concerns": verdict.concerns,
        "above_chance": verdict.above_chance,
        "leaky": split.leaky,
        "signal": signal,
        **({"disclaimer": disclaimer} if disclaimer else {}),
        "calibration_error": confidence.calibration_error,
        **rest_metrics(decisions, probabilities, split.classes),
        **(people.metrics if people else {}),
        **of_second_try,
    }
    reasons, caveats = rest_reasons(metrics, split.trials), rest_caveats(split.trials)
    reasons += what_training_saw(part)
    if "signal" in audit.ablations:
        figures, sentence = _of_each_signal(audit.ablations["signal"], result)
        metrics |= figures
        reasons.append(sentence)
    elif len(SIGNALS[signal].types) > 1:
        unchecked = [*unchecked, "The EEG alone and the EMG alone, since select chooses among recipes."]
    if verdict.is_sound and people:
        reasons.append(str(people))
    if recentres_by and meets_new_groups(split, RECENTRED_BY[recentres_by]):
        metrics["uses_unlabelled_test_data"] = True
        caveats.append(
            f"The score draws on unlabelled test data: the model was re-centred on each new {recentres_by}'s trials, "
            "up to the one being decoded. For a score without them, set tangent.recentre or fusion.recentre to null."
        )
    elif "followed" in held_out and held_out.followed.eq(True).mean() > WORTH_A_CAVEAT:
        metrics["uses_unlabelled_test_data"] = True
        caveats.append(
            f"The score draws on unlabelled test data: in {held_out.followed.eq(True).mean():.0%} of the trials the "
            "signal had changed since training, and the decoder adapted to that, as it does in live use."
        )
    if audit.leak:
        metrics |= {"leaky_accuracy": audit.leak.accuracy, "leak_gap": audit.leak.accuracy - result.accuracy}
        reasons.append(leak_sentence(audit.leak.accuracy, result.accuracy))
    if selection:
        figures, sentence = _of_selection(selection, result.accuracy)
        metrics |= figures
        reasons.append(sentence)

    of_subjects = decisions.groupby("subject", sort=False)
    summary = Summary(
        metrics=metrics,
        verdict=verdict.with_more(reasons, caveats, unchecked),
        findings=findings,
        subjects=subjects,
        classes=by_class(decisions, split),
        classes_by_subject=pd.concat(by_class(rows, split).assign(subject=name) for name, rows in of_subjects),
        confusion=confusion(decisions, split),
        confidence=confidence,
    )
    return summary, _predictions(decisions, probabilities.max(axis=1), split)
