"""What a file or folder holds, and the settings that would load it."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import ceil
from pathlib import Path

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.copies import WHOLE_COPY, shared_samples
from unspoken.core.parallel import progress
from unspoken.core.trials import ROWS_AT_ONCE, Trials
from unspoken.core.wording import count
from unspoken.datasets import bids
from unspoken.datasets.catalogue import DATASETS, layouts_among, unusable
from unspoken.datasets.fetch import find_sources, gathered_notes, read_subject
from unspoken.datasets.files import FileSource, no_recording, path_fields, recordings_in
from unspoken.datasets.formats.picking import MUSCLE_ALONE
from unspoken.datasets.formats.read import ARCHIVES, suffix_of
from unspoken.datasets.inspection.file_facts import FileFacts, Folder, file_facts, strays_among
from unspoken.datasets.inspection.label_sources import label_columns
from unspoken.datasets.inspection.pattern_guess import guess_patterns
from unspoken.datasets.inspection.suggestions import (
    Suggestion,
    describe_layout,
    leave_out,
    some,
    suggest_classes,
    suggest_pattern,
    suggest_trials,
)
from unspoken.datasets.settings import Bids, Dataset, FetchPlan, Files, Moabb
from unspoken.datasets.source import Source, shown_path, visible_files
from unspoken.errors import UnspokenError

MOST_FILES_TRIED, NEIGHBOURS = 300, 10  # of the first subject; every file has been read once by then


@dataclass(frozen=True)
class TryOut:
    """What the settings give for the first of the ``subjects``: the whole ``trials`` of each class, or an ``error``.
    ``n_unread`` of that subject's recordings were passed over, since they are very many."""

    subjects: list[str] = field(default_factory=list)
    trials: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    n_broken: int = 0
    n_unread: int = 0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


@dataclass
class Inspection:
    """``strays`` are files that are no recordings, and ``errors`` say why some recordings cannot be read."""

    path: Path
    suggestion: Suggestion
    files: list[FileFacts] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    tried: TryOut | None = None


def _on_shared_samples(trials: Trials, is_whole: Array) -> list[str]:
    if is_whole.sum() < 2:
        return []
    pairs, table = shared_samples(trials.take(is_whole).in_blocks(ROWS_AT_ONCE)), trials.table.set_index("trial")
    # Events that come close together overlap by design, and the splits know of that.
    first, second = (table.loc[pairs[side]].reset_index() for side in ("first", "second"))
    is_near = (first.start - second.start).abs() < trials.data.shape[-1] / trials.sfreq
    pairs = pairs[~(is_near & (first.recording == second.recording)).to_numpy()]
    warnings = []
    if len(copies := pairs[pairs.share >= WHOLE_COPY]):
        warnings.append(
            f"There are copies of {count(copies.second.nunique(), 'trial')}, such as {copies.second.iloc[0]} of "
            f"{copies['first'].iloc[0]}. Remove the copies, or a test trial may also be trained on."
        )
    parts = pairs[pairs.share < WHOLE_COPY]
    agree = table.label[parts["first"]].to_numpy() == table.label[parts.second].to_numpy()
    if parts.second.nunique() > len(trials) / 4 and agree.mean() > 0.9:
        warnings.append(
            f"{parts.second.nunique()} trials share samples with another of their class, as windows of one trial do. "
            "Give the whole trials, and let preprocess.window cut them."
        )
    return warnings


def _plan(suggestion: Suggestion) -> FetchPlan:
    return FetchPlan.model_validate({name: suggestion.section(name) for name in ("dataset", "files", "bids")})


