"""What a control can say of a score, and the concerns that it can raise."""

from dataclasses import dataclass
from typing import Literal

from unspoken.evaluate.scoring.significance import Score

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
