"""MOABB's data sets by name. MOABB downloads and keeps their files itself."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import mne

from unspoken.core.names import fold_case
from unspoken.core.trials import Trials
from unspoken.datasets.cutting import subject_trials
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.formats.mne_files import from_mne
from unspoken.datasets.formats.recording import to_recording
from unspoken.datasets.published.download import Session, cause_of
from unspoken.datasets.published.moabb_speech import SPEECH_SETS, VOWELS, WORDS, MoabbSet, Run
from unspoken.datasets.settings import FetchPlan, Moabb
from unspoken.datasets.source import Source, choose_recordings, choose_subjects, visible_files
from unspoken.errors import UnspokenError, suggest

# Below MNE-<sign>-data.
SPEECH_FILES = {
    "Pressel2016": ("pressel2016", "S{0:02d}/sub-{0:02d}_eeg.mat"),
    "Nguyen2017_V": ("nguyen2017v", "Vowels/sub-{0:02d}.mat"),
    "Nguyen2017_S": ("nguyen2017s", "Short_words/sub-{0:02d}.mat"),
    "Nguyen2017_L": ("nguyen2017l", "Long_words/sub-{0:02d}.mat"),
    "Nguyen2017_SL": ("nguyen2017sl", "Short_Long_words/sub-{0:02d}.mat"),
    "Nieto2022": ("nieto2022", "**/sub-{0:02d}_ses-*_eeg.bdf"),
}

CLASS_GROUPS = {"vowels": VOWELS, "words": WORDS}


def _letters(name: str) -> str:
    return re.sub(r"^mne|data$", "", re.sub(r"[\W_]", "", name.lower()))


def files_on_disk(dataset: Any, subject: str, root: Path) -> list[Path]:
    """Where the subject's own files cannot be told, the data set's; failing that, those of all data sets."""
    if known := SPEECH_FILES.get(type(dataset).__name__):
        return sorted((root / f"MNE-{known[0]}-data").glob(known[1].format(int(subject))))
    module = sys.modules[type(dataset).__module__]
    sign = getattr(module, "_SIGN", dataset.code)
    folders = sorted(root.glob("MNE-*"))
    named = [folder for folder in folders if _letters(sign).startswith(_letters(folder.name))]
    files = [path for folder in named or folders for path in visible_files(folder)]
    if type(dataset).__name__ == "AguileraRodriguez2025":  # its files lie in folders named as in their addresses
        addresses = [urls[int(subject)] for name, urls in vars(module).items() if name.startswith("_SUBJECT_URLS")]
        return [path for path in files if any(path.parent.name in address for address in addresses)]
    return files


@contextmanager
def _on_our_terms(root: Path) -> Iterator[None]:
    """MOABB has no option for its folder or its TLS checks, so both are set around each call, and then put back.

    MNE looks in the environment before its configuration file, which MOABB writes only if it finds no folder.
    """
    keys = [key for key in (*mne.get_config(), *os.environ) if re.fullmatch(r"MNE_DATASETS_.+_PATH", key)]
    folders = dict.fromkeys(["MNE_DATA", *keys], str(root.resolve()))
    with patch.dict(os.environ, folders), patch("requests.sessions.Session", Session):
        yield


def _dataset(root: Path, plan: FetchPlan) -> tuple[Any, MoabbSet]:
    """MOABB's object, and what we know of the set besides."""
    options = plan.moabb or Moabb()
    try:
        from moabb.datasets import fake, utils
    except ImportError as error:
        raise UnspokenError(
            "dataset.name is moabb, which is not installed. Run: pip install 'unspoken[moabb]'"
        ) from error
    classes = {fold_case(cls.__name__): cls for cls in (*utils.dataset_list, fake.FakeDataset)}
    cls = classes.get(fold_case(options.name or "").replace("-", "_"))
    if cls is None:
        raise UnspokenError(
            f'moabb.name: MOABB has no "{options.name}". For imagined speech: {suggest(options.name, SPEECH_SETS)}'
        )
    known = SPEECH_SETS.get(cls.__name__, MoabbSet())
    if plan.dataset.phase and plan.dataset.phase not in known.phases:
        raise UnspokenError(f"dataset.phase: MOABB's {cls.__name__} has no {plan.dataset.phase} phase. Set it to auto.")
    arguments = ({"seed": 0} if cls is fake.FakeDataset else {}) | (options.options or {})
    for name, value in known.options(plan.dataset.phase).items():
        if arguments.setdefault(name, value) != value:
            raise UnspokenError(f"moabb.options: {name} goes against dataset.phase, which sets it. Take it out.")
    try:
        with _on_our_terms(root):
            return cls(**arguments), known
    except (TypeError, ValueError, AssertionError) as error:
        raise UnspokenError(
            f"moabb.options do not fit {cls.__name__}: {error}. See its page in MOABB's docs."
        ) from error


