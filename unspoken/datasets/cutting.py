"""Trials from a recording and its events."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from math import isnan
from statistics import median

import numpy as np
import pandas as pd

from unspoken.core.arrays import by_rows
from unspoken.core.names import natural_key
from unspoken.core.trials import Array, Trials, trial_table
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.events.rest import cut_with_pauses, with_pauses_in_order
from unspoken.datasets.formats.clock import is_real_date
from unspoken.datasets.formats.contents import check_size, epoch_of
from unspoken.datasets.formats.markers import REMARK, flagged
from unspoken.datasets.formats.stored import Signal
from unspoken.datasets.labels import ClassRules
from unspoken.datasets.layout import LENGTHS_DIFFER, common_length, is_far_too_short, join, mirrored
from unspoken.datasets.settings import LONGEST_TRIAL, Dataset
from unspoken.datasets.source import Source, cut_later, margins, sample_span
from unspoken.errors import UnspokenError

SHORTEST_DURATION = 0.25  # seconds; a shorter event is a pulse and says nothing of the trial's length
DEFAULT_SECONDS = 2.0
BEFORE_CUE_SECONDS = 1.0
MOST_CLASHES = 0.1
Groups = Mapping[str, Sequence[str]]


def _samples(events: pd.DataFrame, sfreq: float) -> Array:
    return np.round(events["onset"].to_numpy() * sfreq).astype(int)


def _chosen_events(item: Labelled, rules: ClassRules, note: Callable[[str], None]) -> pd.DataFrame:
    """One for each moment that has one of the chosen classes."""
    labels, samples = item.events["label"].tolist(), _samples(item.events, item.sfreq).tolist()
    classes = {label: rules.class_of(label) for label in set(labels)}
    is_left_out = flagged(item.events, REMARK)
    remarks = set(compress(labels, is_left_out)) - set(compress(labels, ~is_left_out))
    named = set(filter(rules.is_named, remarks))
    is_left_out = is_left_out & np.array([label not in named for label in labels], bool)
    unnamed = sorted((label for label in remarks - named if classes[label] is not None), key=natural_key)
    if unnamed:
        note(
            "These events end a trigger or are the recorder's remarks, so they are not classes unless dataset.classes "
            f"names them: {', '.join(unnamed[:12])}."
        )
    firsts: dict[tuple[int, str | None], int] = {}
    for row in np.flatnonzero(~is_left_out).tolist():
        if classes[labels[row]] is not None:
            firsts.setdefault((samples[row], classes[labels[row]]), row)
    n_classes = Counter(sample for sample, _ in firsts)
    clashing = [labels[row] for (sample, _), row in firsts.items() if n_classes[sample] > 1]
    if len(clashing) > max(MOST_CLASHES * len(firsts), 2):
        raise UnspokenError(
            f"{item.recording.path} has events of different classes at the same moment "
            f"({', '.join(list(dict.fromkeys(clashing))[:6])}). List the real classes in dataset.classes."
        )
    if clashing:
        note(f"{len(clashing)} events were left out, since they put different classes on one sample.")
    rows = [row for (sample, _), row in firsts.items() if n_classes[sample] == 1]
    return item.events if len(rows) == len(labels) else item.events.iloc[rows]


def _tiled(first: int, available: int, length: int, pauses: Array) -> list[int]:
    """The first samples of the trials that fit in a stretch. They start anew after each of the ``pauses``."""
    inside = pauses[(pauses[:, 1] > first) & (pauses[:, 0] < first + available)]
    edges = np.clip([first, *inside.ravel(), first + available], first, first + available).reshape(-1, 2)
    return [start for begin, end in edges.tolist() for start in range(begin, end - length + 1, length)] or [first]


def have_durations(events: pd.DataFrame, item: Labelled) -> bool:
    whole_file = (item.recording.eeg.shape[1] - 1) / item.sfreq
    usual = median(0 if isnan(seconds) else seconds for seconds in events["duration"].tolist() or [0])
    return item.recording.contents.epochs is not None or usual >= min(SHORTEST_DURATION, whole_file)


def _trial_starts(
    events: pd.DataFrame, item: Labelled, dataset: Dataset, seconds: float | None, note: Callable[[str], None]
) -> tuple[Array, Array, int, Array]:
    """For each trial its row of ``events`` and its first sample; the trials' length; and the samples of its event."""
    lengths, samples = np.nan_to_num(events["duration"].to_numpy()), _samples(events, item.sfreq)
    offset = sample_span(dataset.interval, item.sfreq)[0] if dataset.interval else 0
    if dataset.interval:
        lengths = np.full(len(events), dataset.interval[1] - dataset.interval[0])
    elif not have_durations(events, item):
        gaps = np.diff(events.onset)
        seconds = (
            item.trial_seconds
            or min(DEFAULT_SECONDS, np.floor(np.median(gaps) * 4) / 4 if len(gaps) else np.inf)
            or SHORTEST_DURATION
        )
        note(
            f"The events have no duration, so a trial is the {seconds:g} s after each. "
            "To change that, set dataset.interval."
        )
        lengths = np.full(len(events), seconds)
    seconds = item.trial_seconds or seconds or common_length(lengths)
    if seconds > LONGEST_TRIAL:
        raise UnspokenError(
            f"A trial of {item.recording.path} would last {seconds:g} s; the limit is {LONGEST_TRIAL:g}. Set "
            "files.trial_seconds or dataset.interval."
        )
    length = sample_span((0, seconds), item.sfreq)[1]
    available = np.minimum((lengths * item.sfreq).round(), item.recording.eeg.shape[1] + length).astype(int)
    if not item.trial_seconds and np.ptp(available) > 1:
        note(LENGTHS_DIFFER.format(seconds=seconds))
    rows, starts = np.arange(len(events)), samples + offset
    if item.trial_seconds:
        pauses = item.recording.contents.pauses()
        tiles = [_tiled(start, n, length, pauses) for start, n in zip(starts, available, strict=True)]
        rows, starts = np.repeat(rows, list(map(len, tiles))), np.concatenate(tiles)
    return rows, starts, length, np.minimum(available[rows], length)


