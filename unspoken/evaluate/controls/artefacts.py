"""Signals that do not come from the brain: muscles, length, what is not EEG at all, and several artefacts together."""

from dataclasses import replace

import numpy as np
import pandas as pd

from unspoken.core.channels import pick_channels
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.trials import Array, Trials
from unspoken.core.wording import listing
from unspoken.evaluate.controls.control import Baseline, Case, Control, Described, Tables
from unspoken.evaluate.controls.linear import linear_guesses
from unspoken.evaluate.controls.signals import band_means, decoded_channels, piece_means, spectrum
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.verdict import CONCERNS, Finding

SCALP_BANDS = (45.0, 70.0, 95.0, 145.0)
ELECTRODE_BANDS = (20.0, *SCALP_BANDS)
NARROWEST_HZ = 10
MAINS_WIDTH_HZ = 2.0
PIECE_SECONDS = 0.05
SHORTEST_PIECE = 8  # samples
STILL_BELOW = 0.03  # of the trial's usual roughness
STILL_MUSCLE_BELOW = 1e-4  # at rest it may have a hundredth of its bursts' size
JUMP_ABOVE = 20.0  # times the usual step between samples
COURSE_POINTS = 6
LENGTH_BINS = 9


def broadband_power(x: Array, sfreq: float, edges: tuple[float, ...], plan: ControlsPlan) -> dict[str, Array]:
    """The mean log power of ``x`` (..., n_times) in each band, if the recording reaches so high.

    Muscle is broadband. The mean of logarithms hardly notices a narrow line, such as a brain rhythm's harmonic.
    """
    highest = min(plan.recorded_lowpass or np.inf, sfreq / 2)
    if highest <= edges[0] + NARROWEST_HZ or x.shape[-1] < sfreq / NARROWEST_HZ:
        return {}
    # Differencing flattens the 1/f background, which would otherwise leak into these bands.
    hz, power = spectrum(np.diff(x.astype(np.float64), n=2), sfreq)
    used = hz < highest
    if plan.mains:
        used &= np.abs(hz - plan.mains * np.round(hz / plan.mains)) > MAINS_WIDTH_HZ
    bands = band_means(np.log(power[..., used]), hz[used], edges)
    return {"guesses": bands.astype(np.float32)} if bands.size else {}


