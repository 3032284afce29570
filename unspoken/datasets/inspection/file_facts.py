"""What one recording holds."""

from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from unspoken.core.names import natural_key
from unspoken.datasets.events.event_tables import read_events
from unspoken.datasets.events.labelled import NoEvents, event_sources, events_in_file, is_counter, on_the_signal
from unspoken.datasets.formats.recording import Recording
from unspoken.datasets.settings import Files

FEWEST_REPEATS = 4


def _likely_classes(events: pd.DataFrame, sfreq: float) -> list[str]:
    """The labels, without one that only numbers the trials, comes with several others, or comes just once."""
    if is_counter(list(events.label)):
        return []
    counts, moments = Counter(events.label), (events.onset * sfreq).round()
    shared = events.assign(moment=moments)[moments.duplicated(keep=False)][["moment", "label"]].drop_duplicates()
    partners = shared.merge(shared, on="moment").groupby("label_x").label_y.nunique() - 1
    counts = Counter({label: n for label, n in counts.items() if partners.get(label, 0) < 2} or counts)
    repeated = [label for label, count in counts.items() if count >= FEWEST_REPEATS]
    return [label for label, count in counts.most_common() if count > 1 or len(repeated) < 2]


def file_facts(recording: Recording, table: Path | None, options: Files, fields: dict[str, str]) -> dict[str, Any]:
    """``table`` is its events table, if it has one, and ``fields`` are those of its path."""
    contents, sfreq, problems = recording.contents, recording.contents.sfreq, recording.notes
    n_times = recording.eeg.shape[1] - (0 if contents.epochs is None else len(contents.epochs))
    place, events = events_in_file(recording, options)
    is_on_its_clock = True
    if sfreq and table and (options.events or not options.marker):
        place, events = f"the table {table.name}", read_events(table, recording, options, fields, None)
    elif sfreq:
        try:
            on_the_signal(events, recording, options)
        except NoEvents as error:
            problems, is_on_its_clock = [*problems, str(error)], False
    else:
        problems = [*problems, "The file does not state its sampling rate: set files.sfreq."]
    counts = Counter(events.label)
    return {
        "path": str(recording.path),
        "format": contents.format,
        "n_channels": len(recording.channels),
        "n_signals": len(contents.names),
        "channels": list(recording.channels),
        "eog": list(recording.eog_channels),
        "emg": list(recording.emg_channels),
        "ignored": list(recording.ignored),
        "sfreq": sfreq,
        "n_samples": n_times,
        "duration": n_times / sfreq if sfreq else None,
        "unit": recording.stored_unit,
        "n_annotations": contents.n_annotations,
        "n_events": len(events),
        "events": {label: counts[label] for label in sorted(counts, key=natural_key)},
        "events_from": place if len(events) else None,
        "event_seconds": float(events.duration.median()) if len(events) else None,
        "events_fit": is_on_its_clock,
        "classes": _likely_classes(events, sfreq or 1),
        "other_events": [
            other
            for other, own in event_sources(recording, options).items()
            if other != place and own.label.nunique() > 1
        ],
        "problems": problems,
    }