def _ends(item: Labelled, samples: Array) -> Array | int:
    """Of the epoch of each of ``samples``, or of the recording."""
    epochs = item.recording.contents.epochs
    if epochs is None:
        return item.recording.eeg.shape[1]
    ends = np.round((epochs.onset + epochs.duration).to_numpy() * item.sfreq).astype(int)
    return ends[epoch_of(epochs, samples / item.sfreq)]


def _times(item: Labelled, starts: Array) -> tuple[Array, Array]:
    """The trial table's ``start`` and ``clock`` for trials whose first samples are ``starts``."""
    contents = item.recording.contents
    epochs, seconds = contents.epochs, contents.elapsed(starts / item.sfreq)
    if epochs is not None:  # they lie end to end, and not as they were recorded
        seconds = seconds + (epochs.recorded - epochs.onset).to_numpy()[epoch_of(epochs, seconds)]
    elif contents.clock is not None and is_real_date(contents.clock[0]):
        return seconds, contents.clock[np.clip(starts, 0, len(contents.clock) - 1)]
    return seconds, contents.began + seconds


def _around_cue(item: Labelled, events: pd.DataFrame, dataset: Dataset) -> dict[str, Array]:
    """The EEG of the cue, and of the second before the earliest thing that belongs to a trial."""
    cue = dataset.cue or item.cue
    earliest = min([-item.delay, *(interval[0] for interval in (dataset.interval, cue) if interval)])
    samples = _samples(events, item.sfreq) - np.round(np.asarray(events.get("lag", 0.0)) * item.sfreq).astype(int)
    extras = {}
    for name, interval in {"cue": cue, "before_cue": (earliest - BEFORE_CUE_SECONDS, earliest)}.items():
        if interval:
            offset, n_times = sample_span(interval, item.sfreq)
            extras[name] = cut_later(item.recording.eeg, samples + offset, n_times)
    return extras


def _ending_at(data: Array, n_samples: Array) -> Array:
    data[np.broadcast_to(np.arange(data.shape[-1]) >= n_samples[:, None, None], data.shape)] = np.nan
    return data


def _check_fits_epochs(item: Labelled, dataset: Dataset) -> None:
    epochs = item.recording.contents.epochs
    if epochs is not None and dataset.interval and not item.trial_seconds:
        first, last, rounding = -epochs.onset.iloc[0], epochs.duration.max(), 0.51 / item.sfreq
        if dataset.interval[0] < first - rounding or dataset.interval[1] > last + rounding:
            raise UnspokenError(
                f"The epochs of {item.recording.path} are too short for the interval {dataset.interval}: they run "
                f"from {first + 0:.4g} to {last:.4g} s. Choose a dataset.interval inside that."
            )


