"""Event detection: one event for one command from the decisions on overlapping windows, and the score of those
events against a recording's own cues."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.wording import count
from unspoken.preprocess.rejection import KEPT
from unspoken.recipe.session import probability_names

HELD_SHARE = 0.25  # of a window, for which a command must last unless --hold says otherwise
ROUNDING = 1e-6  # seconds
CAUGHT, WRONG, REPEATED, AT_REST = "caught", "wrong command", "repeated", "at rest"
RECORDING = ["subject", "recording"]


def usual_hold(seconds: float, step: float) -> float:
    """In whole steps, so that a window of a step or two, which may see a command only once, needs no second."""
    return step * np.floor(HELD_SHARE * seconds / step + ROUNDING)


@dataclass
class Trigger:
    """A command fires when it has been the decision, with a confidence of ``threshold``, for ``hold`` seconds.

    Nothing fires again on a window that overlaps that one, which lasts ``seconds``. The same command fires again only
    once other classes have been the likeliest for ``hold`` seconds. A window that is not usable shows neither.
    """

    classes: list[str]
    idle: str | None
    threshold: float
    seconds: float
    hold: float

    def __post_init__(self) -> None:
        self._start(None)

    def _start(self, recording: object) -> None:
        self.recording, self.fired_at = recording, -np.inf
        self.rising, self.rising_since = "", 0.0
        self.latched, self.gone_since = "", np.inf

    def _fires(self, onset: float, likeliest: str, confidence: float) -> bool:
        self.gone_since = min(self.gone_since, onset) if likeliest not in ("", self.latched) else np.inf
        if onset - self.gone_since >= self.hold - ROUNDING:
            self.latched = ""
        command = likeliest if confidence >= self.threshold and likeliest != self.idle else ""
        if command != self.rising:
            self.rising, self.rising_since = command, onset
        is_due = onset - self.rising_since >= self.hold - ROUNDING and onset - self.fired_at >= self.seconds - ROUNDING
        if command in ("", self.latched) or not is_due:
            return False
        self.latched, self.fired_at, self.gone_since = command, onset, np.inf
        return True

    def events(self, decisions: pd.DataFrame) -> pd.DataFrame:
        """The rows of ``decisions`` that fire. They come in order of time, all at once or a few a call."""
        if "is_sure" in decisions:  # of --until, whose answers are one an attempt already
            return decisions[~decisions.predicted.isin(["", self.idle])]
        probabilities = decisions[probability_names(self.classes)].to_numpy(float)
        is_usable = (decisions.dropped == KEPT).to_numpy() & ~np.isnan(probabilities).any(axis=1)
        likeliest = np.where(is_usable, np.array(self.classes)[np.nan_to_num(probabilities).argmax(axis=1)], "")
        recordings = zip(decisions.subject, decisions.recording, strict=True)
        fires = []
        for recording, *window in zip(recordings, decisions.onset, likeliest, probabilities.max(axis=1), strict=True):
            if recording != self.recording:
                self._start(recording)
            fires.append(self._fires(*window))
        return decisions[np.array(fires, bool)]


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
        figures = self.figures()
        lines = ["The recording has no command to catch."]
        if self.n_commands:
            share = figures["commands_caught"]
            lines = [f"Commands caught: {self.n_caught:,} of {self.n_commands:,} ({share:.1%})."]
        if self.minutes:
            lines.append(
                f"False commands: {figures['false_per_minute']:.2f} a minute, or {self.n_false:,} in "
                f"{self.minutes:.1f} minutes: {count(self.n_wrong, 'wrong command')}, {self.n_repeated:,} repeated, "
                f"and {self.n_at_rest:,} in the {self.rest_minutes:.1f} minutes without a command."
            )
        if self.delays:
            lines.append(
                f"Delay from the cue to the decision: {figures['median_delay']:.1f} s in the median, and "
                f"{max(self.delays):.1f} s at most."
            )
        return lines


def _overlaps(onsets: pd.Series, seconds: float, commands: pd.DataFrame) -> Array:
    """The seconds (n_windows, n_commands) that windows share with commands; negative where they lie apart."""
    starts = onsets.to_numpy()[:, None]
    return np.minimum(starts + seconds, commands.stop.to_numpy()) - np.maximum(starts, commands.onset.to_numpy())


def _outcomes(events: pd.DataFrame, commands: pd.DataFrame, seconds: float) -> list[tuple[str, str, float]]:
    """For each of one recording's events, what it was, the command under way, and the delay."""
    is_open = np.ones(len(commands), bool)
    labels = commands.label.to_numpy()
    outcomes = []
    shares = _overlaps(events.onset, seconds, commands)
    for onset, predicted, shared in zip(events.onset, events.predicted, shares, strict=True):
        is_near, is_alike = shared > 0, labels == predicted
        kinds = {CAUGHT: is_near & is_alike & is_open, REPEATED: is_near & is_alike, WRONG: is_near}
        kind = next((kind for kind, fitting in kinds.items() if fitting.any()), AT_REST)
        if kind == AT_REST:
            outcomes.append((kind, "", np.nan))
            continue
        place = np.where(kinds[kind], shared, -np.inf).argmax()
        is_open[place] &= kind != CAUGHT
        outcomes.append((kind, labels[place], onset + seconds - commands.onset.iloc[place]))
    return outcomes


def score_detections(
    events: pd.DataFrame, windows: pd.DataFrame, commands: pd.DataFrame, seconds: float, step: float
) -> tuple[Detections, pd.DataFrame]:
    """The score, and ``events`` with the true ``label`` and their ``outcome``. They are rows of ``windows``, which
    last ``seconds`` and start every ``step``. Each of the ``commands`` has a ``label``, an ``onset`` and a ``stop``.

    A command is caught by the first right event whose window overlaps it. Every other event is false.
    """
    judged = pd.DataFrame({"outcome": "", "label": "", "delay": np.nan}, events.index)
    usable = windows[windows.dropped == KEPT]
    by_recording = dict(list(commands.groupby(RECORDING)))
    n_at_rest = 0
    for recording, rows in usable.groupby(RECORDING):
        cued = by_recording.get(recording, commands[:0])
        fired = events[events.index.isin(rows.index)]
        n_at_rest += int((_overlaps(rows.onset, seconds, cued) <= 0).all(axis=1).sum())
        for row, outcome in zip(fired.index, _outcomes(fired, cued, seconds), strict=True):
            judged.loc[row] = outcome
    counts = Counter(judged.outcome)
    score = Detections(
        n_commands=len(commands),
        n_caught=counts[CAUGHT],
        n_wrong=counts[WRONG],
        n_repeated=counts[REPEATED],
        n_at_rest=counts[AT_REST],
        minutes=len(usable) * step / 60,
        rest_minutes=n_at_rest * step / 60,
        delays=judged.delay[judged.outcome == CAUGHT].tolist(),
    )
    return score, events.assign(label=judged.label, outcome=judged.outcome)
