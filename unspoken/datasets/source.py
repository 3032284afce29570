"""What the readers share: a subject's files, the choice of subjects and recordings, and cutting trials."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from unspoken.core.arrays import LazyArray, by_rows, deferred
from unspoken.core.names import fold_case, natural_key, split_exclusions
from unspoken.core.trials import Array
from unspoken.datasets.formats.stored import Signal
from unspoken.errors import UnspokenError, suggest

MOST_FILES = 200_000
Cut = Callable[[Signal, Array, int], Array]


@dataclass
class Source:
    """One subject's files.

    While it reads, a reader adds to ``notes`` what the report must say, each with the files that it concerns,
    and to ``labels_seen`` any label that it does not return as a trial. If the source ``can_wait``, whoever reads
    its trials takes them block by block, so their arrays may be ``deferred``.
    """

    subject: str
    files: list[Path]
    phase: str | None = None
    notes: dict[str, list[str]] = field(default_factory=dict)
    labels_seen: set[str] = field(default_factory=set)
    root: Path = Path()
    can_wait: bool = False

    def note(self, text: str, *concerns: str) -> None:
        self.notes.setdefault(text, []).extend(concerns)


def shown_path(path: Path, root: Path) -> str:
    """``path`` as the report names it: from the data set's folder, the same on every machine."""
    depth = len(root.parts)
    is_below = len(path.parts) > depth and path.parts[:depth] == root.parts and path.anchor == root.anchor
    return "/".join(path.parts[depth:]) if is_below else path.name


def visible_files(root: Path) -> list[Path]:
    """Every file below ``root``, through linked folders too, without hidden ones and macOS's copies."""
    if not root.is_dir() or root.suffix.lower() == ".mff":  # EGI's recordings are folders
        return [root]
    files: list[Path] = []
    seen, waiting = set(), [root]
    while waiting:
        folder = waiting.pop()
        if folder.resolve() not in seen:
            seen.add(folder.resolve())
            for path in sorted(folder.iterdir()):
                if not path.name.startswith((".", "__MACOSX", "~$")):
                    (waiting if path.is_dir() and path.suffix.lower() != ".mff" else files).append(path)
        if len(files) > MOST_FILES:
            raise UnspokenError(f"{root} holds over {MOST_FILES:,} files. Name the folder with the recordings.")
    return sorted(files, key=natural_key)


def is_all(wanted: Sequence[str]) -> bool:
    return [fold_case(name) for name in wanted] == ["all"]


def choose_subjects(available: Iterable[str], wanted: Sequence[str], where: object) -> list[str]:
    """The ``wanted`` ones among ``available``. A bare number stands for ``S01``, ``01`` or ``subject01``."""
    names = sorted(available, key=natural_key)
    if is_all(wanted):
        return names
    chosen = set()
    for request in wanted:
        fitting = [name for name in names if fold_case(name) == fold_case(request)]
        if not fitting and request.isdecimal():
            fitting = [name for name in names if re.fullmatch(rf"\D*0*{int(request)}", name)]
            fitting = [name for name in fitting if name.isdecimal()] or fitting
        if len(fitting) != 1:
            raise UnspokenError(f'dataset.subjects: {where} has no subject "{request}". {suggest(request, names)}')
        chosen.add(fitting[0])
    return [name for name in names if name in chosen]


def sample_span(interval: Sequence[float], sfreq: float) -> tuple[int, int]:
    """First sample and length. A second at 500 Hz has 500 samples, wherever it starts."""
    return round(interval[0] * sfreq), max(round((interval[1] - interval[0]) * sfreq), 1)


def crop(data: Array, sfreq: float, interval: Sequence[float] | None, where: object) -> Array:
    """``interval`` (seconds) of trials ``data`` (..., n_times) that are already cut."""
    if interval is None:
        return data
    start, length = sample_span(interval, sfreq)
    if start < 0 or start + length > data.shape[-1]:
        raise UnspokenError(
            f"dataset.interval is {list(interval)}, but the trials of {where} run from 0 to "
            f"{data.shape[-1] / sfreq:g} s. Choose an interval inside that."
        )
    return data[..., start : start + length]


def cut(signal: Signal, starts: Array, length: int) -> Array:
    """Trials (n, n_channels, length) of ``signal`` (n_channels, n_times).

    Samples outside the recording are NaN, so that ``preprocess`` drops the trial and counts it.
    """
    trials = np.full((len(starts), len(signal), length), np.nan, np.float32)
    for trial, start in zip(trials, starts, strict=True):
        first, last = np.clip([start, start + length], 0, signal.shape[1])
        if last > first:
            trial[:, first - start : last - start] = signal[:, first:last]
    return trials


def cut_later(signal: Signal, starts: Array, length: int) -> Array:
    """The same, but ``deferred`` if the signal is still in its file."""
    if isinstance(signal, LazyArray):
        return deferred(len(starts), lambda rows: cut(signal, starts[rows], length))
    return cut(signal, starts, length)


def since_last_gap(x: Array) -> Array:
    """``x`` (n, n_channels, n_times) with NaN up to each trial's last missing sample."""
    is_missing = np.isnan(x).max(axis=1, keepdims=True)
    return np.where(np.logical_or.accumulate(is_missing[..., ::-1], axis=-1)[..., ::-1], np.nan, x)


def margins(signal: Signal, starts: Array, sfreq: float, seconds: float, cut: Cut = cut) -> dict[str, Array]:
    """The extra ``margin``, if one is wanted: the unbroken EEG (n, n_channels, n_times) up to each of ``starts``."""
    length = round(seconds * sfreq)
    return {"margin": by_rows(since_last_gap, cut(signal, starts - length, length))} if length else {}


def epoch_margins(epochs: Array, sfreq: float, interval: Sequence[float] | None, seconds: float) -> dict[str, Array]:
    """The same for ``interval`` of ``epochs`` (n, n_channels, n_times), if that leaves any of them before it."""
    start, length = sample_span(interval or (0, 0), sfreq)[0], round(seconds * sfreq)
    if start <= 0 or not length:
        return {}
    padding = [(0, 0), (0, 0), (max(length - start, 0), 0)]
    before = np.pad(epochs[..., max(start - length, 0) : start], padding, constant_values=np.nan)
    return {"margin": since_last_gap(before)}


def _fits(entry: str, names: Sequence[str]) -> bool:
    if entry.isdecimal():
        return bool(re.fullmatch(rf"(.*\D)?0*{int(entry)}\D*", names[0]))
    wanted = fold_case(entry).replace("[", "[[]")
    return wanted == "all" or any(fnmatchcase(fold_case(name), wanted) for name in names)


def choose_recordings(recordings: Sequence[Sequence[str]], wanted: Sequence[str], where: object) -> list[bool]:
    """Which ``recordings`` are ``wanted``. Each is given as the names that it goes by, its sitting's first.

    An entry is such a name, with any ``*`` in it, or the last number in the first name. A minus leaves it out.
    """
    kept, dropped = split_exclusions(wanted)
    for entry in kept + dropped:
        if not any(_fits(entry, names) for names in recordings):
            choices = list(dict.fromkeys(names[0] for names in recordings))[:40]
            raise UnspokenError(f'dataset.recordings: {where} has no recording "{entry}". {suggest(entry, choices)}')
    chosen = [
        any(_fits(entry, names) for entry in kept) and not any(_fits(entry, names) for entry in dropped)
        for names in recordings
    ]
    if not any(chosen):
        raise UnspokenError(f"dataset.recordings leaves none of the recordings of {where}. Leave fewer out.")
    return chosen
