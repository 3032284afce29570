"""The catalogue of data sets: who reads each one, and what follows from its name."""

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from unspoken.datasets.labels import wants_rest
from unspoken.datasets.settings import BETWEEN, Dataset, Files


@dataclass(frozen=True)
class KnownDataset:
    """``reader`` names a module with ``find`` and ``read`` (docs/extending.md).

    ``phases`` maps each accepted name to the data set's own. ``defaults`` fill the settings that say auto.
    ``lowpass`` is set where the published files are already filtered. ``takes`` lists those of the ``OPTIONAL``
    settings that the reader has a use for. One with its ``own_rest`` has no pauses to take instead.
    """

    reader: str
    title: str
    phases: dict[str, str]
    defaults: dict[str, dict[str, Any]] = field(default_factory=dict)
    tasks: tuple[str, ...] = ()
    lowpass: float | None = None
    citation: str | None = None
    takes: tuple[str, ...] = ()
    own_rest: bool = False

    def load(self) -> ModuleType:
        return import_module(self.reader)


IMAGINED_OR_SPOKEN = {"imagined": "imagined", "spoken": "spoken"}
OF_THE_SIGNAL = tuple(f"files.{name}" for name in ("channels", "channel_names", "eog", "emg", "sfreq", "unit"))
IDLE = ("dataset.idle",)
OF_EVENTS = ("dataset.recordings", "dataset.cue", *IDLE)
OF_ANY_RECORDING = (*OF_THE_SIGNAL, *OF_EVENTS, "files.trial_seconds")
OPTIONAL = {
    **dict.fromkeys(OF_THE_SIGNAL, "Its layout is fixed; preprocess.channels chooses among its channels."),
    "files.trial_seconds": "Use dataset.interval or preprocess.window.",
    "dataset.recordings": "It has one recording a subject.",
    "dataset.cue": "Its reader finds the cue itself, where the files hold it.",
    "dataset.idle": "Its files hold only the trials, with no rest and no pauses.",
}
MAINS_50 = {"preprocess": {"notch": 50}}
WORDS = {"dataset": {"classes": "words"}}

DATASETS = {
    "simulated": KnownDataset(
        "unspoken.datasets.simulated", "simulated EEG", IMAGINED_OR_SPOKEN, MAINS_50 | WORDS, takes=IDLE, own_rest=True
    ),
    "coretto": KnownDataset(
        "unspoken.datasets.published.coretto",
        "Coretto's vowels and command words",
        IMAGINED_OR_SPOKEN,
        MAINS_50 | WORDS,
        lowpass=40,
        citation="coretto2017",
    ),
    "feis": KnownDataset(
        "unspoken.datasets.published.feis",
        "FEIS",
        {"imagined": "thinking", "spoken": "speaking"}
        | {name: name for name in ("stimuli", "articulators", "thinking", "speaking", "resting")},
        MAINS_50,
        tasks=("rest",),
        citation="wellington2019",
        takes=IDLE,
        own_rest=True,
    ),
    "ssvep-exo": KnownDataset(
        "unspoken.datasets.published.ssvep_exo",
        "the SSVEP exoskeleton data (flickering lights, not speech)",
        {},
        MAINS_50,
        tasks=("rest",),
        citation="kalunga2016",
        takes=OF_EVENTS,
        own_rest=True,
    ),
    "karaone": KnownDataset(
        "unspoken.datasets.published.karaone",
        "Kara One",
        IMAGINED_OR_SPOKEN | {"imagery": "imagined", "rest": "rest"},
        {"preprocess": {"notch": 60}},
        tasks=("rest", "mechanisms", "consonant", "nasal", "bilabial", "iy", "uw"),
        citation="zhao2015",
        takes=IDLE,
        own_rest=True,
    ),
    "bids": KnownDataset("unspoken.datasets.bids", "a BIDS data set", {}, tasks=("rest",), takes=OF_ANY_RECORDING),
    "moabb": KnownDataset(
        "unspoken.datasets.published.moabb_sets",
        "a MOABB data set",
        IMAGINED_OR_SPOKEN,
        tasks=("rest",),
        takes=OF_ANY_RECORDING,
    ),
    "files": KnownDataset("unspoken.datasets.files", "own recordings", {}, tasks=("rest",), takes=OF_ANY_RECORDING),
}
# Recognised by a file that only their layout has.
KNOWN_LAYOUTS = {
    "bids": ("dataset_description.json",),
    "karaone": ("epoch_inds.mat", "mm[0-9][0-9].tar.bz2", "p02.tar.bz2"),
    "ssvep-exo": ("record-*-eve.fif",),
    "feis": ("thinking.*", "articulators.*", "speaking.*"),
    "coretto": ("s[0-9][0-9]_eeg.mat", "sub-[0-9][0-9]_eeg.mat", "s[0-9][0-9].zip"),
}


def files_section(name: str, files: Files) -> Files | None:
    """As much of ``files`` as the data set of that ``name`` reads. The rest says where one's own files lie."""
    if name == "files":
        return files
    taken = {key: value for key, value in files if f"files.{key}" in DATASETS[name].takes and value is not None}
    return Files(**taken) if taken else None


def unusable(dataset: Dataset, files: Files) -> list[str]:
    """A problem for each setting that the data set's reader could only ignore."""
    given = [f"dataset.{key}" for key in dataset.model_dump(exclude_defaults=True)]
    if dataset.name != "simulated":  # the default, beside which one's own settings may be waiting
        given += [f"files.{key}" for key in files.model_dump(exclude_defaults=True)]
    problems = [
        f"{name} is set, but {dataset.name} has no use for it. {OPTIONAL[name]}"
        for name in given
        if name in OPTIONAL and name not in DATASETS[dataset.name].takes
    ]
    if dataset.idle and DATASETS[dataset.name].own_rest and (dataset.idle == BETWEEN or not wants_rest(dataset)):
        problems.append(f"dataset.idle is {dataset.idle}, but {dataset.name} has rest of its own. Set it to rest.")
    return problems


def layouts_among(files: list[Path]) -> list[str]:
    """The data sets whose layout ``files`` seem to have."""
    names = [Path(path.name.lower()) for path in files]
    return [key for key, signs in KNOWN_LAYOUTS.items() if any(name.match(sign) for name in names for sign in signs)]
