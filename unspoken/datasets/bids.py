"""An EEG data set in BIDS. mne-bids finds the files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from mne_bids import BIDSPath, find_matching_paths

from unspoken.core.names import fold_case, natural_key
from unspoken.core.text import read_text
from unspoken.core.trials import Trials
from unspoken.datasets.cutting import subject_trials
from unspoken.datasets.events.event_tables import read_events
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.formats.mne_files import read_with_mne
from unspoken.datasets.formats.recording import Recording, to_recording
from unspoken.datasets.formats.tabular import parse_table
from unspoken.datasets.settings import Bids, FetchPlan, Files
from unspoken.datasets.source import Source, choose_recordings, choose_subjects, shown_path
from unspoken.errors import UnspokenError, suggest

TYPES = re.compile(
    "S?EEG|[HV]?EOG|EMG|ECG|ECOG|DBS|AUDIO|EYEGAZE|GSR|MISC|OTHER|PPG|PUPIL|REF|RESP|SYSCLOCK|TEMP|TRIG|STIM|ADC|DAC|PD",
    re.IGNORECASE,
)


@dataclass
class BidsSource(Source):
    runs: tuple[BIDSPath, ...] = ()
    has_sessions: bool = False


def _sidecar(run: BIDSPath, suffix: str) -> Path | None:
    found = run.find_matching_sidecar(suffix=suffix, extension=".tsv", on_error="ignore")
    return Path(found) if found else None


def _identity(run: BIDSPath) -> str:
    return run.basename.removeprefix(f"sub-{run.subject}_").rpartition("_")[0]


def _runs_of_task(root: Path, task: str | None) -> list[BIDSPath]:
    endings = [".edf", ".bdf", ".vhdr", ".set"]
    runs = find_matching_paths(root, datatypes="eeg", suffixes="eeg", extensions=endings, ignore_nosub=True)
    runs = sorted((run for run in runs if run.fpath.exists()), key=lambda run: natural_key(run.basename))
    if not runs:
        raise UnspokenError(
            f"{root} holds no BIDS recording, such as sub-01/eeg/sub-01_task-x_eeg.edf. Check dataset.path."
        )
    tasks = sorted({str(run.task) for run in runs})
    chosen = [name for name in tasks if task is None or fold_case(name) == fold_case(task)]
    if len(chosen) != 1:
        raise UnspokenError(f"bids.task must name one task of {root}. {suggest(task, tasks)}")
    return [run for run in runs if str(run.task) == chosen[0]]


def find(root: Path, plan: FetchPlan) -> list[Source]:
    runs = _runs_of_task(root, (plan.bids or Bids()).task)
    by_session = len({run.session for run in runs}) > 1
    names = [
        [str(run.session) if by_session else _identity(run), _identity(run), *_identity(run).split("_")] for run in runs
    ]
    runs = list(compress(runs, choose_recordings(names, plan.dataset.recordings, root)))
    wanted = [name.removeprefix("sub-") for name in plan.dataset.subjects]
    sources: list[Source] = []
    for subject in choose_subjects({run.subject for run in runs}, wanted, root):
        own = tuple(run for run in runs if run.subject == subject)
        beside = [
            path
            for run in own
            for path in sorted(run.directory.iterdir())
            if path.is_file() and f"task-{run.task}_" in path.name
        ]
        inherited = [path for run in own for suffix in ("events", "channels") if (path := _sidecar(run, suffix))]
        has_sessions = len({run.session for run in own}) > 1
        sources.append(
            BidsSource(subject, list(dict.fromkeys(beside + inherited)), runs=own, has_sessions=has_sessions)
        )
    with_task = {f"sub-{run.subject}" for run in runs}
    if without := [path.name for path in sorted(root.glob("sub-*")) if path.is_dir() and path.name not in with_task]:
        sources[0].note(f"No chosen recording of the task {runs[0].task}, so not used.", *without)
    return sources


def read_run(path: Path, channels: Path | None, options: Files) -> Recording:
    """``channels`` is the run's channels.tsv, whose types decide what is EEG."""
    if channels is None:
        return to_recording(read_with_mne(path, options), path, options)
    table = parse_table(read_text(channels), channels)
    names = table.text("name").tolist()
    types = {name: kind for name, kind in zip(names, table.text("type"), strict=True) if TYPES.fullmatch(kind)}
    contents = read_with_mne(path, options, types)
    if untyped := [name for name in contents.names if fold_case(name) not in map(fold_case, types)]:
        contents.notes.append(f"Judged by their names, since channels.tsv gives no BIDS type: {', '.join(untyped)}.")
    if table.find("status") and (bad := list(compress(names, table.text("status") == "bad"))):
        contents.notes.append(
            f"Marked as bad in channels.tsv, and kept: {', '.join(bad)}. "
            f"Leave one out as in files.channels: [-{bad[0]}]."
        )
    return to_recording(contents, path, options)


def _labelled(source: BidsSource, plan: FetchPlan) -> Iterator[Labelled]:
    options = (plan.files or Files()).model_copy(update={"label_column": (plan.bids or Bids()).label_column})
    for run in source.runs:
        path = Path(run.fpath)
        if (table := _sidecar(run, "events")) is None:
            raise UnspokenError(f"{path} has no events.tsv to label its trials. Add one, or leave the subject out.")
        recording = read_run(path, _sidecar(run, "channels"), options.model_copy(update={"label_column": None}))
        yield Labelled(
            shown_path(path, source.root),
            _identity(run),
            recording,
            recording.contents.sfreq or 0.0,
            read_events(table, recording, options, {}, setting="bids.label_column"),
            run.session if source.has_sessions else None,
            trial_seconds=options.trial_seconds,
        )


def read(source: BidsSource, plan: FetchPlan) -> Trials:
    return subject_trials(_labelled(source, plan), source, plan.dataset, plan.margin)
