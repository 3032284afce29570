"""From held-out probabilities to everything that is said of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.examples import RECENTRED_BY
from unspoken.core.groups import codes
from unspoken.evaluate.controls import Evidence, judge
from unspoken.evaluate.findings import Finding
from unspoken.evaluate.rest import rest_caveats, rest_metrics, rest_reasons
from unspoken.evaluate.scoring.decisions import among_commands, decide, probability_columns
from unspoken.evaluate.scoring.metrics import by_class, by_subject, confusion, measure
from unspoken.evaluate.scoring.reliability import calibrated
from unspoken.evaluate.scoring.selective_prediction import reliance
from unspoken.evaluate.scoring.significance import (
    Score,
    SignificanceLevel,
    detection_limits,
    over_subjects,
    permutation_p,
    split_score,
)
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.verdict import Verdict, leak_sentence, reach_verdict


@dataclass(frozen=True)
class Summary:
    """``metrics`` is metrics.json, and ``details`` evaluation.json."""

    metrics: dict[str, Any]
    details: dict[str, Any]
    predictions: pd.DataFrame
    verdict: Verdict
    findings: list[Finding]


def meets_new_groups(split: Split, columns: list[str]) -> bool:
    """Whether any model is tested on a subject, or a recording, that it was not trained on."""
    groups = codes(split.kept, columns)
    return any(not np.isin(groups[fit.test], groups[fit.train]).all() for fit in split.fits(split.kept))


def _tested(result: Score, trials: pd.DataFrame, split: Split, level: SignificanceLevel) -> tuple[float, str]:
    """The verdict's p-value, and the name of the test that gave it."""
    p, test = result.p_value, "one-sided binomial test"
    if level.shuffled:
        p, test = permutation_p(result.balanced_accuracy, level.shuffled), f"{len(level.shuffled)} permutations"
    if split.protocol.rests_on_subjects:
        p = max(p, over_subjects(trials, split.kept)[0])
        test = f"{test} or by t-test over {trials.subject.nunique()} subjects, whichever is weaker"
    return p, test


def summarise(
    held_out: pd.DataFrame,
    split: Split,
    evidence: Evidence | None,
    audit: dict[str, Any],
    trial_seconds: float,
    recentre: str | None = None,
    misses: Sequence[str] = (),
) -> Summary:
    """``held_out`` has a row a window: ``repeat``, ``fold``, ``trial``, ``p0``, ``p1``, ... ``evidence`` is ``None``
    if the controls are off. ``misses`` names the kinds of effect to which the recipe is known to be blind."""
    trials, windows = decide(held_out, split), decide(held_out, split, by_trial=False)
    judged, windows, commands = among_commands(trials, split), among_commands(windows, split), split.commands
    result, matrix, level = (
        split_score(trials, split),
        confusion(trials, split),
        SignificanceLevel(audit.get("shuffled") or ()),
    )
    subjects = by_subject(judged, windows, commands, trial_seconds, level.alpha)
    n_found = sum(row["p_corrected"] < level.alpha for row in subjects)
    p, test = _tested(result, judged, commands, level)
    is_significant = p < level.alpha and result.gain > 0
    findings = judge(judged, commands, evidence, level, is_significant=is_significant) if evidence else None
    verdict = reach_verdict(replace(result, p_value=p), findings, leak=split.leak, alpha=level.alpha, test=test)

    metrics = measure(result, judged, windows, commands, trial_seconds) | {
        "p_value": p,
        "detectable_accuracy": detection_limits(result, level.alpha)[0],
        "verdict": verdict.word,
        "concerns": verdict.concerns,
        "above_chance": verdict.above_chance,
        "leaky": split.leaky,
    }
    probabilities = calibrated(trials, held_out, split)
    use = reliance(trials, probabilities, split, trial_seconds)
    metrics["calibration_error"] = use["calibration_error"]
    if split.idle:
        as_used = trials.assign(**dict(zip(probability_columns(split), probabilities.T, strict=True)))
        metrics |= (of_rest := rest_metrics(as_used, split))
        verdict.reasons.extend(rest_reasons(of_rest, split))
        verdict.caveats.extend(rest_caveats(split))
    is_sound = verdict.word not in ("leaky", "explained")
    if is_sound and len(subjects) > 1:
        verdict.reasons.append(f"Tested one by one, {n_found} of the {len(subjects)} subjects are above chance.")
    if verdict.word == "chance" and misses:
        verdict.reasons.append(
            f"This recipe is known to miss {' and '.join(misses)} effects. The recipe fusion looks for every kind."
        )
    if recentre and meets_new_groups(split, RECENTRED_BY[recentre]):
        metrics["uses_unlabelled_test_data"] = True
        verdict.caveats.append(
            f"Re-centring used unlabelled test data: each new {recentre}'s trials up to the one being decoded. "
            "Set the model's recentre (tangent.recentre, fusion.recentre) to null for a score without them."
        )
    if leak := audit.get("leak"):
        metrics |= {"leaky_accuracy": leak["accuracy"], "leak_gap": leak["accuracy"] - result.accuracy}
        verdict.reasons.append(leak_sentence(leak["accuracy"], result.accuracy))
    if selection := audit.get("selection"):
        naive = next(row for row in selection["candidates"] if row["candidate"] == selection["winner"])["accuracy"]
        chosen = [row["chosen"] for row in selection["folds"]]
        metrics |= {"selected": chosen, "naive_accuracy": naive, "selection_gap": naive - result.accuracy}
        verdict.reasons.append(
            f"Each fold chose among {len(selection['candidates'])} candidates on its training trials alone "
            f"({', '.join(f'{name}: {n}' for name, n in Counter(chosen).items())}). Picked on the test trials, "
            f"{selection['winner']} would claim {naive:.1%}, {100 * (naive - result.accuracy):+.1f} points."
        )
    details = {
        "verdict": asdict(verdict) | {"above_chance": verdict.above_chance},
        "findings": [asdict(finding) for finding in findings or []],
        "subjects": [row | {"above_chance": is_sound and row["p_corrected"] < level.alpha} for row in subjects],
        "classes": by_class(matrix, split.classes),
        "classes_by_subject": pd.concat(
            by_class(confusion(own, split), split.classes).assign(subject=name)
            for name, own in trials.groupby("subject", sort=False)
        ),
        "confusion": matrix,
        "reliance": use,
    }
    names = dict(zip(probability_columns(split), (f"p({label})" for label in split.classes), strict=True))
    shown = ["trial", "subject", "recording", "repeat", "fold", "label", "predicted", "correct", *names, "confidence"]
    in_order = trials.assign(confidence=probabilities.max(axis=1)).iloc[
        np.lexsort((split.places(trials), trials["repeat"]))
    ]
    return Summary(metrics, details, in_order[shown].rename(columns=names), verdict, findings or [])
