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
from unspoken.datasets.events.event_tables import WHOLE_FILE, NothingMarked, names_files
from unspoken.datasets.events.labelled import Labelled, events_in_file, labelled_events
from unspoken.datasets.formats.markers import flagged
from unspoken.datasets.formats.mne_files import later_parts
from unspoken.datasets.formats.read import (
    ARCHIVES,
    FETCH_LINKED,
    TAKING,
    is_dangling,
    parts_of,
    read_recording,
    stem_of,
    suffix_of,
    unknown_ending,
)
from unspoken.datasets.formats.tabular import WORKBOOKS
from unspoken.datasets.formats.variables import HDF5_FILES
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

TABLE_ENDINGS = ("csv", "tsv", "xlsx", "txt", "mat", "npy", "npz")
EVENT_TABLES = [f"{mark}{word}.{ending}" for word in ("events", "labels") for mark in "_-." for ending in TABLE_ENDINGS]
EVENT_TABLES += ["-eve.txt", ".eve"]
SHARED_TABLES = ("labels.csv", "labels.tsv", "labels.xlsx")
NOT_A_RECORDING = re.compile(
    r"((.*[_.-])?(events?|intervalmarker|labels)|readme.*|licen[cs]e.*|participants|notes)\.(csv|tsv|txt|xlsx?)"
    r"|.*[_-]eve\.(fif|txt)",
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
    """Of a FIF recording in parts, only the first."""
    recordings = [path for path in files if suffix_of(path) and not NOT_A_RECORDING.fullmatch(path.name)]
    later = {part for path in recordings for part in later_parts(path)}
    return [path for path in recordings if path not in later]


def no_recording(root: Path, files: list[Path], pattern: str | None) -> UnspokenError:
    """For a folder whose ``files`` give none."""
    known = recordings_in(files)
    examples = ", ".join(shown_path(path, root) for path in (known or files)[:3]) or "nothing"
    if known and pattern:
        return UnspokenError(
            f'No recording in {root} fits files.pattern "{pattern}"; it holds {examples}. Try `unspoken inspect` on it.'
        )
    way_out = unknown_ending(files) if files else "Give the folder that holds the recordings."
    return UnspokenError(f"{root} has no recording in a known format; it holds {examples}. {way_out}")


def _side_files(candidates: list[Path], pattern: str | None) -> set[Path]:
    """Workbooks and HDF5 among other recordings, and Enobio's .easy beside its other export, unless the pattern
    names them."""
    unnamed = [ending for ending in (*WORKBOOKS, *HDF5_FILES, ".easy") if not (pattern or "").lower().endswith(ending)]
    doubtful = {path for path in candidates if suffix_of(path) in unnamed}
    stems = {path.with_suffix("") for path in candidates if doubtful and path not in doubtful}
    return {path for path in doubtful if (path.with_suffix("") in stems if suffix_of(path) == ".easy" else stems)}


def _names(entry: Entry, root: Path) -> list[str]:
    """What dataset.recordings may call it."""
    name = shown_path(entry.path, root)
    below = name.removeprefix(f"{entry.fields.get('subject')}/")
    return [entry.fields.get("recording", stem_of(entry.path)), stem_of(entry.path), name, below, *below.split("/")]


def events_table(path: Path, fields: dict[str, str], root: Path, options: Files, files: dict[str, Path]) -> Path | None:
    """Looked for beside the recording, and then from ``root``. ``files`` are keyed by their folded paths."""
    folders = (path.parent, root)
    if options.events:
        values = fields | {"stem": stem_of(path)}
        name = re.sub(r"\{(\w+)\}", lambda field: values.get(field[1].lower(), field[0]), options.events)
        tables = [files.get(fold_case(str(folder / name)), folder / name) for folder in folders]
        return next((table for table in tables if table.is_file() or table.is_symlink()), None)
    stems = [fold_case(str(folder / stem_of(path))) for folder in folders]
    for ending in EVENT_TABLES:
        for stem in stems:
            if stem + ending in files:
                return files[stem + ending]
    if "label" in fields:
        return None
    shared = (files.get(fold_case(str(folder / name))) for folder in folders for name in SHARED_TABLES)
    return next((table for table in shared if table and names_files(table)), None)


def path_fields(path: Path, root: Path, options: Files) -> dict[str, str] | None:
    name = shown_path(path, root)
    if options.pattern:
        return match_path(options.pattern, name)
    return {"subject": name.partition("/")[0]} if "/" in name else {}


def _entries(root: Path, options: Files) -> tuple[list[Entry], dict[str, list[str]]]:
    """The recordings at ``root``, and a note on each kind of file that is passed over, with their names."""
    is_folder = root.is_dir()
    files = visible_files(root) if is_folder else [root, *root.parent.glob("*eve*"), *root.parent.glob("*labels.*")]
    by_name, folder = {fold_case(str(path)): path for path in files}, root if is_folder else root.parent
    candidates = recordings_in(files) if is_folder else [root]
    fields = {path: path_fields(path, root, options) for path in candidates}
    entries = [
        Entry(path, known, events_table(path, known, folder, options, by_name))
        for path, known in fields.items()
        if known is not None
    ]
    tables = {entry.table for entry in entries}
    side = _side_files([entry.path for entry in entries if entry.path not in tables], options.pattern)
    entries = [entry for entry in entries if entry.path not in tables and entry.path not in side]
    if not entries:
        raise no_recording(root, files, options.pattern)

    dangling = set(filter(is_dangling, files))
    absent = {entry.path: sorted(dangling & {*parts_of(entry.path), entry.table}) for entry in entries if dangling}
    links = [link for links in absent.values() for link in links] + [link for link in dangling if not link.suffix]
    entries = [entry for entry in entries if not absent.get(entry.path)]
    if not entries:
        raise UnspokenError(f"{links[0]} links to a file that is not there. {FETCH_LINKED}")
    used = {path.relative_to(root).parts[0] for path in candidates if is_folder and path != root}
    passed_over = {
        "These files are not read, since they do not fit files.pattern.": [
            path for path in candidates if fields[path] is None and path not in tables
        ],
        "Beside other recordings, these are read only if files.pattern has their ending.": sorted(side),
        f"These links lead to no file, so their recordings are not read. {FETCH_LINKED}": links,
        "Archives are not opened; unpack them to use what they hold.": [
            path for path in files if path.suffix.lower() in ARCHIVES and not suffix_of(path)
        ],
        "These folders hold no recording.": [
            path for path in sorted(root.glob("[!._]*")) if path.name not in used and path.is_dir()
        ],
    }
    return entries, {text: [shown_path(path, root) for path in paths] for text, paths in passed_over.items() if paths}


def find(root: Path, plan: FetchPlan) -> list[Source]:
    entries, notes = _entries(root, plan.file_options)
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

    sources[0].notes |= notes
    without = sorted(name for name in everyone if fold_case(name) not in spellings)
    if without:
        sources[0].note("These subjects have none of dataset.recordings, so they are not used.", *without)
    if len(entries) > 1 and not any("subject" in entry.fields for entry in entries):
        sources[0].note("All files count as one subject, since files.pattern names no {subject}.")
    return sources


def labelled(
    entry: Entry, source: Source, options: Files, interval: list[float] | None, drop: Sequence[str] = ()
) -> Labelled:
    recording, name = read_recording(entry.path, options), shown_path(entry.path, source.root)
    sfreq = recording.contents.sfreq
    if sfreq is None:
        raise UnspokenError(f"{entry.path} does not state its sampling rate. Set files.sfreq.")
    table = entry.table
    if table and not options.events and not options.labels and "labels." in table.name.lower():
        table = None if len(events_in_file(recording, options)[1]) else table  # it may only list the classes
    events = labelled_events(recording, table, entry.fields, options, drop, lambda text: source.note(text, name))
    trial_seconds = options.trial_seconds
    is_by_path = "label" in entry.fields and options.labels in (None, "path")
    if is_by_path and drop:
        source.labels_seen |= {code for line in recording.contents.markers.values() for code in line.label} & set(drop)
    if not trial_seconds and (is_by_path or flagged(events, WHOLE_FILE).any()):
        seconds = interval[1] - interval[0] if interval else events.duration.to_numpy().max()
        if seconds > LONGEST_WHOLE_FILE:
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
    labels = options.labels or ("path" if "label" in source.entries[0].fields else None)
    unused = {"annotations": ["marker", "events"], "marker": ["events"]}.get(labels or "", [])
    if labels == "path" and options.marker:
        unused = ["events", "label_column"]
    elif labels == "path" and not options.events:
        unused = ["label_column", "first_event"]
    for setting in unused:
        if getattr(options, setting) is not None:
            raise UnspokenError(
                f"files.{setting} has no use, since the labels come from the {labels}. Set it to auto, or change "
                "files.labels."
            )


def _with_events(source: FileSource, plan: FetchPlan) -> Iterator[Labelled]:
    """A recording without any events, such as a baseline, is passed over if others have them."""
    options, empty = plan.file_options, []
    for entry in source.entries:
        try:
            yield labelled(entry, source, options, plan.dataset.interval, plan.dataset.drop or ())
        except NothingMarked as error:
            empty.append(error)
            source.note("The file has no events, so it gives no trials.", shown_path(entry.path, source.root))
    if len(empty) == len(source.entries):
        raise empty[0]


def read(source: FileSource, plan: FetchPlan) -> Trials:
    _check_settings_apply(source, plan.file_options)
    return subject_trials(_with_events(source, plan), source, plan.dataset, plan.margin)


def pieces(paths: list[Path], root: Path, options: Files, margin: float) -> Iterator[Trials]:
    """Each file as a subject of its own, since nothing says which belong together."""
    for path in paths:
        recording, name = read_recording(path, options), shown_path(path, root)
        sfreq = recording.contents.sfreq
        if sfreq is None:
            raise UnspokenError(f"{path} does not state its sampling rate. Pass --set sfreq=...")
        length = min(round(PIECE_SECONDS * sfreq), recording.eeg.shape[1])
        starts = np.arange(0, recording.eeg.shape[1] - length + 1, length)
        table = trial_table(name, [""] * len(starts), recording=name, start=recording.contents.elapsed(starts / sfreq))
        extras = margins(recording.eeg, starts, sfreq, margin, cut_later)
        yield Trials(cut_later(recording.eeg, starts, length), table, sfreq, recording.channels, recording.unit, extras)