class MuscleBand(Baseline):
    title = "The muscle band (above 45 Hz)"
    concern = "muscle"
    source = "The power above 45 Hz"
    meaning = "The classes differ above 45 Hz, where muscles and electrode noise outweigh the brain."
    absent = "Muscle activity could not be checked, because the recordings hold too little above 45 Hz."
    advice = (
        "Muscle activity reaches down into the EEG's bands, so a low-pass filter does not remove it. Leave the "
        "electrodes near the jaw and neck out of preprocess.channels. Next time, ask the subjects to keep still, and "
        "record EMG."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        return broadband_power(decoded_channels(trials, plan), trials.sfreq, SCALP_BANDS, plan)


class MuscleElectrodes(Baseline):
    title = "The muscle electrodes"
    concern = "muscle"
    source = "The signal at the muscle electrodes"
    meaning = "The muscles moved differently for different classes."
    advice = "Leave out the trials with muscle activity. Next time, let the subjects practise until the EMG is flat."

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        if "emg" not in trials.extras:
            return {}
        return broadband_power(trials.extras["emg"], trials.sfreq, ELECTRODE_BANDS, plan)


class Length(Baseline):
    title = "The trial's length only"
    concern = "length"
    source = "The trial's length"
    meaning = "The classes differ in length, and a decoder may tell where a short trial is mirrored."
    advice = (
        "For a score without it, set dataset.interval to what nearly every trial holds. Next time, give every trial "
        "the same length."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        return {"seconds": trials.table.seconds.fillna(trials.data.shape[-1] / trials.sfreq).to_numpy()}

    def gather(self, described: Described, split: Split) -> Tables:
        n_samples = np.round(described.features["seconds"] * described.sfreq)
        if np.ptp(n_samples) <= 1:
            return {}
        # Overlapping bins, since a class may also be the one of middling length, or of both extremes.
        knots = np.unique(np.quantile(n_samples, np.linspace(0, 1, LENGTH_BINS)))
        bins = [np.interp(n_samples, knots, peak) for peak in np.eye(len(knots))]
        return {"guesses": linear_guesses(np.column_stack([n_samples, *bins]), described.rows, split)}


class NotEeg(Baseline):
    """Padding, dead electrodes and trigger lines: stretches too still, or jumps too sudden, for any living signal."""

    title = "Padding, dead electrodes and trigger lines"
    concern = "not_eeg"
    source = "The pattern of flat stretches and sudden jumps"
    meaning = "The classes differ in something that is not EEG or EMG, such as padding, a dead electrode or a trigger."
    advice = (
        "Set dataset.interval to what the shortest trial really holds, and leave dead electrodes and trigger lines "
        "out of preprocess.channels."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        """All zero for a channel that looks alive."""
        x = decoded_channels(trials, plan)
        if x.shape[-1] < SHORTEST_PIECE:
            return {}
        steps = np.diff(x)
        n_pieces = max(x.shape[-1] // max(round(PIECE_SECONDS * trials.sfreq), SHORTEST_PIECE), 1)
        # Second differences are zero on a line as well, and hardly see a strong rhythm.
        roughness = piece_means(np.abs(np.diff(steps)), n_pieces)
        usual = np.median(roughness.mean(axis=-1), axis=1)[:, None, None]
        picks = pick_channels(trials.channels, plan.channels, "preprocess.channels")
        is_muscle = SIGNALS[plan.signal].are_muscle(trials.channels)[picks, None]
        still = np.mean(
            roughness <= np.where(is_muscle, STILL_MUSCLE_BELOW, STILL_BELOW) * usual, axis=-1, keepdims=True
        )
        sizes = np.abs(steps)
        usual_step = np.median(piece_means(sizes, n_pieces), axis=-1, keepdims=True)
        usual_step = np.maximum(usual_step, np.median(sizes.mean(axis=-1), axis=1)[:, None, None])
        jumps = (sizes.max(axis=-1, keepdims=True) > JUMP_ABOVE * usual_step) & ~is_muscle
        # What a trigger line says lies in its levels and in their timing.
        level = np.where(still > 0.5, 0, x.mean(axis=-1, keepdims=True))
        shape = np.concatenate([piece_means(x - level, COURSE_POINTS), np.ptp(x, axis=-1, keepdims=True)], axis=-1)
        shape = np.where((still > 0.5) | jumps, np.arcsinh(shape), 0)
        return {"guesses": np.concatenate([still, jumps, shape], axis=-1).astype(np.float32)}


class Together(Control):
    """Artefacts that each give away some classes, such as a glance for one word and a clenched jaw for another."""

    title = "The artefacts together"

    def __init__(self, *baselines: str) -> None:
        self.baselines = baselines

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        partial = {name: each for name, each in case.findings.items() if name in self.baselines}
        partial = {name: each for name, each in partial.items() if each.status == "caveat"}
        if len(partial) < 2:
            return None
        guesses = [case.evidence.tables[name]["guesses"].drop_duplicates("trial") for name in partial]
        votes = pd.concat([table.set_index("trial").guess for table in guesses], axis=1, join="inner")
        trials = case.split.trials.set_index("trial").loc[votes.index].reset_index()
        y, n_classes = case.split.class_numbers(trials.label), len(case.split.classes)
        is_class = np.eye(n_classes)[y]
        evidence = np.zeros_like(is_class)
        for guess in votes.to_numpy().T:
            # Naive Bayes: how often the other trials of each class drew this guess.
            alike = (np.eye(n_classes)[guess].T @ is_class)[guess] - is_class
            evidence += np.log((alike + 0.5) / (is_class.sum(axis=0) - is_class + 0.5 * n_classes))
        joint = trials.assign(correct=evidence.argmax(axis=1) == y)
        result = case.score(joint)
        names = listing(dict.fromkeys(CONCERNS[str(finding.concern)] for finding in partial.values()))
        text = f"Taken together, the signs of {names} predict the class in {result.against_chance()}."
        if case.compare(joint, result) != "explains":
            return Finding(self.title, "clear", f"{text} That is not enough to explain the decoder's score.", result)
        first = next(iter(partial.values()))
        text += " The decoder does not do clearly better."
        return replace(first, control=self.title, status="explains", text=text, result=result)
