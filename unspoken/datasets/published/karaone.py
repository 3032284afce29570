"""Zhao & Rudzicz 2015, Kara One: seven phonemes and four words on 62 channels."""

import shutil
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.io import loadmat

from unspoken.core.channels import plain_name
from unspoken.core.text import read_text
from unspoken.core.trials import Array, Trials, trial_table
from unspoken.datasets.formats.cnt import open_cnt
from unspoken.datasets.formats.mne_files import mne_errors
from unspoken.datasets.labels import REST, is_asked_for
from unspoken.datasets.layout import interleaved, shortest_usual
from unspoken.datasets.published.download import LARGEST_MEMBER, Download, download_all
from unspoken.datasets.settings import FetchPlan
from unspoken.datasets.source import Source, choose_subjects, sample_span, visible_files
from unspoken.errors import UnspokenError, suggest

URL = "https://www.cs.toronto.edu/~complingweb/data/karaOne"
SUBJECTS = (*(f"MM{number:02d}" for number in (5, 8, 9, 10, 11, 12, 14, 15, 16, 18, 19, 20, 21)), "P02")
ARCHIVE = ".tar.bz2"
SIGNAL, SPANS, LABELS = NEEDED = ("*.cnt", "epoch_inds.mat", "kinect_data/labels.txt")


SFREQ = 1000.0
SCALP = (
    "FP1 FPZ FP2 AF3 AF4 F7 F5 F3 F1 FZ F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCZ FC2 FC4 FC6 FT8 T7 C5 C3 C1 CZ C2 C4 "
    "C6 T8 TP7 CP5 CP3 CP1 CPZ CP2 CP4 CP6 TP8 P7 P5 P3 P1 PZ P2 P4 P6 P8 PO7 PO5 PO3 POZ PO4 PO6 PO8 CB1 O1 "
    "OZ O2 CB2"
)
CHANNELS, EYES = tuple(SCALP.split()), ("HEO", "VEO")
INTERVAL = (0.5, 4.5)  # of the five seconds of imagery or rest
CONTROL_SAMPLES = 1000
SLACK, LONGEST_SPEECH = 500, 30_000  # samples
PHONEMES = ("/iy/", "/uw/", "/piy/", "/tiy/", "/diy/", "/m/", "/n/")
WORDS = ("pat", "pot", "knew", "gnaw")
CLASS_GROUPS = {"phonemes": PHONEMES, "words": WORDS} | {name.strip("/"): (name,) for name in PHONEMES}
WITH_IY = ("/iy/", "/piy/", "/tiy/", "/diy/")


def _pair(members: tuple[str, ...], inside: str, outside: str) -> dict[str, str]:
    return {label: inside if label in members else outside for label in PHONEMES + WORDS}


TASKS = {
    "mechanisms": dict.fromkeys(WITH_IY, "iy") | {"/uw/": "uw", "/m/": "nasal", "/n/": "nasal"},
    "consonant": _pair(("/iy/", "/uw/"), "vowel only", "consonant"),
    "nasal": _pair(("/m/", "/n/", "knew", "gnaw"), "nasal", "not nasal"),
    "bilabial": _pair(("/piy/", "/m/", "pat", "pot"), "bilabial", "not bilabial"),
    "iy": _pair(WITH_IY, "iy", "no iy"),
    "uw": _pair(("/uw/", "knew"), "uw", "no uw"),
}


def _role(path: PurePosixPath) -> str | None:
    lower = PurePosixPath(str(path).lower())
    return None if path.name.startswith(".") else next((role for role in NEEDED if lower.match(role)), None)


