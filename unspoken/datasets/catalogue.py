"""The catalogue of data sets: who reads each one, and what follows from its name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from unspoken.core.signal_kinds import SIGNALS, SignalName
from unspoken.datasets.labels import REST, ClassRules
from unspoken.datasets.settings import BETWEEN, FilesSection


@dataclass(frozen=True)
class KnownDataset:
    """``reader`` names a module with ``find`` and ``read`` (docs/extending.md).

    ``phases`` maps each accepted name to the data set's own. ``defaults`` fill the settings that say auto.
    ``lowpass`` is set where the published files are already filtered. ``takes`` lists the settings and sections
    that the reader has a use for, beside those of ``EVERY_READER``. One with an ``idle`` class has no pauses
    to take instead. ``signals`` are the values that ``dataset.signal`` may have.
    """

    reader: str
    title: str
    phases: dict[str, str]
    defaults: dict[str, dict[str, Any]] = field(default_factory=dict)
    tasks: tuple[str, ...] = ()
    lowpass: float | None = None
    citation: str | None = None
    takes: tuple[str, ...] = ()
    idle: str | None = None
    signals: tuple[SignalName, ...] = ("eeg",)

    @property
    def spare(self) -> tuple[str, ...]:
        """The labels that were recorded beside the classes."""
        return (REST,) if self.idle == REST else ()

    def load(self) -> ModuleType:
        return import_module(self.reader)


IMAGINED_OR_SPOKEN = {"imagined": "imagined", "spoken": "spoken"}
EVERY_READER = tuple(
    f"dataset.{name}"
    for name in ("name", "path", "signal", "subjects", "classes", "rename", "drop", "phase", "task", "interval")
)
OF_THE_SIGNAL = tuple(f"files.{name}" for name in ("channels", "channel_names", "eog", "emg", "sfreq", "unit"))
IDLE, MIRROR = "dataset.idle", "dataset.mirror"
OF_EVENTS = ("dataset.recordings", "dataset.cue", IDLE)
OF_ANY_RECORDING = (*OF_THE_SIGNAL, *OF_EVENTS, "files.trial_seconds")
# What to do in place of a setting that the data set has no use for, by its name or else by its section.
INSTEAD = {
    **dict.fromkeys(OF_THE_SIGNAL, "Its layout is fixed. To choose among its channels, use preprocess.channels."),
    "files.trial_seconds": "Use dataset.interval or preprocess.window.",
    "files.pattern": "Its layout says which files to read; dataset.subjects and dataset.recordings choose among them.",
    "files.label_column": "Its reader finds the labels itself. For BIDS, name their column in bids.label_column.",
    "files": "That setting is for recordings of your own, under dataset.name: files.",
    "bids": "That setting is for dataset.name: bids.",
    "moabb": "That setting is for dataset.name: moabb.",
    "dataset.recordings": "It has only one recording for each subject.",
    "dataset.cue": "Its reader finds the cue itself, where the files hold it.",
    IDLE: "Its files hold only the trials, with no rest and no pauses.",
    MIRROR: "Only the public data sets that have readers of their own are downloaded from a mirror.",
}
MAINS_50 = {"preprocess": {"notch": 50}}
WORDS = {"dataset": {"classes": "words"}}

DATASETS = {
    "simulated": KnownDataset(
        "unspoken.datasets.simulated",
        "simulated EEG",
        IMAGINED_OR_SPOKEN,
        MAINS_50 | WORDS,
        takes=(IDLE,),
        idle=REST,
    ),
    "coretto": KnownDataset(
        "unspoken.datasets.published.coretto",
        "Coretto's vowels and command words",
        IMAGINED_OR_SPOKEN,
        MAINS_50 | WORDS,
        lowpass=40,
        citation="coretto2017",
        takes=(MIRROR,),
    ),
    "feis": KnownDataset(
        "unspoken.datasets.published.feis",
        "FEIS",
        {"imagined": "thinking", "spoken": "speaking"}
        | {name: name for name in ("stimuli", "articulators", "thinking", "speaking", "resting")},
        MAINS_50,
        tasks=("rest",),
        citation="wellington2019",
        takes=(IDLE, MIRROR),
        idle=REST,
    ),
    "ssvep-exo": KnownDataset(
        "unspoken.datasets.published.ssvep_exo",
        "the SSVEP exoskeleton data (flickering lights, not speech)",
        {},
        MAINS_50,
        tasks=("rest",),
        citation="kalunga2016",
        takes=(*OF_EVENTS, MIRROR),
        idle=REST,
    ),
    "karaone": KnownDataset(
        "unspoken.datasets.published.karaone",
        "Kara One",
        IMAGINED_OR_SPOKEN | {"imagery": "imagined", "rest": "rest"},
        {"preprocess": {"notch": 60}},
        tasks=("rest", "mechanisms", "consonant", "nasal", "bilabial", "iy", "uw"),
        citation="zhao2015",
        takes=(IDLE, MIRROR),
        idle=REST,
    ),
    "somach": KnownDataset(
        "unspoken.datasets.published.somach",
        "Somach's words (facial muscle, not brain)",
        {},
        {"dataset": {"signal": "emg"}},
        citation="kho2026",
        takes=("dataset.recordings", IDLE, MIRROR),
        idle="SILENCE",
        signals=("emg",),
    ),
    "bids": KnownDataset(
        "unspoken.datasets.bids",
        "a BIDS data set",
        {},
        tasks=("rest",),
        takes=(*OF_ANY_RECORDING, "bids"),
        signals=(*SIGNALS,),
    ),
    "moabb": KnownDataset(
        "unspoken.datasets.published.moabb_sets",
        "a MOABB data set",
        IMAGINED_OR_SPOKEN,
        tasks=("rest",),
        takes=(*OF_ANY_RECORDING, "moabb"),
        signals=(*SIGNALS,),
    ),
    "files": KnownDataset(
        "unspoken.datasets.files",
        "your own recordings",
        {},
        tasks=("rest",),
        takes=(*OF_EVENTS, "files"),
        signals=(*SIGNALS,),
    ),
}
SOMACH_LABELS = ("up", "down", "left", "right", "silence", "noise")
# Recognised by a file that only their layout has.
KNOWN_LAYOUTS = {
    "bids": ("dataset_description.json",),
    "karaone": ("epoch_inds.mat", "mm[0-9][0-9].tar.bz2", "p02.tar.bz2"),
    "ssvep-exo": ("record-*-eve.fif",),
    "feis": ("thinking.*", "articulators.*", "speaking.*"),
    "somach": tuple(f"{label}_[0-9][0-9][0-9]_202602[0-9][0-9]_*.csv" for label in SOMACH_LABELS),
    "coretto": ("s[0-9][0-9]_eeg.mat", "sub-[0-9][0-9]_eeg.mat", "s[0-9][0-9].zip"),
}


def files_section(name: str, files: FilesSection) -> FilesSection | None:
    """``files``, or ``None`` where a named data set is read without any of its settings."""
    return files if name == "files" or files.model_dump(exclude_defaults=True) else None


def unusable(sections: Mapping[str, Any]) -> list[str]:
    """A problem for each setting of the data that the data set's reader could only ignore."""
    dataset = sections["dataset"]
    known = DATASETS[dataset.name]
    problems = []
    for section in ("dataset", "files", "bids", "moabb"):
        for key in sections[section].model_dump(exclude_defaults=True):
            name = f"{section}.{key}"
            if not {name, section} & {*EVERY_READER, *known.takes}:
                way_out = INSTEAD.get(name) or INSTEAD.get(section, "")
                problems.append(f"{name} is set, but {dataset.name} has no use for it. {way_out}")
    if dataset.signal not in known.signals:
        holds = SIGNALS[known.signals[0]].title
        problems.append(f"dataset.signal is {dataset.signal}, but {dataset.name} is read as {holds}. Set it to auto.")
    if dataset.mirror and dataset.path and MIRROR in known.takes:
        problems.append("dataset.mirror is set, but with dataset.path nothing is downloaded. Set one of them to null.")
    rules = ClassRules(dataset)
    is_spare = all(rules.is_idle(rules.renamed(label)) for label in known.spare)
    if known.idle and dataset.idle and (dataset.idle == BETWEEN or not is_spare):
        problems.append(
            f"dataset.idle is {dataset.idle}, but {dataset.name} has its own rest class. Set it to {known.idle}."
        )
    return problems


def layouts_among(files: list[Path]) -> list[str]:
    """The data sets whose layout ``files`` seem to have."""
    names = [Path(path.name.lower()) for path in files]
    return [key for key, signs in KNOWN_LAYOUTS.items() if any(name.match(sign) for name in names for sign in signs)]
