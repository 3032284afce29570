"""The events of one of the user's recordings: from its path, from a table, or from the file itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pandas as pd

from unspoken.core.names import fold_case, natural_key
from unspoken.datasets.events.event_tables import read_events
from unspoken.datasets.formats.channel_types import is_marker
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.formats.markers import one_line_a_class
from unspoken.datasets.formats.read import stem_of
from unspoken.datasets.formats.recording import Recording
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError, suggest


@dataclass(frozen=True)
class Labelled:
    """A recording with its events. ``name`` is how messages call it; ``id`` is unique within the subject.

    Each event comes ``delay`` seconds after its trial's true start. ``cue`` is the data set's own dataset.cue. The
    ``events`` may also have a ``block``, a ``span`` and ``marked``, and a ``lag`` behind the event that ``cue`` is for.
    Those that are marked ``idle`` are rest, and are read only for dataset.idle.
    """

    name: str
    id: str
    recording: Recording
    sfreq: float
    events: pd.DataFrame
    session: str | None = None
    block: str = "all"
    trial_seconds: float | None = None
    delay: float = 0.0
    cue: tuple[float, float] | None = None


class NoEvents(UnspokenError):
    """A recording that can be read, but not cut into trials."""


class NothingMarked(NoEvents):
    """One that has no events at all."""


def is_counter(labels: Sequence[str]) -> bool:
    """Whether ``labels`` only number the events."""
    if len(labels) < 4 or not all(label.isdecimal() for label in labels):
        return False
    return all(int(later) == int(earlier) + 1 for earlier, later in pairwise(labels))


def event_sources(recording: Recording, options: Files) -> dict[str, pd.DataFrame]:
    """The places in the file that hold events, the likeliest to hold the classes first."""
    contents = recording.contents
    markers = contents.markers | one_line_a_class(contents.markers)
    places = {} if options.labels == "marker" else {"the annotations": contents.annotations}
    if options.labels != "annotations":
        places |= {f"the markers in {name}": events for name, events in markers.items()}
    by_values = {f"the markers in {name}" for name in contents.names if not is_marker(name)}

    def merit(place: str) -> tuple[bool, bool, int]:
        labels = list(places[place].label)
        return len(set(labels)) > 1 and not is_counter(labels), place not in by_values, len(labels)

    return {place: places[place] for place in sorted(places, key=merit, reverse=True) if len(places[place])}


def events_in_file(recording: Recording, options: Files) -> tuple[str, pd.DataFrame]:
    """The events inside the file, and where they are: the chosen place, or else the likeliest."""
    contents = recording.contents
    markers = {fold_case(name): name for name in contents.markers}
    chosen = options.marker or (options.label_column if fold_case(options.label_column or "") in markers else None)
    if not chosen or options.labels == "annotations":
        return next(iter(event_sources(recording, options).items()), ("", make_events()))
    if name := markers.get(fold_case(chosen)):
        return f"the markers in {name}", contents.markers[name]
    others = suggest(chosen, [*contents.markers] or recording.ignored or contents.names)
    raise NoEvents(f'files.marker: {recording.path} has no "{chosen}". {others}')


def on_the_signal(events: pd.DataFrame, recording: Recording, options: Files) -> pd.DataFrame:
    """``events`` as they are, or moved by files.first_event; refused if they miss the signal."""
    if events.empty:
        return events
    if options.first_event is not None:
        return events.assign(onset=events.onset - events.onset.min() + options.first_event)
    seconds = recording.eeg.shape[1] / (recording.contents.sfreq or 1)
    if events.onset.between(-1, seconds + 1).mean() < 0.1:
        raise NoEvents(
            f"The markers and the EEG of {recording.path} are on different clocks: the first marker lies at "
            f"{events.onset.min():,.0f} s, and the EEG lasts {seconds:.0f} s. Set files.first_event to the seconds "
            f"from the first sample to that marker, or give the onsets in {stem_of(recording.path)}_events.csv."
        )
    return events


def _from_table(table: Path | None, recording: Recording, fields: dict[str, str], options: Files) -> pd.DataFrame:
    if table is None:
        expected = options.events or f"{stem_of(recording.path)}_events.csv"
        raise NoEvents(f"{recording.path} has no events table {expected}. Add it, or correct files.events.")
    marked = None
    if options.marker:
        marked = on_the_signal(events_in_file(recording, options)[1], recording, options)
    return read_events(table, recording, options, fields, marked)


def _from_file(recording: Recording, options: Files, note: Callable[[str], None]) -> pd.DataFrame:
    place, events = events_in_file(recording, options)
    if options.label_column and recording.contents.epochs is None and not recording.contents.markers:
        raise NoEvents(
            f'files.label_column: {recording.path} has no "{options.label_column}" with labels, and no events '
            "table. Correct the name, or set files.events."
        )
    if events.empty:
        raise NothingMarked(
            f"{recording.path} has no events to label trials with. Put {{label}} in files.pattern, add an events "
            "table, or name the marker in files.marker; `unspoken inspect` shows what the file holds."
        )
    text = f"The labels are {place}"
    if events.label.str.isdecimal().all() and "markers" in place and "0" not in set(events.label):
        text += ", where 0 means no event"
    others = [other for other, own in event_sources(recording, options).items() if own.label.nunique() > 1]
    if not options.marker and (others := [other for other in others if other != place]):
        text += f", and not {' or '.join(others)}, which files.marker or files.labels would choose"
    note(f"{text}.")
    return events


def _by_path(
    table: Path | None, recording: Recording, fields: dict[str, str], options: Files, drop: Sequence[str]
) -> tuple[pd.DataFrame, str | None]:
    """The onsets for a label in the path, and the place that gave them, if not the file's start or its epochs."""
    contents = recording.contents
    if options.marker:
        place, events = events_in_file(recording, options)
        events = events[events.label != "0"]
    elif options.events and options.labels is None:
        place, events = "the rows of the events table", _from_table(table, recording, fields, options)
    elif contents.epochs is not None:
        return contents.epochs, None
    else:
        return make_events([0], recording.eeg.shape[1] / (contents.sfreq or 1), ["?"]), None
    events = events[~events.label.map(fold_case).isin([fold_case(code) for code in drop])]
    if events.empty:
        raise NoEvents(f"{recording.path} has nothing in {place}, so no trial starts. Check files.marker.")
    if 1 < len(codes := sorted(set(events.label), key=natural_key)) <= 8 and not is_counter(list(events.label)):
        place += f", whichever of {', '.join(codes)} they are; dataset.drop leaves a code out"
    return events, place


def labelled_events(
    recording: Recording,
    table: Path | None,
    fields: dict[str, str],
    options: Files,
    drop: Sequence[str],
    note: Callable[[str], None],
) -> pd.DataFrame:
    """``fields`` are those of the path. ``drop`` names markers that start no trial where the path has the label."""
    has_table = options.events or (table and not options.marker)
    labels = options.labels or ("path" if "label" in fields else "table" if has_table else None)
    if labels == "path":
        events, place = _by_path(table, recording, fields, options, drop)
        events = make_events(events.onset, events.duration.to_numpy(), [fields["label"]] * len(events))
        if place is None:
            return events
        note(f"The labels come from the paths, and the trials start at {place}.")
    elif labels == "table":
        return _from_table(table, recording, fields, options)
    else:
        events = _from_file(recording, options, note)
    return on_the_signal(events, recording, options)
