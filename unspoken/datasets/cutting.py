"""Trials from a recording and its events."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from unspoken.core.arrays import by_rows
from unspoken.core.trials import Array, Trials, trial_table
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.events.rest import in_order_of_time, pause_events
from unspoken.datasets.formats.clock import is_real_date
from unspoken.datasets.formats.contents import check_size
from unspoken.datasets.labels import PAUSE, ClassRules, wants_rest
from unspoken.datasets.layout import common_length, join
from unspoken.datasets.settings import BETWEEN, LONGEST_TRIAL, Dataset
from unspoken.datasets.source import Source, cut_later, margins, sample_span
from unspoken.errors import UnspokenError

SHORTEST_DURATION = 0.25  # seconds; a shorter event is a pulse and says nothing of the trial's length
DEFAULT_SECONDS = 2.0
BEFORE_CUE_SECONDS = 1.0
MOST_CLASHES = 0.1
Groups = Mapping[str, Sequence[str]]


def _is_spare(events: pd.DataFrame) -> Array:
    return events["idle"].eq(True).to_numpy() if "idle" in events else np.zeros(len(events), bool)


def _chosen_events(item: Labelled, rules: ClassRules, note: Callable[[str], None]) -> pd.DataFrame:
    events = item.events.assign(sample=(item.events.onset * item.sfreq).round().astype(int))
    if (is_spare := _is_spare(events)).any() and not wants_rest(rules.dataset):
        note("The rest that was recorded is not used. For a decoder that is quiet at rest, set dataset.idle to rest.")
        events = events[~is_spare]
    events = events.assign(chosen=events.label.map({label: rules.class_of(label) for label in set(events.label)}))
    events = events[events.chosen.notna()].drop_duplicates(["sample", "chosen"])
    clashes = events["sample"].duplicated(keep=False)
    if clashes.sum() > max(MOST_CLASHES * len(events), 2):
        raise UnspokenError(
            f"{item.recording.path} has events of different classes at the same moment "
            f"({', '.join(events.label[clashes].unique()[:6])}). List the real classes in dataset.classes."
        )
    if clashes.any():
        note(f"{clashes.sum()} events were left out, since they put different classes on one sample.")
    return events[~clashes]


def _trial_starts(
    events: pd.DataFrame, item: Labelled, dataset: Dataset, note: Callable[[str], None]
) -> tuple[Array, Array, int, Array]:
    """For each trial its row of ``events`` and its first sample; the trials' length; and the samples that each has."""
    has_durations = events.duration.median() >= SHORTEST_DURATION
    if dataset.interval:
        offset, lengths = (
            sample_span(dataset.interval, item.sfreq)[0],
            np.full(len(events), dataset.interval[1] - dataset.interval[0]),
        )
    elif has_durations:
        offset, lengths = 0, events.duration.to_numpy()
    else:
        gaps = np.diff(events.onset)
        seconds = (
            item.trial_seconds
            or min(DEFAULT_SECONDS, np.floor(np.median(gaps) * 4) / 4 if len(gaps) else np.inf)
            or SHORTEST_DURATION
        )
        note(f"The events have no duration, so a trial is the {seconds:g} s after one. Set dataset.interval.")
        offset, lengths = 0, np.full(len(events), seconds)
    seconds = item.trial_seconds or common_length(lengths)
    if seconds > LONGEST_TRIAL:
        raise UnspokenError(
            f"A trial of {item.recording.path} would last {seconds:g} s; the limit is {LONGEST_TRIAL:g}. Set "
            "files.trial_seconds or dataset.interval."
        )
    length = sample_span((0, seconds), item.sfreq)[1]
    available = np.minimum((lengths * item.sfreq).round(), item.recording.eeg.shape[1] + length).astype(int)
    if not item.trial_seconds and (available > length + 1).any():
        note("The events last unequally long, so the trials were cut to one length.")
    counts = np.maximum(available // length, 1) if item.trial_seconds else np.ones(len(events), int)
    rows = np.repeat(np.arange(len(events)), counts)
    starts = events["sample"].to_numpy()[rows] + offset + (np.arange(len(rows)) - np.searchsorted(rows, rows)) * length
    return rows, starts, length, np.minimum(available[rows], _samples_left(item, events, rows, starts))


def _samples_left(item: Labelled, events: pd.DataFrame, rows: Array, starts: Array) -> Array:
    """From each of ``starts`` to the end of its epoch, or of the recording."""
    if (epochs := item.recording.contents.epochs) is None:
        return item.recording.eeg.shape[1] - starts
    ends = ((epochs.onset + epochs.duration) * item.sfreq).round().astype(int).to_numpy()
    return ends[_epoch_of(item, events["sample"].to_numpy()[rows])] - starts


def _epoch_of(item: Labelled, samples: Array) -> Array:
    n_epochs = 1 if item.recording.contents.epochs is None else len(item.recording.contents.epochs)
    return np.clip(samples // (item.recording.eeg.shape[1] // n_epochs), 0, n_epochs - 1)


def _times(item: Labelled, starts: Array) -> tuple[Array, Array]:
    """The trial table's ``start`` and ``clock`` for trials whose first samples are ``starts``."""
    contents, seconds = item.recording.contents, starts / item.sfreq
    if (epochs := contents.epochs) is not None:  # they lie end to end, and not as they were recorded
        seconds = seconds + (epochs.recorded - epochs.onset).to_numpy()[_epoch_of(item, starts)]
    elif contents.clock is not None and is_real_date(contents.clock[0]):
        return seconds, contents.clock[np.clip(starts, 0, len(contents.clock) - 1)]
    return seconds, contents.began + seconds


def _around_cue(item: Labelled, events: pd.DataFrame, dataset: Dataset) -> dict[str, Array]:
    """The EEG of the cue, and of the second before the earliest thing that belongs to a trial."""
    cue = dataset.cue or item.cue
    earliest = min([-item.delay, *(interval[0] for interval in (dataset.interval, cue) if interval)])
    samples = events["sample"].to_numpy() - np.round(np.asarray(events.get("lag", 0.0)) * item.sfreq).astype(int)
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
    if (epochs := item.recording.contents.epochs) is not None and dataset.interval and not item.trial_seconds:
        first, last, rounding = -epochs.onset.iloc[0], epochs.duration.max(), 0.51 / item.sfreq
        if dataset.interval[0] < first - rounding or dataset.interval[1] > last + rounding:
            raise UnspokenError(
                f"The epochs of {item.recording.path} are too short for the interval {dataset.interval}: they run "
                f"from {first + 0:.4g} to {last:.4g} s. Choose a dataset.interval inside that."
            )


def cut_trials(
    item: Labelled, source: Source, dataset: Dataset, margin: float = 0, groups: Groups | None = None
) -> Trials | None:
    """``None`` if the recording has no event of the chosen classes. ``margin`` is in seconds."""
    recording = item.recording

    def note(text: str) -> None:
        source.note(text, item.name)

    for text in recording.notes:
        note(text)
    source.labels_seen |= set(item.events.label)
    events = _chosen_events(item, ClassRules(dataset, groups or {}), note)
    if events.empty:
        note("No event of the chosen classes, so the file gives no trials.")
        return None
    rows, starts, length, available = _trial_starts(events, item, dataset, note)
    around = margin + np.ptp(dataset.cue or [0])
    check_size(recording.path, len(recording.channels), len(rows) * (length + around * item.sfreq))
    order = events.index.to_numpy() if len(rows) == len(events) else np.arange(len(rows))
    start, clock = _times(item, starts)
    if recording.contents.epochs is not None:  # they may have been stored class by class
        order = order[np.argsort(np.argsort(start, kind="stable"))]
    own = events.iloc[rows]
    table = trial_table(
        source.subject,
        own.label.to_numpy(),
        recording=item.id,
        session=item.session,
        block=own.block.to_numpy() if "block" in own else item.block,
        order=order,
        span=np.asarray(own.get("span", own.index)),
        marked=own.marked.to_numpy() if "marked" in own else False,
        start=start,
        clock=clock,
        in_order=recording.contents.in_order,
        too_short=available < length,
    )
    data = by_rows(_ending_at, cut_later(recording.eeg, starts, length), available)
    external = {"eog": recording.eog, "emg": recording.emg}
    extras = {name: cut_later(signal, starts, length) for name, signal in external.items() if len(signal)}
    extras |= margins(recording.eeg, starts, item.sfreq, margin, cut_later)
    if not item.trial_seconds or dataset.cue or item.cue:
        extras |= _around_cue(item, own, dataset)
    trials = Trials(data, table, item.sfreq, recording.channels, recording.unit, extras)
    return trials if source.can_wait else trials.loaded()


def _rest_between(item: Labelled, trials: Trials, source: Source, dataset: Dataset, margin: float) -> Trials | None:
    """Rest from the pauses around the recording's ``trials``, if any is long enough."""
    rules = ClassRules(dataset)
    if named := [label for label in set(trials.table.label) if rules.is_idle(rules.renamed(label))]:
        raise UnspokenError(
            f'dataset.idle is between, but {item.recording.path} has a class "{named[0]}" already. Name it in '
            "dataset.idle; or, if it is a word, give it another name in dataset.rename."
        )
    if (events := pause_events(item, trials, dataset, margin)).empty:
        return None
    seconds = trials.data.shape[-1] / item.sfreq
    alike = replace(item, events=events, trial_seconds=item.trial_seconds and seconds)
    rest = cut_trials(alike, source, dataset.model_copy(update={"interval": [0, seconds]}), margin)
    return rest and replace(rest, table=rest.table.assign(trial=rest.table.trial + "-rest"))


def _without_rest(source: Source, seconds: float, margin: float) -> UnspokenError:
    return UnspokenError(
        f"dataset.idle is between, but subject {source.subject} ({', '.join(map(str, source.files[:1]))}) has no pause "
        f"of {seconds:g} s that is clear of the trials, their cues, their margins of {margin:g} s, other events and "
        f"bad stretches. If one of the events ({', '.join(sorted(source.labels_seen)[:8])}) marks rest, name it in "
        "dataset.idle. Or shorten dataset.interval or preprocess.margin. Files of epochs have no pauses."
    )


def subject_trials(
    items: Iterable[Labelled], source: Source, dataset: Dataset, margin: float = 0, groups: Groups | None = None
) -> Trials:
    """All of a subject's recordings, which are read one at a time. ``groups`` name sets of their labels."""
    parts = {}
    for item in items:
        _check_fits_epochs(item, dataset)
        is_spare = _is_spare(item.events) & (dataset.idle == BETWEEN)
        item = replace(item, events=item.events.assign(label=item.events.label.mask(is_spare, PAUSE)))
        if trials := cut_trials(item, source, dataset, margin, groups):
            parts[item.name] = trials
            is_lacking = dataset.idle == BETWEEN and not is_spare.any()
            if is_lacking and (rest := _rest_between(item, trials, source, dataset, margin)):
                parts[f"the pauses of {item.name}"] = rest
    if not parts:
        ClassRules(dataset, groups or {}).check_names(source.labels_seen)
        raise UnspokenError(
            f"Subject {source.subject} has no event of the chosen classes in "
            f"{', '.join(map(str, source.files[:3])) or 'its recordings'}. "
            "Change dataset.classes, or leave it out of dataset.subjects."
        )
    trials = join(parts, source.note)
    if dataset.idle == BETWEEN:
        if PAUSE not in set(trials.table.label):
            raise _without_rest(source, trials.data.shape[-1] / trials.sfreq, margin)
        trials = replace(trials, table=in_order_of_time(trials.table))
    extras = dict(trials.extras)
    before = extras.get("before_cue")
    if before is not None and all(np.isnan(before[row : row + 1]).any() for row in range(len(before))):
        del extras["before_cue"]
    return replace(trials, table=_without_placeholder_dates(trials.table), extras=extras)


def _without_placeholder_dates(table: pd.DataFrame) -> pd.DataFrame:
    """No two recordings of one person begin at the same moment, unless their dates were overwritten."""
    began = (table.clock - table.start).groupby(table.recording).first().round(2)
    return table.assign(clock=table.clock.mask(table.recording.map(began.duplicated(keep=False))))
