"""The fields of EEGLAB's events, of which MNE keeps only the type, and of an epoch's events only their joined types."""

from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat

from unspoken.datasets.formats.contents import Contents, make_events
from unspoken.datasets.formats.markers import at_time_zero, without_breaks

OF_TIME = ("latency", "duration", "epoch", "urevent", "")


def _items(value: Any) -> list[Any]:
    """pymatreader unwraps a list of one."""
    return list(value) if isinstance(value, list) or np.ndim(value) else [value]


def _texts(values: list[Any]) -> list[str]:
    """A field that is empty or NaN gives no label."""
    texts = [str(np.ravel(value)[0]) if np.size(value) == 1 else "" for value in values]
    return ["" if text == "nan" else text for text in texts]


def add_event_fields(contents: Contents, path: Path) -> None:
    """Each field becomes one of the ``label_columns``. An epoch's class is that of its event at time zero."""
    stored = read_mat(path, variable_names=["EEG", "event", "epoch"])
    stored, epochs, sfreq = stored.get("EEG", stored), contents.epochs, contents.sfreq or 1
    struct = stored.get("event" if epochs is None else "epoch")
    if not isinstance(struct, dict):
        return
    if epochs is None:
        fields = {name: _items(values) for name, values in struct.items()}
        onsets = (np.array(fields["latency"], float) - 1) / sfreq
    else:
        nested = {name[5:]: list(map(_items, values)) for name, values in struct.items() if name.startswith("event")}
        fields = {name: [item for items in lists for item in items] for name, lists in nested.items()}
        if len(nested.get("latency", ())) != len(epochs):
            return
        owners = epochs.iloc[np.repeat(np.arange(len(epochs)), list(map(len, nested["latency"])))]
        onsets = owners.onset + np.array(fields["latency"], float) / 1000
        onsets = onsets.clip(owners["first"], owners.onset + owners.duration - 1 / sfreq)
    for name, values in fields.items():
        if name not in OF_TIME and len(values) == len(onsets):
            events = make_events(onsets, 0.0, _texts(values))
            if name == "type":
                events = without_breaks(events, contents.signal, sfreq, contents.notes)
            contents.label_columns[name] = events if epochs is None else at_time_zero(events, epochs)
    if epochs is not None and "type" in contents.label_columns:
        contents.annotations = contents.label_columns["type"]
