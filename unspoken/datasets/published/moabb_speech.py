"""What MOABB's recordings of imagined speech do not show: their units, blocks, cues and external electrodes.

The facts come from MOABB's source and from the scripts that the data's authors published.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd

from unspoken.core.trials import Array
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.formats.contents import lay_end_to_end
from unspoken.datasets.formats.recording import Recording
from unspoken.datasets.formats.stored import Signal
from unspoken.datasets.settings import BETWEEN, Dataset
from unspoken.errors import UnspokenError

VOWELS = tuple(f"vowel_{letter}" for letter in "aeiou")
WORDS = ("arriba", "abajo", "adelante", "atras", "derecha", "izquierda")
# The references, gaze and blinks. EXG7 and EXG8 lie by the mouth, and keep MOABB's type.
NIETO_EXTERNAL = {"EXG1": "misc", "EXG2": "misc", "EXG3": "eog", "EXG4": "eog", "EXG5": "eog", "EXG6": "eog"}


class MoabbSet:
    """A set that needs nothing but MOABB's own description. ``phases`` are those that it offers."""

    phases: tuple[str, ...] = ()

    def options(self, phase: str | None) -> dict[str, Any]:
        """Arguments of MOABB's class."""
        return {}

    def load(self, dataset: Any, subject: int) -> dict[str, dict[str, Any]]:
        """The subject's recordings by session and run."""
        return dataset.get_data([subject])[subject]

    def prepare(self, raw: Any) -> None:
        """Correct the channels' types and the annotations, in place."""

    def finish(self, run: "Run") -> Labelled | None:
        """``None`` if the run has no trials of the phase."""
        return run.item


@dataclass(frozen=True)
class Run:
    """One of MOABB's runs as a general reader sees it. ``annotations`` are as MOABB gave them."""

    item: Labelled
    subject: int
    session: str
    phase: str | None
    annotations: Any
    settings: Dataset


def _as_epochs(item: Labelled, rows: Array, seconds: float) -> Labelled:
    """MOABB lays stored epochs end to end with zeros between them, which are no signal. ``rows`` orders them."""
    events, length = item.events.iloc[rows].reset_index(drop=True), round(seconds * item.sfreq)
    samples = (events.onset.to_numpy() * item.sfreq).round().astype(int)[:, None] + np.arange(length)

    def laid(signal: Signal) -> tuple[Array, pd.DataFrame]:
        return lay_end_to_end(signal[:, samples].swapaxes(0, 1), item.sfreq)

    (eeg, epochs), old = laid(item.recording.eeg), item.recording
    recording: Recording = replace(
        old,
        eeg=eeg.astype(np.float32),
        eog=laid(old.eog)[0].astype(np.float32) if len(old.eog) else old.eog,
        contents=replace(old.contents, epochs=epochs),
    )
    return replace(item, recording=recording, events=events.assign(onset=epochs.onset))


def _keep_annotations(raw: Any, is_kept: Callable[[str], bool]) -> None:
    raw.annotations.delete([place for place, label in enumerate(raw.annotations.description) if not is_kept(label)])


class Pressel(MoabbSet):
    """Coretto's data. Vowels and words were recorded in separate runs, and blinks are marked."""

    phases = ("imagined", "spoken")

    def options(self, phase: str | None) -> dict[str, Any]:
        return {"include_pronounced": phase == "spoken"}

    def prepare(self, raw: Any) -> None:
        _keep_annotations(raw, lambda label: label != "BAD_artifact")  # preprocess.drop_marked decides

    def finish(self, run: Run) -> Labelled | None:
        if run.session != {"imagined": "0", "spoken": "1"}[run.phase or "imagined"]:
            return None
        events, blinks = run.item.events, run.annotations.onset[run.annotations.description == "BAD_artifact"]
        events = events.assign(
            block=np.where(events.label.isin(VOWELS), "vowels", "words"),
            marked=(np.abs(events.onset.to_numpy()[:, None] - blinks) < 0.5).any(axis=1),
        )
        return _as_epochs(replace(run.item, events=events, session=None), np.arange(len(events)), 4)


