"""A folder of the user's own recordings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from unspoken.core.names import fold_case
from unspoken.core.trials import Trials, trial_table
from unspoken.datasets.cutting import subject_trials
from unspoken.datasets.events.labelled import Labelled, NoEvents, NothingMarked, events_in_file, labelled_events
from unspoken.datasets.formats.read import READERS, TAKING, parts_of, read_recording, stem_of, suffix_of
from unspoken.datasets.formats.tabular import WORKBOOKS
from unspoken.datasets.patterns import match_path
from unspoken.datasets.settings import FetchPlan, Files
from unspoken.datasets.source import (
    Source,
    choose_recordings,
    choose_subjects,
    cut_later,
    margins,
    shown_path,
    visible_files,
)
from unspoken.errors import UnspokenError

__all__ = ["NoEvents", "NothingMarked", "find", "read"]

EVENT_TABLES = [
    f"{{stem}}{mark}{word}.{ending}"
    for word in ("events", "labels")
    for mark in "_-."
    for ending in ("csv", "tsv", "xlsx", "txt", "mat", "npy", "npz")
]
NOT_A_RECORDING = re.compile(
    r"((.*[_.-])?(events?|intervalmarker|labels)|readme.*|licen[cs]e.*|participants|notes)\.(csv|tsv|txt|xlsx?)"
    r"|.*[_-]eve\.fif",
    re.IGNORECASE,
)
ONLY_SUBJECT = "1"
LONGEST_WHOLE_FILE, DEFAULT_TRIAL_SECONDS = 20.0, 4.0
PIECE_SECONDS = 2.0


@dataclass(frozen=True)
class Entry:
    path: Path
    fields: dict[str, str]
    table: Path | None


@dataclass
class FileSource(Source):
    entries: tuple[Entry, ...] = ()


def recordings_in(files: list[Path]) -> list[Path]:
    return [path for path in files if suffix_of(path) and not NOT_A_RECORDING.fullmatch(path.name)]


def _side_files(candidates: list[Path], pattern: str | None) -> set[Path]:
    """Workbooks among other recordings, and Enobio's .easy beside its other export, unless the pattern names them."""
    unnamed = [ending for ending in (*WORKBOOKS, ".easy") if not (pattern or "").lower().endswith(ending)]
    stems = {path.with_suffix("") for path in candidates if suffix_of(path) not in unnamed}
    return {
        path
        for path in candidates
        if suffix_of(path) in unnamed and (stems if suffix_of(path) in WORKBOOKS else path.with_suffix("") in stems)
    }


def _names(entry: Entry, root: Path) -> list[str]:
    """What dataset.recordings may call it."""
    name = shown_path(entry.path, root)
    own = name.removeprefix(f"{entry.fields.get('subject')}/")
    return [entry.fields.get("recording", stem_of(entry.path)), stem_of(entry.path), name, own, *own.split("/")]


def events_table(path: Path, fields: dict[str, str], root: Path, options: Files, files: dict[str, Path]) -> Path | None:
    """Looked for beside the recording, and then from ``root``. ``files`` are keyed by their folded paths."""
    values = fields | {"stem": stem_of(path)}
    for template in [options.events] if options.events else EVENT_TABLES:
        name = re.sub(r"\{(\w+)\}", lambda field: values.get(field[1].lower(), field[0]), template)
        for folder in (path.parent, root):
            if found := files.get(fold_case(str(folder / name))):
                return found
            if options.events and (folder / name).is_file():
                return folder / name
    return None


def path_fields(path: Path, root: Path, options: Files) -> dict[str, str] | None:
    name = shown_path(path, root)
    if options.pattern:
        return match_path(options.pattern, name)
    return {"subject": name.partition("/")[0]} if "/" in name else {}