def download(folder: Path, plan: FetchPlan) -> None:
    """Nothing to do: MOABB fetches each subject into ``folder`` as it is read."""


def find(root: Path, plan: FetchPlan) -> list[Source]:
    dataset, known = _dataset(root, plan)
    phase = plan.dataset.phase or next(iter(known.phases), None)
    subjects = choose_subjects(map(str, dataset.subject_list), plan.dataset.subjects, dataset.code)
    note = f"The data is MOABB's {type(dataset).__name__}" + (f"; cite doi:{dataset.doi}." if dataset.doi else ".")
    return [Source(subject, files_on_disk(dataset, subject, root), phase, {note: []}) for subject in subjects]


def _runs(source: Source, dataset: Any, known: MoabbSet, subject: int) -> dict[tuple[str, str], Any]:
    """MOABB's recordings by session and run."""
    if source.files and type(dataset).__name__ in SPEECH_SETS:
        dataset.nemar_id = None  # or MOABB would fetch a second copy from that mirror
    try:
        with _on_our_terms(source.root):
            sessions = known.load(dataset, subject)
    except Exception as error:  # each data set fails in its own way
        raise UnspokenError(
            f"MOABB could not load subject {subject} of {dataset.code} into {source.root}: {cause_of(error)}. Run "
            "again later, or set dataset.path to an MNE data folder that holds it."
        ) from error
    return {(str(session), str(run)): raw for session, runs in sessions.items() for run, raw in runs.items()}


def _labelled(source: Source, dataset: Any, known: MoabbSet, plan: FetchPlan) -> Iterator[Labelled]:
    subject = next(number for number in dataset.subject_list if str(number) == source.subject)
    runs, options = _runs(source, dataset, known, subject), plan.file_options
    by_session = len({session for session, _ in runs}) > 1
    names = [[session if by_session else run, f"{session}-{run}"] for session, run in runs]
    chosen = list(compress(runs, choose_recordings(names, plan.dataset.recordings, f"subject {subject}")))
    for session, run in chosen:
        raw, path = runs.pop((session, run)), Path(f"subject {subject}, session {session}, run {run}")
        annotations = raw.annotations.copy()
        known.prepare(raw)
        recording = to_recording(from_mne(raw, path, options), path, options)
        events = recording.contents.annotations
        item = Labelled(
            str(path),
            f"{session}-{run}",
            recording,
            recording.contents.sfreq or 0.0,
            events[events.label.isin(list(dataset.event_id))],
            session if len({session for session, _ in chosen}) > 1 else None,
            trial_seconds=options.trial_seconds,
            delay=max(dataset.interval[0], 0),
        )
        if finished := known.finish(Run(item, subject, session, source.phase, annotations, plan.dataset)):
            yield finished


def read(source: Source, plan: FetchPlan) -> Trials:
    dataset, known = _dataset(source.root, plan)
    items = _labelled(source, dataset, known, plan)
    trials = subject_trials(items, source, plan.dataset, plan.margin, CLASS_GROUPS)
    source.files = files_on_disk(dataset, source.subject, source.root)  # they may only now have been downloaded
    return trials