def _sampled(source: Source) -> tuple[Source, int]:
    """With a sample of very many files, and how many that leaves out. Neighbours stay together, as copies often are."""
    if not isinstance(source, FileSource):
        return source, 0
    stride = ceil(len(source.entries) / MOST_FILES_TRIED)
    entries = tuple(entry for place, entry in enumerate(source.entries) if not place // NEIGHBOURS % stride)
    return replace(source, entries=entries), len(source.entries) - len(entries)


def _try_out(suggestion: Suggestion) -> TryOut:
    plan = _plan(suggestion)
    try:
        sources = find_sources(Path(suggestion.settings["dataset.path"]), plan, can_wait=True)
        sample, n_unread = _sampled(sources[0])
        trials = read_subject(sample, plan)
        is_whole = np.concatenate(
            [np.isfinite(block.data).all(axis=(1, 2)) for block in trials.in_blocks(ROWS_AT_ONCE)]
        )
    except UnspokenError as error:
        return TryOut(error=str(error))
    return TryOut(
        subjects=[source.subject for source in sources],
        trials=dict(Counter(trials.table.label[is_whole])),
        seconds=trials.data.shape[-1] / trials.sfreq,
        n_broken=int((~is_whole).sum()),
        n_unread=n_unread,
        warnings=_on_shared_samples(trials, is_whole),
    )


def _start(name: str, path: Path, options: Files) -> Inspection:
    given = {f"files.{key}": value for key, value in options.model_dump(exclude_defaults=True).items()}
    if "files.signal" in given:
        given = {"dataset.signal": given.pop("files.signal")} | given
    return Inspection(path, Suggestion({"dataset.name": name, "dataset.path": str(path.resolve())} | given))


def _published(name: str, path: Path, options: Files) -> Inspection:
    """Its files can be read only by its own reader, and may take minutes, so they are just counted."""
    inspection = _start(name, path, options)
    sources = find_sources(path, _plan(inspection.suggestion))
    subjects = [source.subject for source in sources]
    inspection.suggestion.guesses += [
        f"Its files are named like those of {DATASETS[name].title}, so it is probably that data set.",
        f"It has {count(len(subjects), 'subject')}: {some(subjects, 30)}.",
        *gathered_notes(sources),
    ]
    return inspection


def _bids(path: Path, options: Files) -> Inspection:
    inspection = _start("bids", path, options)
    suggestion, tasks, errors = inspection.suggestion, {}, []
    all_tasks = list(bids.tasks_in(path))
    for task in all_tasks:
        try:
            tasks[task] = find_sources(path, FetchPlan(dataset=Dataset(name="bids"), bids=Bids(task=task)))
        except UnspokenError as error:
            errors.append(str(error))
    if not tasks:
        inspection.errors = errors
        suggestion.lacking.append("It is laid out as BIDS, but no recording can be used yet.")
        return inspection
    runs = {task: [run for source in sources for run in source.runs] for task, sources in tasks.items()}  # type: ignore[attr-defined]
    columns = {task: label_columns(runs[task][0].events) for task in tasks}
    task, *others = sorted(tasks, key=lambda task: (not columns[task], -len(runs[task])))
    suggestion.guesses += ["It is laid out as BIDS.", *gathered_notes(tasks[task])]
    if len(all_tasks) > 1:
        suggestion.settings["bids.task"] = task
        suggestion.guesses.append(f"Of its tasks {some(all_tasks)}, {task} is probably the one to decode.")
        suggestion.alternatives += [{"bids.task": other, "dataset.classes": "all"} for other in others]
    ranked = sorted(columns[task], key=lambda name: name != "trial_type")
    column = ranked[0] if ranked else None
    if column not in (None, "trial_type"):
        suggestion.settings["bids.label_column"] = column
        suggestion.guesses.append(
            f"The column {column} of events.tsv seems to hold the classes, and trial_type does not."
        )
    suggestion.alternatives += [{"bids.label_column": name, "dataset.classes": "all"} for name in ranked[1:4]]
    fields = {"sub": "subject", "ses": "recording"}
    rows = [{fields[key]: run.entities[key] for key in fields if key in run.entities} for run in runs[task]]
    describe_layout(suggestion, rows, "The layout")
    of_events = options.model_copy(update={"label_column": column})
    for run in progress(runs[task], "files"):
        try:
            inspection.files.append(file_facts(bids.read_run(run, options), run.events, of_events, {}))
        except UnspokenError as error:
            inspection.errors.append(str(error))
    if marked := [file for file in inspection.files if file.classes]:
        suggest_classes(suggestion, marked)
        inspection.tried = _try_out(suggestion)
    return inspection


def _known_dataset(path: Path, everything: list[Path], options: Files) -> Inspection | None:
    """A setting that only one's own files take says that these are such files."""
    for name in layouts_among(everything):
        signal = options.signal if "signal" in options.model_fields_set else DATASETS[name].signals[0]
        sections = {"dataset": Dataset(name=name, signal=signal), "files": options.model_copy(update={"signal": "eeg"})}
        if not unusable(sections | {"bids": Bids(), "moabb": Moabb()}):
            with suppress(UnspokenError):
                return _bids(path, options) if name == "bids" else _published(name, path, options)
    return None


def _with_events(folder: Folder, files: dict[Path, FileFacts], inspection: Inspection, options: Files) -> None:
    """Add the ``files`` that the suggestion takes, read again if it has found their classes in another place."""
    suggestion = inspection.suggestion
    suggested = suggestion.file_options()
    files = {path: file for path, file in files.items() if shown_path(path, folder.root) not in suggestion.misfits}
    if (suggested.events, suggested.marker) != (options.events, options.marker):
        files, errors = folder.read(list(files), suggested)
        inspection.errors += errors.values()
        leave_out(suggestion, [shown_path(path, folder.root) for path in errors])
    inspection.files = list(files.values())
    if suggested.events:  # a recording without its table would be refused
        bare = [path for path, file in files.items() if not (file.events_from or "").startswith("the table")]
        if names := leave_out(suggestion, [shown_path(path, folder.root) for path in bare if files[path].sfreq]):
            suggestion.guesses.append(f"dataset.recordings leaves out {some(names, 3)}, for lack of an events table.")


def _folder(path: Path, everything: list[Path], options: Files) -> Inspection:
    folder, inspection = Folder(path, everything), _start("files", path, options)
    suggestion, candidates = inspection.suggestion, recordings_in(everything)
    fitting = {other for other in candidates if path_fields(other, path, options) is not None}
    if not fitting:
        raise no_recording(path, everything, options.pattern)
    files, errors = folder.read(list(fitting), options)
    strays = set(strays_among(files, errors))
    files = {other: file for other, file in files.items() if other not in strays}
    if not files:
        inspection.errors = list(errors.values())
        suggestion.lacking.append(
            "No recording can be read yet. `--set NAME=VALUE` tries a setting that a message names."
        )
        return inspection
    others = [other for other in everything if other not in files and (other in strays or other not in errors)]
    suggest_pattern(suggestion, folder, files, others)
    suggested = suggestion.file_options()
    tables = set(folder.tables(list(files), suggested).values())
    suggestion.misfits += [
        shown_path(other, path) for other in candidates if other not in fitting and other not in tables
    ]
    unread = {
        shown_path(other, path): other
        for other in candidates
        if (other in strays or other in errors) and other not in tables
    }
    # A file that is named like the recordings is one of them, and damaged.
    fits = set(leave_out(suggestion, list(unread)))
    for name, other in unread.items():
        if other in errors and (name in fits or other not in strays):
            inspection.errors.append(errors[other])
        else:
            inspection.strays.append(name)
    if archives := [other.name for other in everything if other.suffix.lower() in ARCHIVES and not suffix_of(other)]:
        suggestion.guesses.append(
            f"Archives are not opened, so unpack those that hold recordings: {some(archives, 3)}."
        )
    _with_events(folder, files, inspection, options)
    suggest_trials(suggestion, inspection.files)
    inspection.tried = None if suggestion.lacking else _try_out(suggestion)
    return inspection


def _file(path: Path, options: Files) -> Inspection:
    inspection = _start("files", path, options)
    neighbours = sorted(other for other in path.parent.glob("*") if not other.name.startswith("."))
    folder, suggestion = Folder(path.parent, neighbours), inspection.suggestion
    files, errors = folder.read([path], options)
    if errors:
        raise UnspokenError(errors[path])
    alike = [other for other in recordings_in(neighbours) if other.suffix == path.suffix and other.exists()]
    alike = [other for other in alike if other.stat().st_size > path.stat().st_size / 10]
    suggest_pattern(suggestion, folder, files, [other for other in neighbours if other not in alike and other != path])
    _with_events(folder, files, inspection, options)
    inspection.files = inspection.files or list(files.values())
    stands_alone = len(inspection.files[0].classes) > 1 or options.pattern or len(alike) < 2
    if not stands_alone:  # one class alone cannot be decoded, so its neighbours must be the others
        pattern, *_ = guess_patterns([other.name for other in alike], needs_label=True)
        suggestion.settings |= {"dataset.path": str(path.resolve().parent), "files.pattern": pattern}
        suggestion.guesses.append(
            "The file does not hold several classes, so the settings are a guess for its whole folder. "
            "Run `unspoken inspect` on that folder."
        )
    elif not options.pattern:
        del suggestion.settings["files.pattern"]
    suggest_trials(suggestion, inspection.files)
    inspection.tried = _try_out(suggestion) if stands_alone and not suggestion.lacking else None
    return inspection


def _inspected(path: Path, options: Files) -> Inspection:
    everything = visible_files(path)
    if everything == [path]:
        return _file(path, options)
    return _known_dataset(path, everything, options) or _folder(path, everything, options)


def inspect_path(path: Path, options: Files) -> Inspection:
    """Unless the user says what the signal is, recordings of nothing but muscle are taken to be meant so."""
    is_open = "signal" not in options.model_fields_set
    if is_open and path.is_file() and (known := layouts_among([path])):
        options = options.model_copy(update={"signal": DATASETS[known[0]].signals[0]})
    try:
        inspection = _inspected(path, options)
        if inspection.files or not (is_open and any(MUSCLE_ALONE in error for error in inspection.errors)):
            return inspection
    except UnspokenError as error:
        if not (is_open and MUSCLE_ALONE in str(error)):
            raise
    inspection = _inspected(path, options.model_copy(update={"signal": "emg"}))
    inspection.suggestion.guesses.insert(
        0, "Its channels are on muscles, so it is read as EMG, and not as brain signal."
    )
    return inspection
