"""Did it really decode anything? The controls' findings, and the verdict that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from unspoken.evaluate.scoring.significance import ALPHA, Score, detection_limits

Status = Literal["clear", "caveat", "explains", "not applicable"]

# Each concern's name in metrics.json, and its words in a headline.
CONCERNS = {
    "time": "time in the recording",
    "order": "a fixed order",
    "unknown_order": "an unknown order",
    "recording": "one class a recording",
    "unequal_shares": "classes tied to a subject or block",
    "duplicates": "shared samples",
    "eyes": "eye movements",
    "muscle": "muscle activity",
    "not_eeg": "a signal that is not EEG",
    "cleaning": "cleaning that goes with the class",
    "cue": "a response to the cue",
    "before_cue": "a difference before the cue",
    "few_subjects": "too few subjects",
    "no_controls": "the lack of controls",
}
IN_THE_SIGNAL = ("eyes", "muscle", "not_eeg", "cue")
Word = Literal["decoded", "qualified", "explained", "leaky", "chance"]
WEAKEST_FIRST = ("leaky", "explained", "chance", "qualified", "decoded")
HEADLINES: dict[Word, str] = {
    "decoded": "Above chance: the classes were decoded.",
    "qualified": "Above chance, but not beyond doubt: {concerns}.",
    "explained": "Not shown: a control explains the score ({concerns}).",
    "leaky": "Leaky split: this accuracy is no evidence of decoding.",
    "chance": "Not above chance: no decoding was shown.",
}


@dataclass(frozen=True)
class Finding:
    """A ``caveat`` qualifies the verdict. It and ``explains`` name a ``concern``, and give ``advice``: what to
    change in the analysis or the next recording."""

    control: str
    status: Status
    text: str
    result: Score | None = None
    concern: str | None = None
    advice: str | None = None

    def __str__(self) -> str:
        return " ".join(filter(None, [f"{self.control}.", self.text, self.advice]))


CONTROLS_OFF = Finding(
    "No controls",
    "caveat",
    "The controls were turned off, so no confound was looked for.",
    concern="no_controls",
    advice="Set evaluate.controls to true.",
)


@dataclass(frozen=True)
class Verdict:
    """``concerns`` holds names from ``CONCERNS``, those that explain the score first. ``unchecked`` says what the
    data did not allow a control to look for."""

    word: Word
    concerns: list[str]
    p_value: float
    alpha: float
    test: str
    headline: str
    reasons: list[str]
    caveats: list[str]
    unchecked: list[str]

    @property
    def above_chance(self) -> bool:
        return self.word in ("decoded", "qualified")

    def with_more(self, reasons: Sequence[str], caveats: Sequence[str], unchecked: Sequence[str]) -> "Verdict":
        return replace(
            self,
            reasons=[*self.reasons, *reasons],
            caveats=[*self.caveats, *caveats],
            unchecked=[*self.unchecked, *unchecked],
        )

    def __str__(self) -> str:
        lines = [f"Verdict: {self.word}. {self.headline}", *self.reasons, *(f"Caveat: {text}" for text in self.caveats)]
        if self.unchecked:
            lines.append(f"Not checked: {' '.join(self.unchecked)}")
        return "\n".join(lines)


def format_p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def leak_sentence(leaky_accuracy: float, accuracy: float) -> str:
    return (
        f"Leak audit: with its windows split at random, the same recipe scores {leaky_accuracy:.1%} in place of "
        f"{accuracy:.1%}; that figure is no evidence of decoding."
    )


def reach_verdict(
    result: Score,
    findings: list[Finding] | None,
    *,
    leak: str | None,
    alpha: float = ALPHA,
    test: str = "one-sided binomial test",
) -> Verdict:
    """``findings`` is ``None`` if the controls were off. ``test`` names the source of the result's p-value."""
    findings = [CONTROLS_OFF] if findings is None else findings
    explaining, doubting, absent = (
        [finding for finding in findings if finding.status == status]
        for status in ("explains", "caveat", "not applicable")
    )
    word: Word = "decoded"
    if leak:
        word = "leaky"
    elif result.p_value >= alpha or result.gain <= 0:
        word = "chance"
    elif explaining:
        word = "explained"
    elif doubting:
        word = "qualified"
    named = ", ".join(CONCERNS[name] for name in _concerns(explaining[:1] or doubting))
    return Verdict(
        word=word,
        concerns=_concerns([*explaining, *doubting]),
        p_value=result.p_value,
        alpha=alpha,
        test=test,
        headline=HEADLINES[word].format(concerns=named),
        reasons=[_measured(result, alpha, test), *map(str, explaining), leak or _reach(result, alpha)],
        caveats=[str(finding) for finding in doubting],
        unchecked=list(dict.fromkeys(finding.text for finding in absent)),
    )


def _concerns(findings: list[Finding]) -> list[str]:
    return list(dict.fromkeys(finding.concern for finding in findings if finding.concern))


def _measured(result: Score, alpha: float, test: str) -> str:
    text = (
        f"The decoder was right on {result.accuracy:.1%} of {result.n_trials:,} test trials, where chance is "
        f"{result.chance:.1%}"
    )
    if result.is_unequal:
        text += (
            f". The classes are unequal, so the test is of its balanced accuracy: {result.balanced_accuracy:.1%}, "
            f"where chance is {result.balanced_chance:.1%}"
        )
    return f"{text} ({format_p(result.p_value)} by {test}; the bar is p < {alpha:g})."


def _reach(result: Score, alpha: float) -> str:
    observed, true = detection_limits(result, alpha)
    if observed is None:
        return f"With {result.n_units:,} units, not even a perfect score could be told from chance."
    return (
        f"With {result.n_units:,} units, a {'balanced ' if result.is_unequal else ''}score of {observed:.1%} or more "
        f"can be told from chance; a decoder whose true score is {true:.1%} gets there four times in five."
    )