class Nguyen(MoabbSet):
    """MOABB sorts the trials by class, and cuts each into three epochs that overlap."""

    phases = ("imagined",)

    def finish(self, run: Run) -> Labelled | None:
        events = run.item.events.assign(span=np.arange(len(run.item.events)) // 3)
        # Each class keeps its order of trials. How the classes were interleaved is lost, so the epochs of each
        # repetition are shuffled: any fixed order would pass for runs of one class, or for a cycle.
        repetition = events.groupby("label").cumcount() // 3
        draws = np.random.default_rng(run.subject).random(len(events))
        item = _as_epochs(replace(run.item, events=events), np.lexsort((draws, repetition)), 2)
        item.recording.contents.in_order = False
        item.recording.notes.append("The three epochs of a trial are one unit; the trials' order in time is unknown.")
        return item


class Nieto(MoabbSet):
    """An arrow shows for half a second, and MOABB's interval starts a second after it appears."""

    phases = ("imagined", "spoken")

    def load(self, dataset: Any, subject: int) -> dict[str, dict[str, Any]]:
        """MOABB would hold all three sessions, 5 GB, although it changes no sample; and it has no option for that."""
        read = mne.io.read_raw_bdf
        with patch("mne.io.read_raw_bdf", lambda path, **options: read(path, **options | {"preload": False})):
            return super().load(dataset, subject)

    def prepare(self, raw: Any) -> None:
        types = {name: kind for name, kind in NIETO_EXTERNAL.items() if name in raw.ch_names}
        raw.set_channel_types(types, on_unit_change="ignore")
        raw.rename_channels({name: f"{name} (ear lobe)" for name, kind in types.items() if kind == "misc"})

    def finish(self, run: Run) -> Labelled | None:
        events, prefix = run.item.events, {"imagined": "inner/", "spoken": "pronounced/"}[run.phase or "imagined"]
        is_kept = events.label.str.startswith(prefix).to_numpy(copy=True)
        if (run.subject, run.session) == (3, "1") and prefix == "inner/" and is_kept[80:120].any():
            is_kept[80:120] = False
            run.item.recording.notes.append(
                "Trials 81-120 are left out, since the authors report that they were visualised."
            )
        events = events.assign(label=events.label.str.removeprefix(prefix))[is_kept]
        return replace(run.item, events=events, cue=(-1.0, -0.5))


class Aguilera(MoabbSet):
    """Both sessions go in steps of 1.4 s, and MOABB's interval of 2 s runs into the next step.

    In session 1 a cue opens a trial, and three repetitions are marked from 5.6 s on. In session 2 an arrow shows in
    the step before the marker, the word is imagined in the step after it, and then it is spoken aloud.
    """

    phases = ("imagined",)
    step = 1.4  # seconds

    def prepare(self, raw: Any) -> None:
        _keep_annotations(raw, lambda label: not label.startswith("BAD_OVTK"))  # what MOABB calls all other markers

    def finish(self, run: Run) -> Labelled | None:
        if run.settings.idle == BETWEEN:
            raise UnspokenError(
                "dataset.idle is between, but the subjects of AguileraRodriguez2025 imagine or speak the words "
                "between the marked trials too, so those stretches are no rest. Set it to null."
            )
        events = run.item.events.assign(duration=self.step)
        if run.session == "1":
            run.item.recording.notes.append("The written word stays on the screen while it is imagined.")
            span = ((events.onset.diff() > 2) | (events.label != events.label.shift())).cumsum()
            since_first = events.onset - events.onset.groupby(span).transform("first")
            return replace(run.item, events=events.assign(span=span, lag=since_first), cue=(-5.6, -4.2))
        if run.settings.interval and run.settings.interval[1] > self.step:
            raise UnspokenError(
                f"dataset.interval ends at {run.settings.interval[1]:g} s, but in session 2 of AguileraRodriguez2025 "
                f"the word is spoken aloud from {self.step} s on. End it there, or set dataset.recordings to [1]."
            )
        return replace(run.item, events=events, cue=(-self.step, 0.0))


SPEECH_SETS: dict[str, MoabbSet] = {
    "AguileraRodriguez2025": Aguilera(),
    **dict.fromkeys(("Nguyen2017_L", "Nguyen2017_S", "Nguyen2017_SL", "Nguyen2017_V"), Nguyen()),
    "Nieto2022": Nieto(),
    "Pressel2016": Pressel(),
}