def find(root: Path, plan: FetchPlan) -> list[Source]:
    options = plan.files or Files()
    files = (
        visible_files(root) if root.is_dir() else [root, *root.parent.glob("*events.*"), *root.parent.glob("*labels.*")]
    )
    by_name, folder = {fold_case(str(path)): path for path in files}, root if root.is_dir() else root.parent
    candidates = recordings_in(files) if root.is_dir() else [root]
    matched = {path: fields for path in candidates if (fields := path_fields(path, root, options)) is not None}
    side = _side_files(list(matched), options.pattern)
    entries = [
        Entry(path, fields, events_table(path, fields, folder, options, by_name)) for path, fields in matched.items()
    ]
    tables = {entry.table for entry in entries}
    entries = [entry for entry in entries if entry.path not in tables | side]
    if not entries:
        examples = ", ".join(shown_path(path, root) for path in (candidates or files)[:3]) or "nothing"
        wanted = f'fits files.pattern "{options.pattern}"' if candidates else f"ends in {' '.join(READERS)}"
        raise UnspokenError(
            f"No recording in {root} {wanted}; it holds {examples}. Unpack any archives, and try `unspoken "
            "inspect` on the folder."
        )

    everyone = {entry.fields.get("subject", ONLY_SUBJECT) for entry in entries}
    names = [_names(entry, root) for entry in entries]
    entries = list(compress(entries, choose_recordings(names, plan.dataset.recordings, root)))
    subjects: dict[str, list[Entry]] = {}
    spellings: dict[str, str] = {}
    for entry in entries:
        name = entry.fields.get("subject", ONLY_SUBJECT)
        subjects.setdefault(spellings.setdefault(fold_case(name), name), []).append(entry)
    sources: list[Source] = []
    for name in choose_subjects(subjects, plan.dataset.subjects, root):
        parts = [part for entry in subjects[name] for part in (*parts_of(entry.path), entry.table) if part]
        sources.append(FileSource(name, list(dict.fromkeys(parts)), entries=tuple(subjects[name])))

    if unmatched := [shown_path(path, root) for path in candidates if path not in matched and path not in tables]:
        sources[0].note("Not read, since they do not fit files.pattern.", *unmatched)
    if passed_over := [shown_path(path, root) for path in sorted(side - tables)]:
        sources[0].note("Not read beside the other recordings, unless files.pattern has their ending.", *passed_over)
    if without := sorted(name for name in everyone if fold_case(name) not in spellings):
        sources[0].note("These subjects have none of dataset.recordings, so they are not used.", *without)
    if archives := [shown_path(p, root) for p in files if p.suffix.lower() in (".zip", ".rar", ".7z", ".tar", ".bz2")]:
        sources[0].note("Archives are not opened; unpack them to use what they hold.", *archives)
    used = {shown_path(path, root).partition("/")[0] for path in candidates}
    if root.is_dir() and (
        idle := [p.name for p in sorted(root.iterdir()) if p.is_dir() and p.name not in used and p.name[0] not in "._"]
    ):
        sources[0].note("These folders hold no recording.", *idle)
    if len(entries) > 1 and not any("subject" in entry.fields for entry in entries):
        sources[0].note("All files count as one subject, since files.pattern names no {subject}.")
    return sources


def labelled(
    entry: Entry, source: Source, options: Files, interval: list[float] | None, drop: Sequence[str] = ()
) -> Labelled:
    recording, name = read_recording(entry.path, options), shown_path(entry.path, source.root)
    if (sfreq := recording.contents.sfreq) is None:
        raise UnspokenError(f"{entry.path} does not state its sampling rate. Set files.sfreq.")
    table = entry.table
    if table and not options.events and not options.labels and "labels." in table.name.lower():
        table = None if len(events_in_file(recording, options)[1]) else table  # it may only list the classes
    events = labelled_events(recording, table, entry.fields, options, drop, lambda text: source.note(text, name))
    trial_seconds = options.trial_seconds
    if "label" in entry.fields and options.labels in (None, "path"):
        source.labels_seen |= {code for own in recording.contents.markers.values() for code in own.label} & set(drop)
        if (
            not trial_seconds
            and (interval[1] - interval[0] if interval else events.duration.max()) > LONGEST_WHOLE_FILE
        ):
            trial_seconds = DEFAULT_TRIAL_SECONDS
            source.note(f"Each recording was cut into trials of {trial_seconds:g} s (files.trial_seconds).")
    identity = name.removeprefix(f"{entry.fields.get('subject')}/")
    block = entry.fields.get("block", "all")
    return Labelled(name, identity, recording, sfreq, events, entry.fields.get("recording"), block, trial_seconds)


def _check_settings_apply(source: FileSource, options: Files) -> None:
    for setting, endings in TAKING.items():
        if getattr(options, setting) and not any(suffix_of(entry.path) in endings for entry in source.entries):
            raise UnspokenError(
                f"files.{setting} is for files that end in {' '.join(endings)}, and not for "
                f"{source.entries[0].path}. Set it to auto."
            )


def _with_events(source: FileSource, plan: FetchPlan) -> Iterator[Labelled]:
    """A recording without any events, such as a baseline, is passed over if others have them."""
    options, empty = plan.files or Files(), []
    for entry in source.entries:
        try:
            yield labelled(entry, source, options, plan.dataset.interval, plan.dataset.drop or ())
        except NothingMarked as error:
            empty.append(error)
            source.note("No events, so the file gives no trials.", shown_path(entry.path, source.root))
    if len(empty) == len(source.entries):
        raise empty[0]


def read(source: FileSource, plan: FetchPlan) -> Trials:
    _check_settings_apply(source, plan.files or Files())
    return subject_trials(_with_events(source, plan), source, plan.dataset, plan.margin)


def pieces(paths: list[Path], root: Path, options: Files, margin: float) -> Iterator[Trials]:
    """Each file as a subject of its own, since nothing says which belong together."""
    for path in paths:
        recording, name = read_recording(path, options), shown_path(path, root)
        if (sfreq := recording.contents.sfreq) is None:
            raise UnspokenError(f"{path} does not state its sampling rate. Pass --set sfreq=...")
        length = min(round(PIECE_SECONDS * sfreq), recording.eeg.shape[1])
        starts = np.arange(0, recording.eeg.shape[1] - length + 1, length)
        table = trial_table(name, [""] * len(starts), recording=name, start=starts / sfreq)
        extras = margins(recording.eeg, starts, sfreq, margin, cut_later)
        yield Trials(cut_later(recording.eeg, starts, length), table, sfreq, recording.channels, recording.unit, extras)
