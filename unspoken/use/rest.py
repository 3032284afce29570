"""All that `record`, `predict` and `stream` do about rest, the class that means no command: where its trials come from,
when a command fires without a cue, and how it is kept out of a score."""

from dataclasses import replace

import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.events.rest import pause_events
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.labels import REST
from unspoken.datasets.settings import BETWEEN, Dataset
from unspoken.errors import UnspokenError, suggest
from unspoken.evaluate.rest import SURE, firing_sentence, is_judged, rest_metrics
from unspoken.preprocess.rejection import KEPT
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import probability_names
from unspoken.use.event_detection import Detections, Trigger, score_detections, usual_hold
from unspoken.use.matching import check_labels
from unspoken.use.reading import Reader
from unspoken.use.requests import Decode, Record

SHORTEST_PAUSE = 0.25  # seconds; after less, a trial of rest would only be the end of the imagery
NO_REST = (
    "This decoder knows no rest, so without cues it names a class in every window, however sure it seems, also while "
    "the person does nothing. Train it with dataset.idle."
)
NONE_FIRED = (
    "No command fired. If some were given, lower --min-confidence or --hold. A decoder of a waveform that is locked to "
    "the cue sees it only in a window that starts right there: lower --step, or decode at the events or --markers."
)


def rests_to_record(request: Record, classes: list[str], rng: np.random.Generator) -> list[int]:
    """The number of rest trials before each cue: one at random in each equal part of the session, so that drift
    cannot pass for rest."""
    is_cued = REST in map(fold_case, classes)
    if is_cued and request.rest_trials:
        raise UnspokenError("--classes has rest already, so --rest-trials would give that name two meanings. Drop one.")
    n_cues, n_rest = len(classes) * request.trials, request.rest_trials
    if n_rest is None:
        n_rest = request.trials if request.rest >= SHORTEST_PAUSE and not is_cued else 0
    places = (np.arange(n_rest) + rng.random(n_rest)) * n_cues / max(n_rest, 1)
    return np.bincount(places.astype(int), minlength=n_cues).tolist()


def with_idle(decoder: Decoder, idle: str | None) -> Decoder:
    """With another of its classes as rest, or with none."""
    dataset = decoder.training.dataset.model_copy(update={"idle": idle})
    decoder = replace(decoder, training=decoder.training.model_copy(update={"dataset": dataset}))
    if idle and not decoder.idle:
        raise UnspokenError(
            f'--set idle: the decoder has no class "{idle}". {suggest(idle, [*decoder.classes, "none"])}'
        )
    return decoder


def with_pauses(reader: Reader, item: Labelled, events: pd.DataFrame) -> pd.DataFrame:
    """The ``events`` of the classes, with rest from between them where training took it from there too."""
    trained = reader.decoder.training.dataset
    if trained.idle != BETWEEN or reader.decoder.idle in set(events.label):
        return events
    dataset = Dataset(interval=[reader.offset, reader.offset + reader.span], cue=trained.cue)
    pauses = pause_events(item, reader.by_events(replace(item, events=events), ""), dataset, reader.margin)
    rest = make_events(pauses.onset - reader.offset, reader.span, [str(reader.decoder.idle)] * len(pauses))
    return pd.concat([events, rest]).sort_values("onset", kind="stable", ignore_index=True)


def cued_commands(reader: Reader, item: Labelled, subject: str) -> pd.DataFrame:
    """The recording's events other than rest. Each lasts to its own end, or to the end of its trial."""
    events = reader.with_classes(item.events)
    check_labels(events.label, reader.decoder, item.recording.path)
    events = events[events.label != reader.decoder.idle].drop_duplicates(["onset", "label"])
    onsets = item.recording.contents.elapsed(events.onset)
    stops = onsets + np.maximum(events.duration, reader.offset + reader.span)
    return events.assign(onset=onsets, stop=stops, subject=subject, recording=item.id)