def _check_archive(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(3) != b"BZh":
            raise UnspokenError("the server sent something other than a bzip2 archive")


def download(folder: Path, plan: FetchPlan) -> None:
    url = (plan.dataset.mirror or URL).rstrip("/")
    names = [subject + ARCHIVE for subject in choose_subjects(SUBJECTS, plan.dataset.subjects, "karaone")]
    download_all([Download(f"{url}/{name}", folder / name, _check_archive) for name in names])


def _one_of_each(by_role: dict[str, list[Path]], where: object) -> list[Path]:
    for role in NEEDED:
        if len(by_role.get(role, [])) != 1:
            raise UnspokenError(
                f"{where} has {len(by_role.get(role, []))} files {role}, where Kara One has one. Download or "
                "unpack it again."
            )
    return [by_role[role][0] for role in NEEDED]


def find(root: Path, plan: FetchPlan) -> list[Source]:
    archives: dict[str, Path] = {}
    unpacked: dict[str, dict[str, list[Path]]] = {}
    for path in visible_files(root):
        if path.name.lower().endswith(ARCHIVE):
            archives[path.name[: -len(ARCHIVE)].upper()] = path
        elif role := _role(PurePosixPath(path.as_posix())):
            subject = path.absolute().parents[role.count("/")].name.upper()
            unpacked.setdefault(subject, {}).setdefault(role, []).append(path)
    if not archives and not unpacked:
        raise UnspokenError(
            f"{root} holds no Kara One files, such as MM05{ARCHIVE} or MM05/{SPANS}. Check dataset.path."
        )
    return [
        Source(
            name,
            _one_of_each(unpacked[name], f"The folder of {name} in {root}") if name in unpacked else [archives[name]],
            plan.dataset.phase or "imagined",
        )
        for name in choose_subjects(archives.keys() | unpacked.keys(), plan.dataset.subjects, root)
    ]


@contextmanager
def opened(source: Source) -> Iterator[list[Path]]:
    """The signal, the spans and the labels. From an archive only these are extracted, and only for now."""
    if len(source.files) > 1:
        yield source.files
        return
    archive = source.files[0]
    with TemporaryDirectory(prefix=f"{archive.name}-") as scratch:
        by_role: dict[str, list[Path]] = {}
        try:
            with tarfile.open(archive, "r:bz2") as members:
                for member in members:
                    if member.size > LARGEST_MEMBER:
                        raise UnspokenError(
                            f"{archive} holds {member.name} of {member.size / 1e9:.0f} GB, above the limit of "
                            f"{LARGEST_MEMBER / 1e9:.0f}. Check that it is the right file."
                        )
                    if (
                        member.isfile()
                        and (role := _role(PurePosixPath(member.name)))
                        and (packed := members.extractfile(member))
                    ):
                        # Our own name, so a member's path never decides where anything is written.
                        target = Path(scratch, PurePosixPath(role).name.replace("*", "signal"))
                        with target.open("wb") as file:
                            shutil.copyfileobj(packed, file)
                        by_role.setdefault(role, []).append(target)
        except (tarfile.TarError, EOFError, OSError) as error:
            raise UnspokenError(
                f"{archive} could not be unpacked ({error}). Check the free space, or download it again."
            ) from error
        yield _one_of_each(by_role, archive)


def _read_labels(path: Path) -> Array:
    lines = [line.strip().lower() for line in read_text(path).split("\n")]
    for number, line in enumerate(lines, 1):
        if line and line not in PHONEMES + WORDS:
            raise UnspokenError(
                f'{path}, line {number}: "{line}" is no Kara One prompt. {suggest(line, PHONEMES + WORDS)}'
            )
    return np.array([line for line in lines if line])


def _pairs(cells: Any) -> list[tuple[int, int] | None]:
    """First and one-past-last samples, from cells of [start, end] that count from 1 and include the end."""
    slots = [np.ravel(cell) for cell in np.ravel(cells)]
    return [
        (int(slot[0]) - 1, int(slot[1]))
        if len(slot) == 2 and slot.dtype.kind in "fiu" and 0 < slot[0] < slot[1] < np.inf
        else None
        for slot in slots
    ]


def _between(pairs: set[tuple[int, int]], earliest: Array, latest: Array) -> Array:
    """For each trial the one of ``pairs`` between its two samples, or else an empty span."""
    spans = np.zeros((len(earliest), 2), np.int64)
    for span, low, high in zip(spans, earliest, latest, strict=True):
        fitting = [pair for pair in pairs if low - SLACK <= pair[0] < high and pair[1] <= high + SLACK]
        span[:] = fitting[0] if len(fitting) == 1 else 0
    return spans


def _read_spans(path: Path, n_trials: int) -> dict[str, Array]:
    """Each phase's first and one-past-last samples (n_trials, 2). A cue or speech that is lost has (0, 0)."""
    try:
        variables = loadmat(path)
    except Exception as error:  # SciPy has no one error for a damaged file
        raise UnspokenError(f"{path} is not a whole MATLAB file ({error}). Download it again.") from error
    spans = {}
    for phase, name in (("imagined", "thinking_inds"), ("rest", "clearing_inds")):
        pairs = _pairs(variables.get(name, []))
        if len(pairs) != n_trials or not n_trials or None in pairs:
            raise UnspokenError(
                f"{path} does not hold {n_trials} [start, end] pairs in {name}, one for each line of "
                "labels.txt. Download the subject again."
            )
        spans[phase] = np.array(pairs, np.int64)
    # Some slots of speaking_inds are bad, so each is placed by its time and not by its number.
    speaking = set(filter(None, _pairs(variables.get("speaking_inds", []))))
    imagined, rest = spans["imagined"], spans["rest"]
    next_trial = np.append(rest[1:, 0], imagined[-1, 1] + LONGEST_SPEECH)
    return spans | {
        "cue": _between(speaking, rest[:, 1], imagined[:, 0]),
        "spoken": _between(speaking, imagined[:, 1], next_trial),
    }


def _cut(raw: mne.io.BaseRaw, names: tuple[str, ...], spans: Array, offset: int, length: int) -> Array:
    """In µV, read span by span: the whole recording would take gigabytes. NaN beyond a span's end."""
    picks = [list(map(plain_name, raw.ch_names)).index(name) for name in names]
    trials = np.full((len(spans), len(picks), length), np.nan, np.float32)
    for trial, (first, end) in zip(trials, spans, strict=True):
        origin = first + offset
        start, stop = max(origin, 0), min(origin + length, end, raw.n_times)
        if start < stop:
            trial[:, start - origin : stop - origin] = raw.get_data(picks, start, stop) * 1e6
    return trials


def _open(path: Path, n_needed: int) -> mne.io.BaseRaw:
    raw = open_cnt(path, at_least=n_needed)
    lacking = set(CHANNELS + EYES) - set(map(plain_name, raw.ch_names))
    if lacking or raw.info["sfreq"] != SFREQ or raw.n_times < n_needed:
        raise UnspokenError(
            f"{path} has {raw.n_times:,} samples at {raw.info['sfreq']:g} Hz and lacks {len(lacking)} of "
            f"Kara One's channels; its trials need {n_needed:,} at {SFREQ:g} Hz. Download the subject again."
        )
    return raw


def _trials(raw: mne.io.BaseRaw, spans: Array, table: pd.DataFrame, interval: Sequence[float], margin: float) -> Trials:
    """The ``interval`` of each of one phase's ``spans``."""
    offset, length = sample_span(interval, SFREQ)
    data, eog = np.split(_cut(raw, CHANNELS + EYES, spans, offset, length), [len(CHANNELS)], axis=1)
    extras, n_margin = {"eog": eog}, round(margin * SFREQ)
    if n_margin:
        extras["margin"] = _cut(raw, CHANNELS, spans, offset - n_margin, n_margin)
    is_there, firsts = spans[:, 1] > 0, spans[:, 0] + offset
    table = table.assign(
        start=np.where(is_there, firsts / SFREQ, np.nan), too_short=is_there & (firsts + length > spans[:, 1])
    )
    return Trials(data, table, SFREQ, CHANNELS, extras=extras)


def _around_cue(raw: mne.io.BaseRaw, phases: dict[str, Array], source: Source) -> dict[str, Array]:
    extras = {"before_cue": _cut(raw, CHANNELS, phases["rest"][:, 1:] - [CONTROL_SAMPLES, 0], 0, CONTROL_SAMPLES)}
    if phases["cue"].any():
        extras["cue"] = _cut(raw, CHANNELS, phases["cue"], 0, CONTROL_SAMPLES)
    if not phases["cue"][:, 1].all():
        source.note("speaking_inds has damaged entries, so the cue control leaves out those trials.", source.subject)
    return extras


def read(source: Source, plan: FetchPlan) -> Trials:
    phase, needs_both = source.phase or "imagined", is_asked_for(REST, plan.dataset)
    if needs_both and phase == "rest":
        raise UnspokenError("Rest is a class here, so dataset.phase must be imagined or spoken.")
    with opened(source) as (signal_file, spans_file, labels_file), mne_errors(signal_file, []):
        labels = _read_labels(labels_file)
        phases = _read_spans(spans_file, len(labels))
        is_lost = phases[phase][:, 1] == 0
        if is_lost.all():
            raise UnspokenError(
                f"{spans_file}: speaking_inds is corrupt, so {source.subject} has no spoken phase. Leave it "
                "out of dataset.subjects."
            )
        raw = _open(signal_file, int(phases["imagined"].max()))
        whole = (0, shortest_usual(np.diff(phases[phase][~is_lost])) / SFREQ) if phase == "spoken" else INTERVAL
        interval = plan.dataset.interval or whole
        table = trial_table(source.subject, labels, block=np.where(np.isin(labels, WORDS), "words", "phonemes"))
        trials = _trials(raw, phases[phase], table, interval, plan.margin)
        if phase != "rest" and plan.dataset.task != "rest":
            trials.extras.update(_around_cue(raw, phases, source))
        if is_lost.any():
            concerned = f"{is_lost.sum()} of {source.subject}"
            source.note("speaking_inds has damaged entries, so those spoken trials are dropped.", concerned)
        if needs_both:
            return interleaved(_trials(raw, phases["rest"], table.assign(label=REST), interval, plan.margin), trials)
    return trials
