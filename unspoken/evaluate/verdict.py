"""Did it really decode anything? The controls' findings, and the verdict that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from unspoken.core.wording import count, listing
from unspoken.evaluate.scoring.significance import ALPHA, Score, detection_limits

# A `harmless` control is significant, but has no bearing on the score. A `limited` one found nothing, but could see
# only part of what it looks for.
Status = Literal["clear", "harmless", "limited", "caveat", "explains", "not applicable"]

# Each concern's name in metrics.json, and its words in a headline.
CONCERNS = {
    "time": "the time of recording",
    "order": "the order of the classes",
    "unknown_order": "an unknown order of the trials",
    "recording": "recordings that hold one class each",
    "unequal_shares": "classes tied to a subject or block",
    "duplicates": "trials that share samples",
    "prepared": "a step that used the labels before the data was saved",
    "eyes": "eye or tongue movements",
    "muscle": "muscle activity",
    "length": "the trials' length",
    "not_eeg": "a signal that is not EEG or EMG",
    "cleaning": "cleaning that goes with the class",
    "cue": "a response to the cue",
    "before_cue": "a difference before the cue",
    "few_subjects": "too few subjects",
    "no_controls": "the lack of controls",
}
IN_THE_SIGNAL = ("eyes", "muscle", "length", "not_eeg", "cue")
Word = Literal["decoded", "qualified", "explained", "leaky", "chance"]
WEAKEST_FIRST = ("leaky", "explained", "chance", "qualified", "decoded")
HEADLINES: dict[Word, str] = {
    "decoded": "Above chance: the classes were decoded.",
    "qualified": "Above chance, but the result is in doubt because of {concerns}.",
    "explained": "Decoding was not shown: the score can be explained by {concerns}.",
    "leaky": "Leaky split: this accuracy is no evidence of decoding.",
    "chance": "Not above chance: no decoding was shown.",
}


@dataclass(frozen=True)
class Finding:
    """``text`` says in whole sentences what the ``control`` saw, and needs no title. A ``caveat`` qualifies the
    verdict. It and ``explains`` name a ``concern``, and give ``advice`` for the analysis or the next recording.
    ``remainder`` is the decoder's accuracy between two classes where the control points to the wrong one."""

    control: str
    status: Status
    text: str
    result: Score | None = None
    concern: str | None = None
    advice: str | None = None
    remainder: float | None = None

    def __str__(self) -> str:
        return f"{self.text} {self.advice}" if self.advice else self.text


CONTROLS_OFF = Finding(
    "No controls",
    "caveat",
    "The controls were turned off, so something other than the brain may explain the score.",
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

    @property
    def is_sound(self) -> bool:
        """Whether the score, high or low, is that of the classes."""
        return self.word not in ("leaky", "explained")

    def with_more(self, reasons: Sequence[str], caveats: Sequence[str], unchecked: Sequence[str]) -> "Verdict":
        return replace(
            self,
            reasons=[*self.reasons, *reasons],
            caveats=[*self.caveats, *caveats],
            unchecked=[*self.unchecked, *unchecked],
        )

    def __str__(self) -> str:
        caveats = [f"Caveat: {text}" for text in self.caveats]
        return "\n".join([f"Verdict: {self.word}. {self.headline}", *self.reasons, *caveats, *self.unchecked])


def format_p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def leak_sentence(leaky_accuracy: float, accuracy: float) -> str:
    return (
        f"A leaky split would give {leaky_accuracy:.1%} in place of {accuracy:.1%}. The leak audit got that figure by "
        "splitting the windows at random, so it is no evidence of decoding."
    )


def reach_verdict(
    result: Score,
    findings: list[Finding] | None,
    *,
    leak: str | None,
    alpha: float = ALPHA,
    test: str = "a one-sided binomial test",
    disclaimer: str = "",
) -> Verdict:
    """``findings`` is ``None`` if the controls were off. ``test`` names the source of the result's p-value.
    The headline ends with the signal's ``disclaimer``."""
    findings = [CONTROLS_OFF] if findings is None else findings
    explaining = [finding for finding in findings if finding.status == "explains"]
    doubting = [finding for finding in findings if finding.status == "caveat"]
    unchecked = [finding.text for finding in findings if finding.status in ("limited", "not applicable")]
    word: Word = "decoded"
    if leak:
        word = "leaky"
    elif result.p_value >= alpha or result.gain <= 0:
        word = "chance"
    elif explaining:
        word = "explained"
    elif doubting:
        word = "qualified"
    named = listing(CONCERNS[name] for name in _concerns(explaining[:1] or doubting))
    causes = list(map(str, explaining))
    return Verdict(
        word=word,
        concerns=_concerns([*explaining, *doubting]),
        p_value=result.p_value,
        alpha=alpha,
        test=test,
        headline=f"{HEADLINES[word].format(concerns=named)} {disclaimer}".strip(),
        reasons=[_measured(result, alpha, test), *([leak, *causes] if leak else [*causes, _detectable(result, alpha)])],
        caveats=[str(finding) for finding in doubting],
        unchecked=list(dict.fromkeys(unchecked)),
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
            f". The classes differ in size, so the test uses the balanced accuracy, which was "
            f"{result.balanced_accuracy:.1%} where chance is {result.balanced_chance:.1%}"
        )
    return f"{text} ({format_p(result.p_value)} by {test}; significance requires p < {alpha:g})."


def _detectable(result: Score, alpha: float) -> str:
    observed, true = detection_limits(result, alpha)
    independent = "independent trial" if result.n_units == result.n_trials else "independent unit"
    counted = f"The score rests on {count(result.n_units, independent)}"
    if observed is None:
        return f"{counted}. With so few, not even a perfect score could be told from chance."
    return (
        f"{counted}. With that many, a {'balanced ' if result.is_unequal else ''}score of about {observed:.0%} or more "
        f"can be told from chance. A decoder whose true score is {true:.0%} would reach that in four studies "
        "out of five."
    )