def _rule_of(trigger: Trigger, request: Decode) -> str:
    lasting = f" for {trigger.hold:g} s (--hold)" if trigger.hold else ""
    text = f"A command counts once, when it has a confidence of {trigger.threshold:g} (--min-confidence){lasting}."
    text = "Each answer of --until is one command." if request.until else text
    return (
        f'{text} Nothing is given for "{trigger.idle}"; --set idle=none shows every window.' if trigger.idle else text
    )


def trigger_for(reader: Reader, request: Decode, *, slides: bool, score: bool = False) -> Trigger | None:
    """What turns sliding windows into commands, for a decoder that knows rest or for a ``score``."""
    decoder = reader.decoder
    if slides and not decoder.idle:
        reader.warnings.append(NO_REST)
    if not (slides and (decoder.idle or score)):
        if request.hold is not None:
            raise UnspokenError(
                "--hold is for sliding windows, with a decoder that knows rest (dataset.idle). Leave it out."
            )
        return None
    hold = usual_hold(reader.span, request.step_seconds) if request.hold is None else request.hold
    trigger = Trigger(decoder.classes, decoder.idle, request.min_confidence or SURE, reader.span, hold)
    reader.note(_rule_of(trigger, request))
    return trigger


def commands_among(decisions: pd.DataFrame, decoder: Decoder) -> list[str]:
    """The classes to act on. A listener would see neither the note of a bad window, nor that rest is no command."""
    return list(decisions.predicted[(decisions.dropped == KEPT) & ~decisions.predicted.isin(["", decoder.idle])])


def as_commands(
    decisions: pd.DataFrame, reader: Reader, request: Decode, *, score: bool
) -> tuple[pd.DataFrame, Detections | None]:
    """``decisions``, of whose sliding windows a decoder that knows rest keeps those that fire; and their ``score``."""
    is_sliding = decisions.reindex(columns=["sliding"]).sliding.eq(True)
    trigger = trigger_for(reader, request, slides=is_sliding.any(), score=score)
    if trigger is None:
        return decisions, None
    windows = decisions[is_sliding]
    events = trigger.events(windows)
    if events.empty and not request.until:
        reader.note(NONE_FIRED)
    lost = windows.dropped[windows.dropped != KEPT]
    if len(lost):
        reader.note(f"No command could fire in {len(lost):,} of {len(windows):,} windows ({lost.mode()[0]}).")
    detections = None
    if score:
        commands = pd.concat(reader.commands)
        detections, events = score_detections(events, windows, commands, reader.span, request.step_seconds)
        events = events.assign(note=(events.outcome + "; " + events.note).str.removesuffix("; "))
    return pd.concat([decisions[~is_sliding], events]).sort_index() if trigger.idle else decisions, detections


def among_commands(kept: pd.DataFrame, decoder: Decoder) -> tuple[pd.DataFrame, list[str]]:
    """The trials that a verdict is about, decided had rest not been on offer; and what is to be said of rest."""
    if not decoder.idle:
        return kept, []
    classes = np.array(decoder.classes)
    probabilities = kept[probability_names(decoder.classes)].to_numpy()
    likeliest = classes[probabilities.argmax(axis=1)]
    metrics = rest_metrics(
        kept.assign(predicted=likeliest, correct=likeliest == kept.label), probabilities, decoder.classes
    )
    lines = [firing_sentence(metrics["rest_fired"], metrics["commands_caught"])] if metrics else []
    lines.append("For commands caught, false ones a minute and the delay in continuous use, add --sliding.")
    if kept.label[~kept.idle].nunique() < 2:
        return kept, [f'The score is of telling one command from "{decoder.idle}", and of no words.', *lines]
    best_command = classes[np.where(classes == decoder.idle, -1, probabilities).argmax(axis=1)]
    kept = kept.assign(predicted=np.where(kept.predicted == "", "", best_command))
    return kept[is_judged(kept)], [f'The score is of telling the commands apart, without "{decoder.idle}".', *lines]
