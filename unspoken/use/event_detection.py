"""Events on a continuous recording against its own cues: commands caught, false ones a minute, and the delay."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from unspoken.core.trials import Array
from unspoken.core.wording import count
from unspoken.preprocess.clean import KEPT

CAUGHT, WRONG, REPEATED, AT_REST = "caught", "wrong command", "repeated", "at rest"
RECORDING = ["subject", "recording"]


@dataclass(frozen=True)
class Detections:
    """``minutes`` are those that could be decoded, and ``rest_minutes`` those in which a window held no command.
    A delay runs from a command's event to the last sample of the window that caught it."""

    n_commands: int
    n_caught: int
    n_wrong: int
    n_repeated: int
    n_at_rest: int
    minutes: float
    rest_minutes: float
    delays: list[float]

    @property
    def n_false(self) -> int:
        return self.n_wrong + self.n_repeated + self.n_at_rest

    def figures(self) -> dict[str, float | None]:
        return {name: value for name, value in vars(self).items() if name != "delays"} | {
            "commands_caught": self.n_caught / self.n_commands if self.n_commands else None,
            "false_per_minute": self.n_false / self.minutes if self.minutes else None,
            "false_per_minute_at_rest": self.n_at_rest / self.rest_minutes if self.rest_minutes else None,
            "median_delay": float(np.median(self.delays)) if self.delays else None,
        }

    def sentences(self) -> list[str]:
        found = self.figures()
        lines = ["The recording has no command to catch."]
        if self.n_commands:
            lines = [f"Commands caught: {self.n_caught:,} of {self.n_commands:,} ({found['commands_caught']:.1%})."]
        if self.minutes:
            lines.append(
                f"False commands: {found['false_per_minute']:.2f} a minute, or {self.n_false:,} in {self.minutes:.1f} "
                f"minutes: {count(self.n_wrong, 'wrong command')}, {self.n_repeated:,} repeated, and "
                f"{self.n_at_rest:,} in the {self.rest_minutes:.1f} minutes without a command."
            )
        if self.delays:
            lines.append(
                f"Delay from the cue to the decision: {found['median_delay']:.1f} s in the median, and "
                f"{max(self.delays):.1f} s at most."
            )
        return lines


def _overlaps(onsets: pd.Series, seconds: float, commands: pd.DataFrame) -> Array:
    """The seconds (n_windows, n_commands) that windows share with commands; negative where they lie apart."""
    starts = onsets.to_numpy()[:, None]
    return np.minimum(starts + seconds, commands.stop.to_numpy()) - np.maximum(starts, commands.onset.to_numpy())


def _outcomes(events: pd.DataFrame, commands: pd.DataFrame, seconds: float) -> list[tuple[str, str, float]]:
    """For each of one recording's events, what it was, the command under way, and the delay."""
    is_open, labels, found = np.ones(len(commands), bool), commands.label.to_numpy(), []
    shares = _overlaps(events.onset, seconds, commands)
    for onset, predicted, shared in zip(events.onset, events.predicted, shares, strict=True):
        is_near, is_alike = shared > 0, labels == predicted
        kinds = {CAUGHT: is_near & is_alike & is_open, REPEATED: is_near & is_alike, WRONG: is_near}
        if (kind := next((kind for kind, fitting in kinds.items() if fitting.any()), AT_REST)) == AT_REST:
            found.append((kind, "", np.nan))
            continue
        place = np.where(kinds[kind], shared, -np.inf).argmax()
        is_open[place] &= kind != CAUGHT
        found.append((kind, labels[place], onset + seconds - commands.onset.iloc[place]))
    return found


def score_detections(
    events: pd.DataFrame, windows: pd.DataFrame, commands: pd.DataFrame, seconds: float, step: float
) -> tuple[Detections, pd.DataFrame]:
    """The score, and ``events`` with the true ``label`` and their ``outcome``. They are rows of ``windows``, which
    last ``seconds`` and start every ``step``. Each of the ``commands`` has a ``label``, an ``onset`` and a ``stop``.

    A command is caught by the first right event whose window overlaps it. Every other event is false.
    """
    found, n_at_rest = pd.DataFrame({"outcome": "", "label": "", "delay": np.nan}, events.index), 0
    usable, by_recording = windows[windows.dropped == KEPT], dict(list(commands.groupby(RECORDING)))
    for recording, own in usable.groupby(RECORDING):
        cued, fired = by_recording.get(recording, commands[:0]), events[events.index.isin(own.index)]
        n_at_rest += int((_overlaps(own.onset, seconds, cued) <= 0).all(axis=1).sum())
        for row, outcome in zip(fired.index, _outcomes(fired, cued, seconds), strict=True):
            found.loc[row] = outcome
    counts = Counter(found.outcome)
    score = Detections(
        n_commands=len(commands),
        n_caught=counts[CAUGHT],
        n_wrong=counts[WRONG],
        n_repeated=counts[REPEATED],
        n_at_rest=counts[AT_REST],
        minutes=len(usable) * step / 60,
        rest_minutes=n_at_rest * step / 60,
        delays=found.delay[found.outcome == CAUGHT].tolist(),
    )
    return score, events.assign(label=found.label, outcome=found.outcome)
