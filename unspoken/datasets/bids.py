"""An EEG data set in BIDS."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from unspoken.core.names import fold_case, natural_key
from unspoken.core.text import read_text
from unspoken.core.trials import Trials
from unspoken.datasets.cutting import subject_trials
from unspoken.datasets.events.event_tables import read_events
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.formats.mne_files import read_with_mne
from unspoken.datasets.formats.read import MNE_SUFFIXES, stem_of, suffix_of
from unspoken.datasets.formats.recording import Recording, to_recording
from unspoken.datasets.formats.tabular import parse_table
from unspoken.datasets.settings import Bids, FetchPlan, Files
from unspoken.datasets.source import Source, choose_recordings, choose_subjects, is_all, shown_path
from unspoken.errors import UnspokenError, suggest

TYPES = re.compile(
    "S?EEG|[HV]?EOG|EMG|ECG|ECOG|DBS|AUDIO|EYEGAZE|GSR|MISC|OTHER|PPG|PUPIL|REF|RESP|SYSCLOCK|TEMP|TRIG|STIM|ADC|DAC|PD",
    re.IGNORECASE,
)
# How a file begins that only stands in for its content, in git-annex and in Git LFS.
POINTERS = (b"/annex/objects/", b"version https://git-lfs")


@dataclass(frozen=True)
class Run:
    """``path`` is the file to open. ``parts`` are all those of the signal, and ``twins`` the same in other formats."""

    path: Path
    entities: dict[str, str]
    parts: list[Path]
    twins: list[Path]
    events: Path | None
    channels: Path | None

    @property
    def files(self) -> list[Path]:
        return [path for path in (*self.parts, self.events, self.channels) if path]


@dataclass
class BidsSource(Source):
    runs: tuple[Run, ...] = ()


def _entities(path: Path) -> dict[str, str]:
    """Those in the file's name, but for ``split``, which numbers the parts of one recording."""
    return {key: value for key, value in re.findall(r"(?:^|_)([a-z]+)-([^_]+)(?=_)", path.name) if key != "split"}


def _name(path: Path) -> str:
    """Unique within the subject, such as ``ses-1_task-words_run-2``."""
    return "_".join(f"{key}-{value}" for key, value in _entities(path).items() if key != "sub")


def _key(path: Path) -> frozenset[tuple[str, str]]:
    """The entities, for comparing: run-01 is run-1."""
    return frozenset((key, value.lstrip("0") if key == "run" else value) for key, value in _entities(path).items())


def _sidecar(recording: Path, suffix: str, root: Path) -> Path | None:
    """By BIDS's inheritance principle, the nearest table above the recording whose entities are all the recording's."""
    for folder in recording.relative_to(root).parents:
        tables = [*(root / folder).glob(f"*_{suffix}.tsv"), *(root / folder).glob(f"{suffix}.tsv")]
        tables = [table for table in tables if _key(table) <= _key(recording) and not table.name.startswith(".")]
        if suffix == "events":  # one that is named exactly like another recording holds that recording's times
            others = {_key(other) for other in (root / folder).glob("sub-*_eeg.*")} - {_key(recording)}
            tables = [table for table in tables if _key(table) not in others]
        closest = [table for table in tables if not any(_key(table) < _key(other) for other in tables)]
        if len(closest) > 1:
            raise UnspokenError(
                f"Both {' and '.join(sorted(table.name for table in closest[:2]))} apply to {recording}, and BIDS "
                "allows one such table in a folder. Give the recording a table of its own."
            )
        if closest:
            return closest[0]
    return None


def _signal_files(root: Path) -> list[list[Path]]:
    """For each recording its files: a header and its data, or the parts of a split FIF file."""
    recordings: dict[object, list[Path]] = {}
    paths = [*root.glob("sub-*/eeg/sub-[!_]*_eeg[.-]*"), *root.glob("sub-*/ses-*/eeg/sub-[!_]*_eeg[.-]*")]
    for path in sorted(paths, key=lambda path: natural_key(path.parent / stem_of(path))):
        if path.suffix != ".json":
            recordings.setdefault((path.parent, _key(path)), []).append(path)
    return list(recordings.values())


def _run(files: list[Path], root: Path) -> Run:
    """MNE reads all the parts of a split file through the first."""
    readable = [path for ending in MNE_SUFFIXES.split() for path in files if suffix_of(path) == ending]
    path = (readable or files)[0]
    twins = [other for other in readable if suffix_of(other) != suffix_of(path)]
    parts = [other for other in files if other not in twins]
    return Run(path, _entities(path), parts, twins, _sidecar(path, "events", root), _sidecar(path, "channels", root))


def _is_fetched(path: Path) -> bool:
    if not path.is_file():
        return path.is_dir()
    with path.open("rb") as file:
        return not file.read(32).startswith(POINTERS)


def _obstacle(run: Run) -> str | None:
    """Why the run cannot be used, if so."""
    if not all(map(_is_fetched, run.files)):
        return "Some recordings are not used, since their files have not been fetched; `datalad get` fetches them."
    if suffix_of(run.path) not in MNE_SUFFIXES.split():
        return "Some recordings are not used, since they lack their header or are in a format that BIDS does not allow."
    if re.search(r"_split-(?!0*[01]_)|_eeg-\d", run.path.name):
        return "Some recordings are not used, since the first of their split files is missing."
    if run.events is None:
        return "Some recordings are not used, since no events.tsv labels their trials."
    return None


