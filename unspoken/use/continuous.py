"""A decoder in use without cues: what `predict --sliding` and `stream` share."""

import pandas as pd

from unspoken.errors import UnspokenError
from unspoken.evaluate.rest import SURE
from unspoken.use.event_detection import Detections, score_detections
from unspoken.use.events import Trigger, usual_hold
from unspoken.use.reading import Reader
from unspoken.use.requests import Decode

DEFAULT_STEP = 0.5
NO_REST = (
    "This decoder knows no rest, so without cues it names a class in every window, however sure it seems, also while "
    "the person does nothing. Train it with dataset.idle."
)
NONE_FIRED = (
    "No command fired. If some were given, lower --min-confidence or --hold. A decoder of a waveform that is locked to "
    "the cue sees it only in a window that starts right there: lower --step, or decode at the events or --markers."
)


def step_of(request: Decode) -> float:
    return request.step or DEFAULT_STEP


def trigger_for(reader: Reader, request: Decode) -> Trigger:
    hold = usual_hold(reader.span, step_of(request)) if request.hold is None else request.hold
    return Trigger(reader.decoder.classes, reader.idle, request.min_confidence or SURE, reader.span, hold)


def rule_of(trigger: Trigger, request: Decode) -> str:
    lasting = f" for {trigger.hold:g} s (--hold)" if trigger.hold else ""
    text = f"A command counts once, when it has a confidence of {trigger.threshold:g} (--min-confidence){lasting}."
    text = "Each answer of --until is one command." if request.until else text
    return (
        f'{text} Nothing is given for "{trigger.idle}"; --set idle=none shows every window.' if trigger.idle else text
    )


def check_hold(request: Decode, *, has_events: bool) -> None:
    if request.hold is not None and request.until:
        raise UnspokenError("--until decides for itself how long a command must last. Leave out --hold.")
    if request.hold is not None and not has_events:
        raise UnspokenError(
            "--hold is for sliding windows, with a decoder that knows rest (dataset.idle). Leave it out."
        )


def as_commands(
    decisions: pd.DataFrame, reader: Reader, request: Decode, *, score: bool
) -> tuple[pd.DataFrame, Detections | None]:
    """``decisions``, of whose sliding windows a decoder that knows rest keeps those that fire; and their ``score``."""
    is_sliding = decisions.reindex(columns=["sliding"]).sliding.eq(True)
    check_hold(request, has_events=is_sliding.any() and bool(reader.idle or score))
    if is_sliding.any() and not reader.idle:
        reader.warnings.append(NO_REST)
    if not is_sliding.any() or not (reader.idle or score):
        return decisions, None
    trigger, windows, found = trigger_for(reader, request), decisions[is_sliding], None
    reader.note(rule_of(trigger, request))
    events = trigger.events(windows)
    if events.empty and not request.until:
        reader.note(NONE_FIRED)
    if len(lost := windows.dropped[windows.dropped != ""]):
        reader.note(f"Not usable, and so silent: {len(lost):,} of {len(windows):,} windows ({lost.mode()[0]}).")
    if score:
        found, events = score_detections(events, windows, pd.concat(reader.commands), reader.span, step_of(request))
        events = events.assign(note=(events.outcome + "; " + events.note).str.removesuffix("; "))
    return pd.concat([decisions[~is_sliding], events]).sort_index() if reader.idle else decisions, found
