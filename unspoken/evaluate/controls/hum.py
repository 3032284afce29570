"""Mains hum that goes with the class. No filter or fit takes out all of it, and a decoder can learn what is left."""

import numpy as np

from unspoken.core.filters import MAINS_HZ
from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.control import Baseline, Described, Reading, Tables
from unspoken.evaluate.controls.linear import linear_guesses
from unspoken.evaluate.controls.signals import decoded_channels, piece_means
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.splitting.splits import Split
from unspoken.preprocess.hum import hum_envelope, is_measurable

N_PIECES = 4  # of a trial
STANDS_OUT = 4.0  # in power: over the frequencies beside the mains, and over the quiet moments
QUIET = 0.05  # the share of the moments
NOISE_ALLOWANCE, FEWEST_TRIALS = 2.0, 5


def _is_on(hum: Array, beside: Array, n_classes: int) -> Array:
    """From one recording's powers (n_trials, n_lines, n_pieces): whether hum is on in each piece, and last in any.

    Steady hum never is, and nor is a line that comes too seldom to go with a class.
    """
    quiet = np.quantile(hum, QUIET, axis=(0, 2), keepdims=True)
    # Or else noise would lift faint steady hum over the limit, except in a class that has a rhythm beside it.
    quiet += NOISE_ALLOWANCE * np.median(beside, axis=(0, 2), keepdims=True)
    is_on = hum > STANDS_OUT * np.maximum(beside, quiet)
    is_on = np.concatenate([is_on, is_on.any(axis=-1, keepdims=True)], axis=-1)
    return is_on & (is_on.sum(axis=0) >= max(len(hum) / n_classes / 2, FEWEST_TRIALS))


class Hum(Baseline):
    title = "Mains hum"
    concern = "not_eeg"
    reading = Reading(
        "The coming and going of mains hum",
        "The classes differ in mains hum, and cleaning leaves traces of it that a decoder can learn.",
    )
    advice = (
        "Find the device, cable or touch that changes with the class, and keep it the same in all trials of the next "
        "recording."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        x = decoded_channels(trials, plan)
        lines = [mains for mains in MAINS_HZ if is_measurable(x.shape[-1], trials.sfreq, mains)]
        if not lines:
            return {}
        powers = np.concatenate([hum_envelope(x, trials.sfreq, mains) for mains in lines], axis=2)
        return dict(zip(("hum", "beside"), piece_means(powers, N_PIECES), strict=True))

    def gather(self, described: Described, split: Split) -> Tables:
        hum, beside = described.features["hum"], described.features["beside"]
        is_on = np.zeros((*hum.shape[:2], hum.shape[2] + 1), np.float32)
        trials = described.rows
        # Each recording has a level of its own, which only counts against it if it holds one class.
        is_mixed = trials.groupby(["subject", "recording"]).label.transform("nunique") > 1
        for rows in trials.groupby([trials.subject, trials.recording.where(is_mixed, "")]).indices.values():
            is_on[rows] = _is_on(hum[rows], beside[rows], len(split.classes))
        return {"guesses": linear_guesses([is_on], trials, split)}