def tasks_in(root: Path) -> dict[str, list[list[Path]]]:
    """The signal files of each task's recordings."""
    tasks: dict[str, list[list[Path]]] = {}
    for files in _signal_files(root):
        tasks.setdefault(_entities(files[0]).get("task", "none"), []).append(files)
    if not tasks:
        raise UnspokenError(
            f"{root} holds no BIDS recording, such as sub-01/eeg/sub-01_task-x_eeg.edf. Check dataset.path; in a "
            "DataLad data set, fetch the subjects with `datalad get`."
        )
    return dict(sorted(tasks.items()))


def _chosen_runs(root: Path, plan: FetchPlan) -> list[Run]:
    tasks, task = tasks_in(root), (plan.bids or Bids()).task
    chosen = [name for name in tasks if task is None or fold_case(name) == fold_case(task)]
    if len(chosen) != 1:
        raise UnspokenError(f"bids.task must name one task of {root}. {suggest(task, tasks)}")
    recordings = tasks[chosen[0]]
    sessions = [_entities(files[0]).get("ses", "") for files in recordings]
    names = [_name(files[0]) for files in recordings]
    numbered = sessions if len(set(sessions)) > 1 else names
    known_as = [[first, name, *name.split("_")] for first, name in zip(numbered, names, strict=True)]
    recordings = list(compress(recordings, choose_recordings(known_as, plan.dataset.recordings, root)))
    wanted = [name.removeprefix("sub-") for name in plan.dataset.subjects]
    subjects = choose_subjects({_entities(files[0])["sub"] for files in recordings}, wanted, root)
    return [_run(files, root) for files in recordings if _entities(files[0])["sub"] in subjects]


def find(root: Path, plan: FetchPlan) -> list[Source]:
    runs = _chosen_runs(root, plan)
    subjects: dict[str, list[Run]] = {}
    notes: dict[str, list[str]] = {}
    for run in runs:
        obstacle = _obstacle(run)
        if obstacle:
            notes.setdefault(obstacle, []).append(run.path.name)
        else:
            subjects.setdefault(run.entities["sub"], []).append(run)
        for twin in run.twins:
            notes.setdefault("A recording that is there in two formats is read once.", []).append(twin.name)
    lacking = [run for run in runs if run.entities["sub"] not in subjects]
    if lacking and not (subjects and is_all(plan.dataset.subjects)):
        raise UnspokenError(
            f"Subject {lacking[0].entities['sub']} has no recording to use. {_obstacle(lacking[0])} Mend "
            f"{lacking[0].path}, or leave the subject out of dataset.subjects."
        )
    folders = sorted(path.name for path in root.glob("sub-*") if path.is_dir())
    without = [name for name in folders if name.removeprefix("sub-") not in subjects]
    if without and is_all(plan.dataset.subjects):
        notes["Some subjects are not used, since they have no chosen recording of the task to use."] = without
    sources: list[Source] = [
        BidsSource(name, list(dict.fromkeys(path for run in runs for path in run.files)), runs=tuple(runs))
        for name, runs in subjects.items()
    ]
    sources[0].notes |= notes
    return sources


def read_run(run: Run, options: Files) -> Recording:
    """The types in the run's channels.tsv decide what is EEG."""
    if run.channels is None:
        return to_recording(read_with_mne(run.path, options), run.path, options)
    table = parse_table(read_text(run.channels), run.channels)
    names = table.text("name").tolist()
    types = {name: kind for name, kind in zip(names, table.text("type"), strict=True) if TYPES.fullmatch(kind)}
    contents = read_with_mne(run.path, options, types)
    if untyped := [name for name in contents.names if fold_case(name) not in map(fold_case, types)]:
        contents.notes.append(f"channels.tsv gives no BIDS type for {', '.join(untyped)}, so their names decide.")
    if table.find("status") and (bad := list(compress(names, table.text("status") == "bad"))):
        contents.notes.append(
            f"channels.tsv marks {', '.join(bad)} as bad, and they are kept. "
            f"Leave one out as in files.channels: [-{bad[0]}]."
        )
    return to_recording(contents, run.path, options)


def labelled(source: BidsSource, plan: FetchPlan) -> Iterator[Labelled]:
    options = plan.file_options
    of_events = options.model_copy(update={"label_column": (plan.bids or Bids()).label_column})
    has_sessions = len({run.entities.get("ses") for run in source.runs}) > 1
    for run in source.runs:
        assert run.events, "find leaves out the runs without"
        recording = read_run(run, options)
        yield Labelled(
            shown_path(run.path, source.root),
            _name(run.path),
            recording,
            recording.contents.sfreq or 0.0,
            read_events(run.events, recording, of_events, {}, setting="bids.label_column"),
            run.entities.get("ses") if has_sessions else None,
            trial_seconds=options.trial_seconds,
        )


def read(source: BidsSource, plan: FetchPlan) -> Trials:
    return subject_trials(labelled(source, plan), source, plan.dataset, plan.margin)
