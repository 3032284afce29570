"""What MNE leaves undone for EDF and BDF: marker lines at their own rate, and the pauses of EDF+D and BDF+D."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from unspoken.core.text import decode
from unspoken.core.trials import Array
from unspoken.datasets.formats.channel_types import holds_codes, is_marker, is_unknown, types_by_name
from unspoken.datasets.formats.clock import seconds_on_clock
from unspoken.datasets.formats.columns import is_chosen_marker
from unspoken.datasets.formats.contents import EEG, OTHER, Contents, make_events
from unspoken.datasets.formats.markers import add_line, codes_of, without_breaks
from unspoken.datasets.formats.timeline import open_gaps
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

VARIANT_AT, RECORDS_AT = slice(192, 197), slice(236, 244)  # in the header
# An onset, any duration, and texts. A record's first such list has the record's own time.
ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def is_uncounted(path: Path) -> bool:
    """Whether the recorder never wrote the number of records."""
    return _header(path)[RECORDS_AT].strip() in (b"-1", b"0")


def _open(path: Path, **options: object) -> mne.io.BaseRaw:
    with warnings.catch_warnings():
        if _header(path)[VARIANT_AT].endswith(b"+D"):  # MNE knows no pauses, so the last events seem too late to it
            warnings.filterwarnings("ignore", "Omitted")
        return mne.io.read_raw(path, encoding="latin1", exclude_after_unique=True, **options)


def _decoded(labels: list[str], path: Path) -> list[str]:
    """``labels`` were read as Latin-1, which keeps their bytes as they are."""
    return decode("".join(f"{label}\x14" for label in labels).encode("latin1"), path).split("\x14")[:-1]


@dataclass(frozen=True)
class Edf:
    """``lines`` are the values of the marker lines whose rate is not the EEG's. A file with pauses has the
    ``record_times`` (seconds), and ``annotations`` on that clock."""

    raw: mne.io.BaseRaw
    lines: dict[str, Array]
    record_times: Array | None = None
    annotations: pd.DataFrame | None = None


def _lines_at_other_rates(raw: mne.io.BaseRaw, path: Path, options: Files) -> tuple[dict[str, Array], list[str]]:
    """MNE resamples every signal to the highest rate, and a pulse rings. Also returns the lines faster than the EEG."""
    header = raw._raw_extras[0]
    sizes = dict(zip(raw.ch_names, header["n_samps"][header["sel"]], strict=True))
    of_eeg = [size for size, ch_type in zip(sizes.values(), types_by_name(list(sizes)), strict=True) if ch_type == EEG]
    usual, lines = np.median(of_eeg or [header["max_samp"]]), {}
    for name, size in sizes.items():
        is_named = is_marker(name) or is_chosen_marker(name, options)
        if (is_named or is_unknown(name)) and (size != usual or (is_named and size != max(sizes.values()))):
            values = _open(path, include=[name], stim_channel=None).get_data()[0]
            if is_named or (holds_codes(codes_of(values)) and 0.5 < np.mean(codes_of(values) == 0) < 1):
                lines[name] = values
    return lines, [name for name in lines if sizes[name] > usual]


def _records(raw: mne.io.BaseRaw, path: Path) -> tuple[Array, pd.DataFrame]:
    """Each record's time from the first one's, and the annotations."""
    header = raw._raw_extras[0]
    edges = np.cumsum([0, *header["n_samps"]]) * header["dtype_byte"]
    records = np.memmap(path, np.uint8, "r", header["data_offset"], (header["n_records"], edges[-1]))
    times, events = [], []
    for record in records:
        text = b"\0".join(record[edges[place] : edges[place + 1]].tobytes() for place in header["tal_idx"])
        lists = ANNOTATION_LIST.findall(text)
        if not lists:
            raise UnspokenError(f"{path} says that it has pauses, but a record has no time. Export it again.")
        times.append(float(lists[0][0]))
        for onset, duration, texts in lists:
            for label in filter(None, texts.decode("latin1").split("\x14")):
                events.append((float(onset) - times[0], float(duration or 0), label.partition("@@")[0]))
    table = pd.DataFrame(events, columns=["onset", "duration", "label"]).drop_duplicates()
    return np.array(times) - times[0], make_events(table.onset, table.duration, _decoded(list(table.label), path))


def open_edf(path: Path, options: Files) -> Edf:
    raw = _open(path)
    lines, faster = _lines_at_other_rates(raw, path, options)
    if faster:
        raw = _open(path, exclude=faster)
    if _header(path)[VARIANT_AT].endswith(b"+D"):
        return Edf(raw.set_annotations(None), lines, *_records(raw, path))
    labels = sorted(set(raw.annotations.description))
    raw.annotations.rename(dict(zip(labels, _decoded(labels, path), strict=True)))
    return Edf(raw, lines)


def finish_edf(edf: Edf, contents: Contents, path: Path) -> None:
    """Add to ``contents`` what they lack of ``edf``."""
    sfreq, n_times = contents.sfreq or 1, contents.signal.shape[1]
    for name, values in edf.lines.items():
        is_trigger = name.casefold() in ("status", "trigger")
        add_line(contents, name, values, sfreq * len(values) / n_times, is_trigger=is_trigger)
        if name in contents.names:
            contents.ch_types[contents.names.index(name)] = OTHER
    if edf.record_times is None or edf.annotations is None:
        return
    stated, length = edf.raw.info["sfreq"], n_times // len(edf.record_times)
    lost = np.zeros(n_times - 1, int)
    lost[length - 1 :: length] = np.round(np.diff(edf.record_times) * stated) - length
    if (lost < -1).any():
        raise UnspokenError(f"The records of {path} overlap in time, or are out of order. Export it again.")
    open_gaps(contents, lost.clip(min=0), None, path)
    clock = np.asarray(contents.clock)
    for name, events in contents.markers.items():
        contents.markers[name] = events.assign(onset=contents.seconds_of(events.onset.to_numpy() * sfreq))
    onsets, durations = (edf.annotations[column].to_numpy() * stated / sfreq for column in ("onset", "duration"))
    events = edf.annotations.assign(onset=seconds_on_clock(onsets, clock, sfreq), duration=durations)
    contents.annotations = without_breaks(events, contents.signal, sfreq, contents.notes)
    contents.n_annotations = len(events)
    contents.clock = clock + np.nan_to_num(contents.began)
    if (lost > 0).any():
        contents.notes.append("The recorder paused; a trial across a pause is dropped for its missing samples.")
