"""A new recording as trials, read the way that a decoder's training data was."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.core.trials import ROWS_AT_ONCE, UNCALIBRATED, Trials, trial_table
from unspoken.core.wording import count
from unspoken.datasets import files
from unspoken.datasets.catalogue import layouts_among
from unspoken.datasets.cutting import cut_trials, have_durations
from unspoken.datasets.events.event_tables import IDLE_COLUMN, NoEvents, NothingMarked
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.fetch import find_sources, gathered_notes, read_subject
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.formats.read import parts_of, read_recording
from unspoken.datasets.labels import ClassRules
from unspoken.datasets.patterns import match_path
from unspoken.datasets.settings import Dataset, FetchPlan, Files
from unspoken.datasets.source import Source, cut, margins, shown_path, visible_files
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.resolver import file_options, resolve, set_by_user
from unspoken.recipe.decoder import Decoder
from unspoken.use.matching import other_length, whose_model
from unspoken.use.requests import LONGEST_SECONDS

DATASET_SETTINGS = ("rename", "drop", "classes", "interval", "phase", "idle")
NEW_SUBJECT = "(new)"
FOLDERS_UP = 3  # as in sub-01/ses-1/eeg/
SMALLEST_SIGNAL = 100_000  # bytes, among a public data set's files
NOTED = ("sfreq", "channels", "channel_names")  # the inherited settings that may be wrong for a new file, unnoticed
SHORTEST_SECONDS = 0.1  # of a decision, unless the training's trials were shorter


def step_samples(step: float, sfreq: float) -> int:
    if round(step * sfreq) < 1:
        raise UnspokenError(f"--step {step:g} is less than one sample at {sfreq:g} Hz. Give {1 / sfreq:.2g} or more.")
    return round(step * sfreq)


@dataclass
class Reader:
    """``given`` are the user's own settings of the `files` and `dataset` sections, by their short names.

    ``seconds`` is the signal behind one decision. What the user should know gathers in ``notes`` and
    ``warnings``, and the ``commands`` that were cued in sliding windows gather there.
    """

    decoder: Decoder
    given: dict[str, Any] = field(default_factory=dict)
    seconds: float | None = None
    subject: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    commands: list[pd.DataFrame] = field(default_factory=list)
    files_read: list[Path] = field(default_factory=list)
    signal_files: list[Path] = field(default_factory=list)  # two recordings may share a header or a list of events

    def __post_init__(self) -> None:
        training = self.decoder.training
        self.margin = self.decoder.recipe.preprocess.margin
        self.subject = self.subject and (self._known(self.subject) or self.subject)
        self.changes = set_by_user(self.given, [f"dataset.{name}" for name in DATASET_SETTINGS])
        asked = resolve(self.changes, source="--set", reads=False, runs=False).sections["dataset"]
        named = {name.split(".")[1] for name in self.changes}
        self.given_dataset = asked.model_dump(include=named & set(DATASET_SETTINGS))
        interval = self.given_dataset.get("interval")
        if interval and max(map(abs, interval)) > LONGEST_SECONDS:
            raise UnspokenError(f"--set interval reaches over {LONGEST_SECONDS} s from its event. Give it in seconds.")
        self.offset = (interval or training.interval or [0.0])[0]
        self.seconds = self.seconds or (interval[1] - interval[0] if interval else training.trial_seconds)
        self.mirrors = training.unequal_lengths and not interval and not self.offset
        if self.seconds:
            self._check_length(self.seconds)
        dataset = training.dataset.model_copy(update=self.given_dataset)
        self.rules = ClassRules(dataset if "classes" in named else dataset.model_copy(update={"classes": ["all"]}))

    def _check_length(self, seconds: float) -> None:
        trained = self.decoder.training.trial_seconds
        longest = max(LONGEST_SECONDS, trained or 0)
        if seconds > longest:
            raise UnspokenError(
                f"A decision can take at most {longest:g} s of signal, not {seconds:g}. Lower --seconds."
            )
        shortest = self.decoder.recipe.preprocess.window or min(SHORTEST_SECONDS, trained or np.inf)
        if seconds < shortest:
            raise UnspokenError(f"This decoder needs at least {shortest:g} s for a decision, not {seconds:g}.")
        self.note(other_length(self.decoder, seconds))

    @property
    def span(self) -> float:
        """``seconds``, where events give no length."""
        seconds = self.seconds or self.decoder.recipe.preprocess.window
        if not seconds:
            raise UnspokenError("This decoder does not record how long its trials were. Pass that as --seconds.")
        return seconds

    @property
    def speaker(self) -> str:
        """Whose signal it is, where no path says so. A decoder of one person is taken to be for them."""
        known = self.decoder.training.subjects
        return self.subject or (known[0] if len(known) == 1 else NEW_SUBJECT)

    def whose(self, path: Path, named: str | None, pattern: str | None) -> str:
        """``named`` is the subject that the path gives: by the ``pattern``, or without one by its top folder."""
        if self.subject or (named and pattern):
            return self.subject or str(named)
        folders = (self._known(folder.name) for folder in path.absolute().parents[:FOLDERS_UP])
        return next(filter(None, folders), named or self.speaker)

    def _known(self, name: str) -> str | None:
        return next((known for known in self.decoder.training.subjects if fold_case(known) == fold_case(name)), None)

    def meet(self, subject: str) -> None:
        self.note(whose_model(self.decoder, subject))

    def options(self, path: Path | None = None) -> Files:
        """Column numbers and rates hold for one kind of file, so only the same kind inherits them."""
        training = self.decoder.training
        inherited = {}
        if training.files and path and (path.is_dir() or path.suffix.lower() in training.endings):
            inherited = training.files.model_dump(exclude_defaults=True)
        if training.is_as_stored:
            inherited["unit"] = UNCALIBRATED
        shown = [
            f"{name}={inherited[name]}" for name in NOTED if name in inherited and f"files.{name}" not in self.changes
        ]
        if shown:
            self.note(f"Read like the training files, with {', '.join(shown)}. To undo that, pass --set NAME=auto.")
        return file_options({"dataset.signal": training.dataset.signal, "files": inherited}, self.changes)

    def note(self, text: str | None) -> None:
        if text and text not in self.notes:
            self.notes.append(text)

    def class_of(self, label: str) -> str | None:
        """The decoder's class that an event's ``label`` stands for, if any."""
        classes = {fold_case(name): name for name in self.decoder.classes}
        for name in (label, self.decoder.training.event_names.get(label, label)):
            renamed = self.rules.class_of(name)
            if renamed is None or renamed in self.decoder.classes:
                return renamed
            if fold_case(renamed) in classes:
                return classes[fold_case(renamed)]
        return None

    def with_classes(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The ``rows`` of the decoder's classes; all of them as they are if it knows none."""
        classes = rows.label.map({label: self.class_of(label) for label in set(rows.label)})
        if classes.isna().all():
            return rows
        others = sorted(set(rows.label[classes.isna()]))
        if others:
            n_events = count(classes.isna().sum(), "event")
            self.note(f"Left out {n_events} of classes that the decoder does not know ({', '.join(others[:8])}).")
        return rows.assign(label=classes)[classes.notna()]

    def _entries(self, path: Path, options: Files, pattern: str | None) -> list[tuple[files.Entry, Source]]:
        """The ``pattern`` is matched from the end, so that any folder of the training's tree may be named."""
        entries = []
        for source in find_sources(path, FetchPlan(dataset=Dataset(name="files"), files=options)):
            self.files_read += source.files
            entries += [(entry, source, _path_fields(entry.path, pattern)) for entry in source.entries]  # type: ignore[attr-defined]
        fitting = [(replace(entry, fields=fields), source) for entry, source, fields in entries if fields is not None]
        if 0 < len(fitting) < len(entries):
            self.note(f"Left out {count(len(entries) - len(fitting), 'file')} whose path does not fit {pattern}.")
        if all("label" in entry.fields for entry, _ in fitting) and self.decoder.recipe.recentres_by:
            fitting.sort(key=lambda pair: crc32(pair[0].path.name.encode()))  # by name, they would come class by class
        return fitting or [(entry, source) for entry, source, _ in entries]

    def recordings(self, path: Path, *, need_events: bool = False) -> Iterator[tuple[Labelled, str]]:
        """Each recording at ``path``, with its events if it has any, and whose it is."""
        if not path.exists():
            raise UnspokenError(f"{path} does not exist. Check the path.")
        given = self.options(path)
        options = given.model_copy(update={"pattern": None, "labels": None if given.labels == "path" else given.labels})
        for entry, source in self._entries(path, options, given.pattern):
            self.signal_files.append(max(parts_of(entry.path), key=lambda part: part.stat().st_size))
            if entry.table is None and options.events:  # its name may hold the pattern's fields
                entry = replace(entry, table=files.events_table(entry.path, entry.fields, source.root, options, {}))
            is_cut = options.trial_seconds or ("label" in entry.fields and not self.mirrors)
            item = self._open(entry, source, options, need_events)
            item = replace(item, trial_seconds=self.seconds or item.trial_seconds if is_cut else None)
            item = replace(item, events=item.events.drop(columns=IDLE_COLUMN, errors="ignore"))  # the classes decide
            yield item, self.whose(entry.path, entry.fields.get("subject"), given.pattern)

    def _open(self, entry: files.Entry, source: Source, options: Files, need_events: bool) -> Labelled:
        try:
            return files.labelled(entry, source, options, None, self.rules.dataset.drop or ())
        except NoEvents as error:
            if need_events:
                raise
            if not isinstance(error, NothingMarked):
                self.note(str(error))
        recording = read_recording(entry.path, options)
        name = shown_path(entry.path, source.root)
        return Labelled(name, name, recording, recording.contents.sfreq or 0, make_events())

    def usable_events(self, item: Labelled) -> pd.DataFrame:
        """Those of the decoder's classes. If it knows none, all of them, unless they mark only one moment."""
        if any(self.class_of(label) for label in set(item.events.label)):
            return self.with_classes(item.events)
        events = item.events[~(item.events.onset * item.sfreq).round().duplicated()]
        return events if len(events) > 1 or item.trial_seconds else events[:0]

    def by_events(self, item: Labelled, subject: str) -> Trials:
        is_mirrored = self.mirrors and not item.trial_seconds and have_durations(item.events, item)
        if self.seconds and not item.trial_seconds and not is_mirrored:
            _check_fits(self.seconds, item)
        source = Source(subject, [])
        offset = self.offset
        if not self.decoder.training.files:  # whose interval counts from the event, and not from an epoch's start
            offset -= item.recording.contents.epoch_delay
        interval = [offset, offset + self.seconds] if self.seconds and not is_mirrored else None
        if item.trial_seconds:
            interval = self.given_dataset.get("interval") or self.decoder.training.interval
        trials = cut_trials(
            item, source, Dataset(interval=interval), self.margin, seconds=self.seconds if is_mirrored else None
        )
        if trials is None:
            raise UnspokenError(f"{item.recording.path} has only events that contradict each other. Pass --sliding.")
        for text in source.notes:
            self.note(text)
        later = trials.table.groupby("span").cumcount() * trials.data.shape[-1] / trials.sfreq
        onsets = item.recording.contents.elapsed(item.events.onset[trials.table.span].to_numpy() + later)
        return replace(trials, table=trials.table.assign(onset=onsets))

    def sliding(self, item: Labelled, subject: str, step: float) -> Iterator[Trials]:
        """A few windows at a time, since they overlap. A file that holds one short trial is one window."""
        recording = item.recording
        seconds = min(self.span, recording.eeg.shape[1] / item.sfreq) if self.mirrors else self.span
        _check_fits(seconds, item)
        length = round(seconds * item.sfreq)
        starts = np.arange(0, recording.eeg.shape[1] - length + 1, step_samples(step, item.sfreq))
        for problem in recording.notes:
            self.note(problem)
        table = trial_table(
            subject, [""] * len(starts), recording=item.id, seconds=seconds if seconds < self.span else np.nan
        )
        table = table.assign(onset=recording.contents.elapsed(starts / item.sfreq), sliding=True)
        for first in range(0, len(starts), ROWS_AT_ONCE):
            part, rows = starts[first : first + ROWS_AT_ONCE], table[first : first + ROWS_AT_ONCE]
            extras = {"eog": cut(recording.eog, part, length)} if recording.eog_channels else {}
            extras |= margins(recording.eeg, part, item.sfreq, self.margin)
            data = cut(recording.eeg, part, length)
            yield Trials(data, rows.reset_index(drop=True), item.sfreq, recording.channels, recording.unit, extras)

    def as_data_set(self, path: Path) -> list[Trials]:
        """Each subject's trials, if ``path`` is in the layout of a public data set that has a reader of its own."""
        present = visible_files(path)
        name = next(iter(layouts_among(present)), None)
        trained = self.decoder.training.dataset
        if name is None or not path.exists() or (name == "ssvep-exo" and not path.is_dir()):
            return []
        pattern = self.decoder.training.files and self.decoder.training.files.pattern
        if pattern and any("label" in (_path_fields(file, pattern) or {}) for file in present):
            return []  # it was trained on such files as on one's own
        is_same = name == {"simulated": "coretto"}.get(trained.name, trained.name)
        phases = {"phase": trained.phase, "idle": "resting"} if name == "feis" else {}
        lacking = {key: None for key, phase in phases.items() if phase not in {file.stem.lower() for file in present}}
        changes = {"name": trained.name if is_same else name} | lacking | self.given_dataset
        plan = FetchPlan(dataset=(trained if is_same else Dataset()).model_copy(update=changes), margin=self.margin)
        with suppress(*([] if is_same else [UnspokenError])):  # someone's own file may be called speaking.csv
            sources = find_sources(path, plan)
            subjects = [read_subject(source, plan) for source in sources]
            read = [file for source in sources for file in source.files]
            self.files_read += read
            self.signal_files += [file for file in read if file.stat().st_size > SMALLEST_SIGNAL]
            for text in gathered_notes(sources):
                self.note(text)
            if is_same and trained.phase not in (None, sources[0].phase):
                self.note(f"The decoder was trained on the {trained.phase} phase, and this is {sources[0].phase}.")
            return [self._of_classes(trials, is_known=is_same) for trials in subjects]
        return []

    def _of_classes(self, trials: Trials, *, is_known: bool) -> Trials:
        table = (
            trials.table if set(trials.table.label) <= set(self.decoder.classes) else self.with_classes(trials.table)
        )
        subject = self.subject or (table.subject if is_known else f"{NEW_SUBJECT} " + table.subject)
        return replace(trials.take(table.index.to_numpy()), table=table.assign(subject=subject).reset_index(drop=True))


def _check_fits(seconds: float, item: Labelled) -> None:
    if round(seconds * item.sfreq) > item.recording.eeg.shape[1]:
        raise UnspokenError(f"{item.recording.path} is shorter than the {seconds:g} s of a decision. Lower --seconds.")


def _path_fields(path: Path, pattern: str | None) -> dict[str, str] | None:
    """What the training files' ``pattern`` reads from the end of ``path``, if it fits."""
    parts = path.absolute().parts[1:]
    tails = ("/".join(parts[-depth:]) for depth in range(1, len(parts) + 1))
    matches = (match_path(pattern, tail) for tail in tails) if pattern else ()
    return next((fields for fields in matches if fields is not None), None)
