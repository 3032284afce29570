"""What each control means for a decoder's score."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from unspoken.evaluate.controls import Evidence
from unspoken.evaluate.significance import ALPHA, Score, beats, binomial_tail, score
from unspoken.evaluate.splits import Split
from unspoken.evaluate.units import one_class_recordings

NOTABLE_RISE = 0.05  # in chance, from knowing the subject or block


@dataclass(frozen=True)
class Finding:
    control: str
    status: Literal["clear", "caveat", "explains", "not applicable"]
    text: str
    result: Score | None = None


@dataclass(frozen=True)
class Rival:
    """Without ``can_explain``, a rival's success does not show that the decoder used the same means."""

    title: str
    meaning: str
    absent: str
    can_explain: bool


NO_SHARED_RECORDING = "No recording is on both sides of the split."
UNKNOWN_ORDER = (
    "Each trial is a file of its own, so their order in time is unknown and no control can check it. This score "
    "means something only if the classes were interleaved at random. If each class was recorded in one go, it may be "
    "drift alone: give each sitting a {recording} in files.pattern, or use cross_subject."
)
RIVALS = {
    "time": Rival(
        "Nearest training trial in time",
        "neighbouring trials share their class, so slow drift can pass for it",
        NO_SHARED_RECORDING,
        can_explain=True,
    ),
    "recording": Rival(
        "The recording's most common class",
        "class and recording cannot be told apart",
        NO_SHARED_RECORDING,
        can_explain=True,
    ),
    "eog": Rival(
        "Eye channels only",
        "eye movements differ between the classes",
        "The data has no eye channels.",
        can_explain=True,
    ),
    "before_cue": Rival(
        "Before the cue only",
        "the class shows in the signal before it was announced, perhaps as a trace of the previous trial",
        "The data has no interval before the cue.",
        can_explain=False,
    ),
    "cue": Rival(
        "During the cue only",
        "seeing or hearing the cue reveals the class, and that response may last into the trial",
        "The data has no separate cue interval.",
        can_explain=False,
    ),
    "muscle": Rival(
        "Muscle band only (above 45 Hz)",
        "the class shows above 45 Hz, where jaw and tongue muscles outweigh the brain",
        "The recordings hold too little above 45 Hz.",
        can_explain=False,
    ),
    "order": Rival(
        "Other subjects' class at the same position",
        "subjects had their prompts in the same order, so change over a sitting can pass for a class",
        "There is no other subject to compare with.",
        can_explain=False,
    ),
}


def judge(decisions: pd.DataFrame, split: Split, evidence: Evidence) -> list[Finding]:
    result = score(decisions, split.kept)
    findings = [_judge_rival(rival, evidence.rivals.get(name), decisions, split) for name, rival in RIVALS.items()]
    ties = [_one_class_recordings(split), *(_tied_to(part, split, result) for part in ("subject", "block"))]
    return [*findings, *ties, _judge_copies(evidence.copies, decisions, split, result)]


def _judge_rival(rival: Rival, guesses: pd.DataFrame | None, decisions: pd.DataFrame, split: Split) -> Finding:
    if guesses is None:
        return Finding(rival.title, "not applicable", rival.absent)
    guesses = guesses.merge(split.trials, on="trial")
    result = score(guesses, split.kept)
    if not result.significant:
        return Finding(rival.title, "clear", "No better than chance.", result)
    text = f"It scores {result.accuracy:.1%} where chance is {result.chance:.1%}: {rival.meaning}."
    if not rival.can_explain:
        return Finding(rival.title, "caveat", text, result)
    if beats(decisions, guesses):
        return Finding(rival.title, "caveat", f"{text} The decoder does better than that.", result)
    return Finding(rival.title, "explains", f"{text} The decoder does not do significantly better.", result)


def _one_class_recordings(split: Split) -> Finding:
    title = "Classes tied to a recording"
    recordings = one_class_recordings(split.kept)
    if (recordings < 0).all():
        is_alone = split.kept.groupby(["subject", "recording"]).trial.transform("size") == 1
        if is_alone.mean() > 0.5 and not split.settings.protocol.startswith("cross_"):
            return Finding(title, "caveat", UNKNOWN_ORDER)
        return Finding(title, "clear", "No recording repeats a single class.")
    counts = f"{np.mean(recordings >= 0):.0%} of the trials come from recordings that hold one class each"
    if split.leaky:
        return Finding(title, "explains", f"{counts}, and are on both sides of the split.")
    return Finding(title, "caveat", f"{counts}; within one, class and recording cannot be told apart.")


def _tied_to(part: str, split: Split, result: Score) -> Finding:
    def best_guess(columns: list[str]) -> float:
        counts = split.kept.assign(all=0).groupby(["all", *columns, "label"]).size()
        return float(counts.groupby(level=["all", *columns]).max().sum() / len(split.kept))

    title = f"Classes tied to a {part}"
    known = ["subject"] if part == "block" else []
    without, given = best_guess(known), best_guess([*known, part])
    if given - without < NOTABLE_RISE:
        return Finding(title, "clear", f"Knowing the {part} hardly helps to guess the class.")
    text = f"Knowing the {part} raises the best guess from {without:.1%} to {given:.1%}; chance allows for that."
    looked_real = binomial_tail(result.accuracy * result.effective_units, result.effective_units, without) < ALPHA
    return Finding(title, "explains" if looked_real and not result.significant else "caveat", text)


def _judge_copies(copies: list[list[str]], decisions: pd.DataFrame, split: Split, result: Score) -> Finding:
    title = "Duplicated trials"
    if not copies:
        return Finding(title, "clear", "No two trials have the same signal.")
    text = f"{len(copies)} trials repeat another's signal, such as {copies[0][1]} and {copies[0][0]}."
    others = decisions[~decisions.trial.isin([trial for pair in copies for trial in pair])]
    rest = score(others, split.kept) if len(others) else None
    text += f" Without them the accuracy is {rest.accuracy:.1%}." if rest else " No other trial is left."
    explains = result.significant and not (rest and rest.significant)
    return Finding(title, "explains" if explains else "caveat", text + " Remove the copies.", rest)
