"""Wellington & Clayton 2019: Fourteen-channel EEG with Imagined Speech."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.core.text import decode
from unspoken.core.trials import Trials, trial_table
from unspoken.datasets.formats.amplitude import is_known
from unspoken.datasets.formats.tabular import parse_table
from unspoken.datasets.labels import REST, is_asked_for
from unspoken.datasets.layout import interleaved
from unspoken.datasets.published.download import Download, download_all, read_packed
from unspoken.datasets.settings import FetchPlan
from unspoken.datasets.source import Source, choose_subjects, crop, epoch_margins, is_all, visible_files
from unspoken.errors import UnspokenError

URL = "https://raw.githubusercontent.com/scottwellington/FEIS/0768816adc422f92f6981a9fe73902ebc0214f69"
CHANNELS = ("F3", "FC5", "AF3", "F7", "T7", "P7", "O1", "O2", "P8", "T8", "F8", "AF4", "FC6", "F4")
SFREQ = 256.0
ENGLISH = [f"{number:02d}" for number in range(1, 22)]
CHINESE = ["chinese-1", "chinese-2"]  # other prompts, so they are read only when named
PHASES = {
    "stimuli": "hearing the prompt",
    "articulators": "the second of fixation between hearing the prompt and imagining it",
    "thinking": "imagined speech",
    "speaking": "overt speech",
    "resting": "rest",
}


def _companions(plan: FetchPlan) -> list[str]:
    """The phases that are read beside the main one: rest, and the cue for the control of the words."""
    rest = ["resting"] if is_asked_for(REST, plan.dataset) else []
    return rest if plan.dataset.task == "rest" else [*rest, "stimuli"]


def _choose(available: list[str], plan: FetchPlan, where: object) -> list[str]:
    chosen = choose_subjects(available, plan.dataset.subjects, where)
    if is_all(plan.dataset.subjects):
        return [name for name in chosen if name not in CHINESE] or chosen
    return chosen


def download(folder: Path, plan: FetchPlan) -> None:
    url = (plan.dataset.mirror or URL).rstrip("/")
    names = [
        f"data_eeg/{subject}/{phase}.zip"
        for subject in _choose(ENGLISH + CHINESE, plan, "feis")
        for phase in dict.fromkeys([plan.dataset.phase or "thinking", *_companions(plan)])
    ]
    download_all([Download(f"{url}/{name}", folder / name) for name in names])


def find(root: Path, plan: FetchPlan) -> list[Source]:
    files: dict[str, dict[str, Path]] = {}
    # A file that has been unpacked comes last, and so replaces its archive.
    for path in sorted(visible_files(root), key=lambda path: path.suffix.lower() == ".csv"):
        if path.stem.lower() in PHASES and path.suffix.lower() in (".zip", ".csv"):
            folders = [part for part in path.absolute().parent.parts[-2:] if part.lower() not in PHASES]
            files.setdefault(folders[-1], {})[path.stem.lower()] = path
    if not files:
        raise UnspokenError(f"{root} holds no FEIS files, such as data_eeg/01/thinking.zip. Check dataset.path.")
    subjects = _choose(list(files), plan, root)
    present = sorted({phase for subject in subjects for phase in files[subject]})
    phase = plan.dataset.phase or (present[0] if len(present) == 1 else "thinking")
    notes = [] if phase == "thinking" else [f"The trials are FEIS's {phase} phase: {PHASES[phase]}."]
    if phase != "thinking" and not plan.dataset.phase:
        notes.append("The folder holds no other phase, so this is not a result on imagined speech.")
    if is_all(plan.dataset.subjects) and (others := sorted(set(files) - set(subjects))):
        notes.append(
            f"These subjects are left out, since their prompts differ: {', '.join(others)}. "
            "To use them, name them in dataset.subjects."
        )

    needed = [phase, "resting"] if is_asked_for(REST, plan.dataset) else [phase]
    if len(set(needed)) < len(needed):
        raise UnspokenError("Rest is a class here, so dataset.phase must name a phase other than resting.")
    for subject in subjects:
        if missing := [name for name in needed if name not in files[subject]]:
            raise UnspokenError(
                f"{root} has no {missing[0]}.zip or {missing[0]}.csv for subject {subject}, only "
                f"{', '.join(files[subject])}. Add it, or change dataset.phase, task, idle or subjects."
            )
    if phase != "stimuli" and "stimuli" in _companions(plan) and all("stimuli" in files[name] for name in subjects):
        needed.append("stimuli")
    return [
        Source(name, [files[name][part] for part in needed], phase, {note: [] for note in notes}) for name in subjects
    ]


def read_phase(path: Path, subject: str) -> Trials:
    """One phase's file. A trial with fewer samples than the others ends in NaN."""
    table = parse_table(decode(read_packed(path, ".csv"), path), path)
    if table.cut_short:
        raise UnspokenError(f"{path} stops in the middle of a line, so it is cut short. Download it again.")
    signal = np.array([table.numbers(channel) for channel in CHANNELS])
    signal[~is_known(signal)] = np.nan
    epochs, labels = table.numbers("Epoch"), table.text("Label")
    if (unlabelled := ~np.isfinite(epochs) | (labels == "")).any():
        raise UnspokenError(
            f"{path}, line {table.lines[unlabelled][0]}: Epoch or Label is empty. "
            "The file may be cut short; download it again."
        )
    rate = next(filter(None, (re.fullmatch(r"time\W*(\d+)\s*hz", c.lower()) for c in table.columns)), None)
    if rate and float(rate[1]) != SFREQ:
        raise UnspokenError(f"{path} is sampled at {rate[1]} Hz; FEIS has {SFREQ:g}. Check dataset.name.")
    order, first_rows, lengths = np.unique(epochs, return_index=True, return_counts=True)
    data = np.full((len(order), len(CHANNELS), int(np.median(lengths))), np.nan, np.float32)
    times = table.numbers(rate.string) if rate else np.arange(len(epochs))
    for trial, epoch in zip(data, order, strict=True):
        rows = np.flatnonzero(epochs == epoch)
        rows = rows[np.argsort(times[rows], kind="stable")][: trial.shape[1]]
        trial[:, : len(rows)] = signal[:, rows]
    labels = np.array([fold_case(label) for label in labels[first_rows]])
    starts = pd.Series(times).groupby(epochs).min().to_numpy()
    start = starts if rate and (np.diff(starts) > 0).all() else np.nan
    too_short = lengths < data.shape[-1]
    table_of_trials = trial_table(subject, labels, order=order.astype(int), start=start, too_short=too_short)
    return Trials(data, table_of_trials, SFREQ, CHANNELS)


def _cropped(path: Path, subject: str, plan: FetchPlan) -> Trials:
    trials, interval = read_phase(path, subject), plan.dataset.interval
    data, start = crop(trials.data, SFREQ, interval, path), trials.table.start + (interval[0] if interval else 0)
    return replace(
        trials,
        data=data,
        table=trials.table.assign(start=start, too_short=trials.table.too_short & np.isnan(data[:, 0, -1])),
        extras=epoch_margins(trials.data, SFREQ, interval, plan.margin),
    )


def read(source: Source, plan: FetchPlan) -> Trials:
    trials = _cropped(source.files[0], source.subject, plan)
    beside = {path.stem.lower(): path for path in source.files[1:]}
    if "stimuli" in beside:
        cue = read_phase(beside["stimuli"], source.subject)
        places = pd.Index(cue.table.order).get_indexer(trials.table.order)
        heard = np.where(places[:, None, None] < 0, np.nan, cue.data[places])
        trials = replace(trials, extras=trials.extras | {"cue": heard})
    if "resting" not in beside:
        return trials
    resting = _cropped(beside["resting"], source.subject, plan)
    return interleaved(trials, replace(resting, table=resting.table.assign(label=REST)))
