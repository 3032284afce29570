"""A new recording as trials, read the way that a decoder's training data was."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from unspoken.chain import Decoder
from unspoken.datasets import files
from unspoken.datasets.cutting import Labelled, cut_trials
from unspoken.datasets.fetch import find_sources, read_subject
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.formats.read import read_recording
from unspoken.datasets.labels import ClassRules
from unspoken.datasets.patterns import match_path
from unspoken.datasets.source import Source, cut, fold_case, visible_files
from unspoken.errors import UnspokenError
from unspoken.settings.datasets import layouts_among
from unspoken.settings.load import check_section
from unspoken.settings.plans import FetchPlan
from unspoken.settings.sections import Dataset, Files
from unspoken.steps import ROWS_AT_ONCE
from unspoken.trials import UNCALIBRATED, Trials, trial_table

DATASET_SETTINGS = ("rename", "drop", "classes", "interval", "phase")
NEW_SUBJECT = "(new)"


@dataclass
class Reader:
    """``given`` are the user's own settings of the `files` and `dataset` sections, by their short names.

    ``seconds`` is the signal behind one decision. What the user should know gathers in ``notes``.
    """

    decoder: Decoder
    given: dict[str, Any] = field(default_factory=dict)
    seconds: float | None = None
    subject: str | None = None
    notes: list[str] = field(default_factory=list)
    files_read: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        training = self.decoder.training
        own = {name: value for name, value in self.given.items() if name in DATASET_SETTINGS}
        self.own_dataset = check_section("dataset", own, "--set").model_dump(include=set(own))
        interval = self.own_dataset.get("interval")
        self.offset = (interval or training.interval or [0.0])[0]
        self.seconds = self.seconds or (interval[1] - interval[0] if interval else training.trial_seconds)
        if self.seconds and self.seconds < (window := self.decoder.chain.preprocess.window or 0):
            raise UnspokenError(f"This decoder needs at least {window:g} s for a decision, not {self.seconds:g}.")
        dataset = training.dataset.model_copy(update=self.own_dataset)
        self.rules = ClassRules(dataset if "classes" in own else dataset.model_copy(update={"classes": ["all"]}))

    @property
    def span(self) -> float:
        """``seconds``, where events give no length."""
        if seconds := self.seconds or self.decoder.chain.preprocess.window:
            return seconds
        raise UnspokenError("This decoder does not record how long its trials were. Pass that as --seconds.")

    @property
    def speaker(self) -> str:
        """Whose signal it is, for a model that re-centres. A decoder of one person is taken to be for them."""
        known = self.decoder.training.subjects
        return self.subject or (known[0] if len(known) == 1 else NEW_SUBJECT)

    def options(self, path: Path | None = None) -> Files:
        """Column numbers and rates hold for one kind of file, so only the same kind inherits them."""
        training, inherited = self.decoder.training, {}
        if training.files and path and (path.is_dir() or path.suffix.lower() in training.endings):
            inherited = training.files.model_dump(exclude_defaults=True)
        if training.unit == UNCALIBRATED and not training.files:
            inherited["unit"] = UNCALIBRATED  # the stored numbers, as the data set's own reader takes them
        own = {name: value for name, value in self.given.items() if name not in DATASET_SETTINGS}
        if shown := [
            f"{k}={v}" for k, v in inherited.items() if k in ("sfreq", "channels", "channel_names") and k not in own
        ]:
            self.note(f"Read like the training files, with {', '.join(shown)}; --set NAME=auto undoes one.")
        return check_section("files", inherited | own, "--set")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def class_of(self, label: str) -> str | None:
        """The decoder's class that an event's ``label`` stands for, if any."""
        classes = {fold_case(name): name for name in self.decoder.classes}
        for name in (label, self.decoder.training.event_names.get(label, label)):
            if (renamed := self.rules.class_of(name)) is None:
                return None
            if found := renamed if renamed in self.decoder.classes else classes.get(fold_case(renamed)):
                return found
        return None

    def with_classes(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The ``rows`` of the decoder's classes; all of them as they are if it knows none."""
        classes = rows.label.map({label: self.class_of(label) for label in set(rows.label)})
        if classes.isna().all():
            return rows
        if others := sorted(set(rows.label[classes.isna()])):
            self.note(f"Left out, as no class of the decoder: {classes.isna().sum()} events ({', '.join(others[:8])}).")
        return rows.assign(label=classes)[classes.notna()]

    def recordings(self, path: Path, *, need_events: bool = False) -> Iterator[Labelled]:
        """Each recording at ``path``, with its events if it has any."""
        if not path.exists():
            raise UnspokenError(f"{path} does not exist. Check the path.")
        options, is_one = self.options(path), visible_files(path) == [path]
        fields = _path_fields(path, options.pattern) if is_one else {}
        if is_one:
            labels = None if options.labels == "path" and "label" not in fields else options.labels
            options = options.model_copy(update={"pattern": None, "labels": labels})
        for source in find_sources(path, FetchPlan(dataset=Dataset(name="files"), files=options)):
            self.files_read += source.files
            for entry in source.entries:  # type: ignore[attr-defined]
                entry = replace(entry, fields=entry.fields | fields)
                item = _open(entry, source, options, need_events)
                is_cut = options.trial_seconds or "label" in entry.fields
                yield replace(item, trial_seconds=self.seconds or item.trial_seconds if is_cut else None)

    def by_events(self, item: Labelled) -> Trials:
        events, source = self.with_classes(item.events), Source(self.speaker, [])
        interval = [self.offset, self.offset + self.seconds] if self.seconds else None
        if item.trial_seconds:
            interval = self.own_dataset.get("interval") or self.decoder.training.interval
        trials = cut_trials(replace(item, events=events), source, Dataset(interval=interval))
        assert trials is not None  # every event's class is wanted
        for text in source.notes:
            self.note(text)
        later = trials.table.groupby("span").cumcount() * trials.data.shape[-1] / trials.sfreq
        return replace(trials, table=trials.table.assign(onset=events.onset[trials.table.span].to_numpy() + later))

    def sliding(self, item: Labelled, step: float) -> Iterator[Trials]:
        """A few windows at a time, since they overlap."""
        recording, length = item.recording, round(self.span * item.sfreq)
        starts = np.arange(0, recording.eeg.shape[1] - length + 1, max(round(step * item.sfreq), 1))
        if not len(starts):
            raise UnspokenError(f"{recording.path} is shorter than the {self.span:g} s of a decision. Lower --seconds.")
        for problem in recording.problems:
            self.note(problem)
        table = trial_table(self.speaker, [""] * len(starts), recording=item.id).assign(onset=starts / item.sfreq)
        for first in range(0, len(starts), ROWS_AT_ONCE):
            part, rows = starts[first : first + ROWS_AT_ONCE], table[first : first + ROWS_AT_ONCE]
            extras = {"eog": cut(recording.eog, part, length)} if recording.eog_channels else {}
            data = cut(recording.eeg, part, length)
            yield Trials(data, rows.reset_index(drop=True), item.sfreq, recording.channels, recording.unit, extras)

    def as_data_set(self, path: Path) -> list[Trials]:
        """Each subject's trials, if ``path`` is in the layout of a public data set that has a reader of its own."""
        name, trained = next(iter(layouts_among(visible_files(path))), None), self.decoder.training.dataset
        if name is None or not path.exists() or (name == "ssvep-exo" and not path.is_dir()):
            return []
        is_same = name == {"simulated": "coretto"}.get(trained.name, trained.name)
        changes = {"name": name} | ({"phase": None} if name == "feis" else {}) | self.own_dataset
        plan = FetchPlan(dataset=(trained if is_same else Dataset()).model_copy(update=changes))
        with suppress(*([] if is_same else [UnspokenError])):  # someone's own file may be called speaking.csv
            sources = find_sources(path, plan)
            subjects = [read_subject(source, plan) for source in sources]
            self.files_read += [file for source in sources for file in source.files]
            return [self._of_classes(trials, is_known=is_same) for trials in subjects]
        return []

    def _of_classes(self, trials: Trials, *, is_known: bool) -> Trials:
        table = (
            trials.table if set(trials.table.label) <= set(self.decoder.classes) else self.with_classes(trials.table)
        )
        subject = self.subject or (table.subject if is_known else f"{NEW_SUBJECT} " + table.subject)
        return replace(trials.take(table.index.to_numpy()), table=table.assign(subject=subject).reset_index(drop=True))


def _path_fields(path: Path, pattern: str | None) -> dict[str, str]:
    """What the training files' ``pattern`` reads from the end of ``path``."""
    parts = path.absolute().parts[1:]
    tails = ("/".join(parts[-depth:]) for depth in range(1, len(parts) + 1))
    return next(filter(None, (match_path(pattern, tail) for tail in tails)), {}) if pattern else {}


def _open(entry: files.Entry, source: Source, options: Files, need_events: bool) -> Labelled:
    try:
        return files.labelled(entry, source, options, None)
    except files.NoEvents:
        if need_events:
            raise
    recording = read_recording(entry.path, options)
    return Labelled(entry.path.name, entry.path.name, recording, recording.contents.sfreq or 0, make_events())
