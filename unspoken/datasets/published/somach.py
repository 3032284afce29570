"""Kho 2026: Somach, words from two electrodes on the face and throat. It is muscle, the covert block too."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from itertools import compress
from pathlib import Path

import numpy as np

from unspoken.core.text import read_text
from unspoken.core.trials import UNCALIBRATED, Array, Trials, trial_table
from unspoken.datasets.formats.tabular import parse_table
from unspoken.datasets.labels import ClassRules
from unspoken.datasets.layout import LENGTHS_DIFFER, common_length, is_far_too_short, mirrored
from unspoken.datasets.published.download import download_members
from unspoken.datasets.settings import FetchPlan
from unspoken.datasets.source import Source, choose_recordings, choose_subjects, crop, epoch_margins, visible_files
from unspoken.errors import UnspokenError

URL = "https://github.com/CarlKho-Minerva/Somach_sEMG-Silent-Speech/archive"
ARCHIVE = "422cfb110cf341835d17fecc9281d7584126098a.zip"
SUBJECT = "1"
CHANNELS = ("CH1", "CH2")
SFREQ = 250.0
CLASS_GROUPS = {"words": ("UP", "DOWN", "LEFT", "RIGHT")}
TRIAL = re.compile(r"(UP|DOWN|LEFT|RIGHT|SILENCE|NOISE)_\d+_(\d{8}_\d{6})\.csv", re.IGNORECASE)
STUDY = re.compile(r"study([AB])_\dphase", re.IGNORECASE)
PHASE = re.compile(r"phase_\d_([a-z]+)", re.IGNORECASE)
NOT_OF_A_STUDY = {"covert_sessions", "pilot_mouthing"}


def download(folder: Path, plan: FetchPlan) -> None:
    url = f"{(plan.dataset.mirror or URL).rstrip('/')}/{ARCHIVE}"
    download_members(url, folder, f"{STUDY.pattern}/{PHASE.pattern}/{TRIAL.pattern}")


def _block_names(folder: Path) -> list[str]:
    """What dataset.recordings may call the block in ``folder``: first its name, such as A-overt, and last its study."""
    study, phase = STUDY.fullmatch(folder.parent.name), PHASE.fullmatch(folder.name)
    manner = phase[1].lower().replace("mouthing", "mouthed") if phase else folder.name
    if not study:
        return [manner, folder.name, folder.parent.name]
    return [f"{study[1].upper()}-{manner}", manner, folder.name, study[0], study[1].upper()]


def _label(path: Path) -> str:
    return path.name.partition("_")[0].upper()


def _saved_at(path: Path) -> float:
    """In seconds since 1970, from the file's name."""
    try:
        return datetime.strptime(path.stem.split("_", 2)[2], "%Y%m%d_%H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError as error:
        raise UnspokenError(f"{path} has no real date and time in its name. Restore its published name.") from error


def find(root: Path, plan: FetchPlan) -> list[Source]:
    blocks: dict[Path, list[Path]] = {}
    for path in visible_files(root):
        if TRIAL.fullmatch(path.name) and NOT_OF_A_STUDY.isdisjoint(path.relative_to(root).parts):
            blocks.setdefault(path.absolute().parent, []).append(path)
    if not blocks:
        raise UnspokenError(
            f"{root} holds no Somach files, such as Phase_1_Overt/UP_001_20260211_154848.csv. Check dataset.path."
        )
    choose_subjects([SUBJECT], plan.dataset.subjects, root)
    chosen = list(compress(blocks, choose_recordings(list(map(_block_names, blocks)), plan.dataset.recordings, root)))
    source = Source(SUBJECT, sorted((path for folder in chosen for path in blocks[folder]), key=_saved_at))
    if {"A", "B"} <= {_block_names(folder)[-1] for folder in chosen}:
        source.note(
            "CH2 lies under the chin in study A and on the throat in B. "
            "To use only one study, set dataset.recordings to A or B."
        )
    return [source]


def _read_trial(path: Path) -> tuple[Array, float]:
    """Its samples (n_channels, n_times), and the device's time at the first, in seconds."""
    table = parse_table(read_text(path), path)
    signal, stamps = np.array([table.numbers(channel) for channel in CHANNELS]), table.numbers("Timestamp")
    if not len(stamps):
        raise UnspokenError(f"{path} holds no samples. Download it again.")
    return signal, stamps[0] / 1000


def read(source: Source, plan: FetchPlan) -> Trials:
    labels = list(map(_label, source.files))
    blocks = [_block_names(path.absolute().parent) for path in source.files]
    table = trial_table(SUBJECT, labels, recording=np.array([names[0] for names in blocks]))
    order = table.groupby("recording").cumcount()
    table = table.assign(
        trial=f"{SUBJECT}/" + table.recording + "/" + order.astype(str),
        session=[names[-1] for names in blocks],
        order=order,
        span=order,
        clock=list(map(_saved_at, source.files)),
    )
    # The other classes must have no say in the trials' length.
    source.labels_seen |= set(labels)
    is_chosen = table.label.map(ClassRules(plan.dataset, CLASS_GROUPS).class_of).notna()
    is_chosen |= not is_chosen.any()  # which the caller reports
    signals, starts = zip(*map(_read_trial, compress(source.files, is_chosen)), strict=True)
    lengths, interval = np.array([signal.shape[1] for signal in signals]), plan.dataset.interval or [0, 0]
    length = max(round(common_length(lengths)), min(round(interval[1] * SFREQ) + 1, lengths.max()))
    data = np.concatenate([mirrored(x[None], np.array([x.shape[1]]), length) for x in signals], dtype=np.float32)
    whole = Trials(data, table[is_chosen].reset_index(drop=True), SFREQ, CHANNELS, UNCALIBRATED)

    data = crop(whole.data, SFREQ, plan.dataset.interval, "Somach")
    held = np.clip(lengths - round(interval[0] * SFREQ), 0, data.shape[-1])
    if np.ptp(held):
        source.note(LENGTHS_DIFFER.format(seconds=data.shape[-1] / SFREQ))
    table = whole.table.assign(
        start=np.add(starts, interval[0]), seconds=held / SFREQ, too_short=is_far_too_short(held, data.shape[-1])
    )
    extras = epoch_margins(whole.data, SFREQ, plan.dataset.interval, plan.margin)
    return replace(whole, data=data, table=table, extras=extras)