def cut_trials(
    item: Labelled,
    source: Source,
    dataset: Dataset,
    margin: float = 0,
    groups: Groups | None = None,
    seconds: float | None = None,
) -> Trials | None:
    """``None`` if the recording has no event of the chosen classes. ``margin`` is in seconds. Trials of unequal
    length are brought to so many ``seconds``, or else to a length that suits them."""
    recording = item.recording

    def note(text: str) -> None:
        source.note(text, item.name)

    for text in recording.notes:
        note(text)
    source.labels_seen |= set(item.events.label)
    events = _chosen_events(item, ClassRules(dataset, groups or {}), note)
    if events.empty:
        note("The file has no event of the chosen classes, so it gives no trials.")
        return None
    rows, starts, length, held = _trial_starts(events, item, dataset, seconds, note)
    have_lengths = not dataset.interval and not item.trial_seconds and have_durations(events, item)
    available = np.minimum(held, _ends(item, _samples(events, item.sfreq)[rows]) - starts)
    around = margin + np.ptp(dataset.cue or [0])
    check_size(recording.path, len(recording.channels), len(rows) * (length + around * item.sfreq))
    order = events.index.to_numpy() if len(rows) == len(events) else np.arange(len(rows))
    start, clock = _times(item, starts)
    if recording.contents.epochs is not None:  # they may have been stored class by class
        order = order[np.argsort(np.argsort(start, kind="stable"))]
    events = events if len(rows) == len(events) else events.iloc[rows]
    table = trial_table(
        source.subject,
        events.label.to_numpy(),
        recording=item.id,
        session=item.session,
        block=events.block.to_numpy() if "block" in events else item.block,
        order=order,
        span=np.asarray(events.get("span", events.index)),
        marked=flagged(events, "marked"),
        start=start,
        clock=clock,
        in_order=recording.contents.in_order,
        too_short=(available < held) | is_far_too_short(held, length) if have_lengths else available < length,
        seconds=held / item.sfreq if have_lengths else np.nan,
    )

    def filled(signal: Signal) -> Array:
        data = by_rows(_ending_at, cut_later(signal, starts, length), available)
        return by_rows(partial(mirrored, length=length), data, held) if have_lengths and held.min() < length else data

    external = {"eog": recording.eog, "emg": recording.emg}
    extras = {name: filled(signal) for name, signal in external.items() if len(signal)}
    extras |= margins(recording.eeg, starts, item.sfreq, margin, cut_later)
    if not item.trial_seconds or dataset.cue or item.cue:
        extras |= _around_cue(item, events, dataset)
    trials = Trials(filled(recording.eeg), table, item.sfreq, recording.channels, recording.unit, extras)
    return trials if source.can_wait else trials.loaded()


def subject_trials(
    items: Iterable[Labelled], source: Source, dataset: Dataset, margin: float = 0, groups: Groups | None = None
) -> Trials:
    """All of a subject's recordings, which are read one at a time. ``groups`` name sets of their labels."""

    def cut(item: Labelled, dataset: Dataset) -> Trials | None:
        return cut_trials(item, source, dataset, margin, groups)

    parts: dict[str, Trials] = {}
    for item in items:
        _check_fits_epochs(item, dataset)
        parts |= cut_with_pauses(item, source, dataset, margin, cut)
    if not parts:
        ClassRules(dataset, groups or {}).check_names(source.labels_seen)
        raise UnspokenError(
            f"Subject {source.subject} has no event of the chosen classes in "
            f"{', '.join(map(str, source.files[:3])) or 'its recordings'}. "
            "Change dataset.classes, or leave it out of dataset.subjects."
        )
    trials = with_pauses_in_order(join(parts, source.note), source, dataset, margin)
    extras = dict(trials.extras)
    before = extras.get("before_cue")
    if before is not None and all(np.isnan(before[row : row + 1]).any() for row in range(len(before))):
        del extras["before_cue"]
    return replace(trials, table=_without_placeholder_dates(trials.table), extras=extras)


def _without_placeholder_dates(table: pd.DataFrame) -> pd.DataFrame:
    """No two recordings of one person begin at the same moment, unless their dates were overwritten."""
    began = (table.clock - table.start).groupby(table.recording).first().round(2)
    return table.assign(clock=table.clock.mask(table.recording.map(began.duplicated(keep=False))))
