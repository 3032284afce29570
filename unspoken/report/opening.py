"""The report's first screen, and the remarks that it leaves to later sections."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from unspoken.core.trials import MICROVOLTS
from unspoken.core.wording import count, listing
from unspoken.evaluate.rest import rest_class
from unspoken.evaluate.scoring.significance import ALPHA
from unspoken.evaluate.verdict import Finding, Status, Verdict
from unspoken.report.inputs import ReportInputs
from unspoken.report.methods import classes_of, protocol_of, source_sentence

MOST_FINDINGS, MOST_WORDS = 3, 120  # with the question and the verdict, about 200 words
MOST_NAMED = 6


@dataclass(frozen=True)
class Opening:
    """``advice`` answers the first of the ``findings``. ``n_more`` concerns found no room."""

    findings: list[str]
    advice: str
    n_more: int


def title(results: ReportInputs) -> str:
    classes = results.split.judged.classes
    what = listing(f"“{name}”" for name in classes)
    if len(classes) > 3 or len(what) > 50:
        what = count(len(classes), "class")
    return results.settings.title or f"Decoding {what} in {count(results.split.kept.subject.nunique(), 'subject')}"


def question(results: ReportInputs) -> str:
    """What was decoded, from whom, and how."""
    split = results.split.judged
    sentences = [
        f"We tested whether {classes_of(split.classes, MOST_NAMED)} can be told apart in "
        f"{count(len(split.kept), 'trial')} of {count(split.kept.subject.nunique(), 'subject')}, using "
        f"{count(len(results.windows.channels), 'electrode')}.",
        source_sentence(results),
        f"The decoder followed the recipe “{results.recipe_name}”, and was scored by {protocol_of(results.split)}.",
        "" if split is results.split else f"The trials of “{rest_class(results.split.trials)}” are not scored.",
    ]
    return " ".join(filter(None, sentences))


def _rank(finding: Finding) -> int:
    """What explains the score, then caveats, and last those that only just missed the significance level."""
    if finding.status == "explains":
        return 0
    return 2 if finding.result and not finding.result.significant else 1


def opening(verdict: Verdict, findings: list[Finding]) -> Opening:
    """The weightiest findings: a leak, then what explains the score, then what qualifies it, then its reach."""
    by_concern: dict[str | None, Finding] = {}
    for finding in sorted((each for each in findings if each.status in ("explains", "caveat")), key=_rank):
        by_concern.setdefault(finding.concern, finding)
    if verdict.word == "leaky":
        by_concern.pop("recording", None)  # it would say again what the leak says
    of_controls = set(map(str, findings))
    # The first reason is the score itself. The second is the leak, what a score at chance shows, or else the least
    # score that could be detected.
    limit, *remarks = [reason for reason in verdict.reasons[1:] if reason not in of_controls]
    concerns = [finding.text for finding in by_concern.values()]
    concerns += [caveat for caveat in verdict.caveats if caveat not in of_controls]
    if verdict.word == "leaky":
        in_order = [limit, *concerns]
    elif verdict.word == "chance":
        in_order = [limit, *remarks, *concerns]
    elif findings and not by_concern:
        n_run = sum(finding.status != "not applicable" for finding in findings)
        limited = [finding.text for finding in findings if finding.status == "limited"]
        in_order = [
            f"None of the {n_run} controls that we ran for confounds, such as the trials' order, raised a concern.",
            *concerns,
            *limited,
            *remarks,
            *(text for text in verdict.unchecked if text not in limited),
        ]
    else:
        in_order = [*concerns, *remarks]

    advice = next((each.advice or "" for each in by_concern.values() if each.text == in_order[0]), "")
    shown = in_order[:MOST_FINDINGS]
    while len(shown) > 1 and len(" ".join([*shown, advice]).split()) > MOST_WORDS:
        shown.pop()
    return Opening(shown, advice, len(set(concerns) - set(shown)))


def merged_notes(notes: list[str]) -> list[list[str]]:
    """The notes in kinds, the commonest first. Those of a kind differ only in their numbers, names or files."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        first_clause = re.split(r"[.:] |\.$", note)[0]
        kinds.setdefault(re.sub(r"""\(.*\)|"[^"]*"|\S*\d\S*|\s""", "", first_clause), []).append(note)
    return sorted(kinds.values(), key=len, reverse=True)


def data_notes(results: ReportInputs) -> list[list[str]]:
    notes = list(results.dataset.notes)
    if results.dataset.unit != MICROVOLTS and results.recipe.preprocess.reject_uv:
        notes.append("The amplitudes are not calibrated, so preprocess.reject_uv was not applied.")
    has_trials = results.split.trials.groupby("subject", sort=False).kept.any()
    if not has_trials.all():
        lost = listing(has_trials.index[~has_trials])
        notes.append(f"Every trial of {lost} was dropped, so the results leave them out.")
    return merged_notes(notes)


def sensitivity_finding(scores: pd.DataFrame) -> str:
    if scores.p_value.iloc[0] < ALPHA:
        return "The recipe scored above chance with no effect added, which spoils this study. Try another seed."
    sentences = []
    for kind, rows in scores.iloc[1:].groupby("kind", sort=False):
        largest_first = rows.to_dict("records")[::-1]
        detected = list(takewhile(lambda row: row["p_value"] < ALPHA, largest_first))
        if detected:
            sentences.append(
                f"The smallest {kind} effect that the recipe found is {detected[-1]['size']:g} times the signal's "
                "amplitude."
            )
        else:
            sentences.append(
                f"The recipe did not find the largest {kind} effect ({largest_first[0]['size']:g}), so a result at "
                "chance says little about that kind: try larger sizes, more trials or another recipe."
            )
    return " ".join(sentences)


def controls_finding(findings: list[Finding]) -> str:
    statuses = Counter(finding.status for finding in findings)
    words: dict[Status, str] = {
        "explains": "could explain the score",
        "caveat": "raised a caveat",
        "harmless": "found a difference that does not bear on the score",
        "clear": "found nothing",
        "limited": "could see only part of the signal",
    }
    parts = [f"{statuses[status]} {text}" for status, text in words.items() if statuses[status]]
    n_unrun = statuses.pop("not applicable", 0)
    unrun = f" These data did not allow {count(n_unrun, 'further control')}." if n_unrun else ""
    return f"Of the {count(statuses.total(), 'control')} that we ran, {listing(parts)}.{unrun}"
