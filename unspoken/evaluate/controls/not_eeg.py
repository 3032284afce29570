"""Padding, dead electrodes and trigger lines: stretches too still, or jumps too sudden, for any living signal."""

import numpy as np

from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.control import Baseline
from unspoken.evaluate.controls.signals import decoded_channels, piece_means
from unspoken.evaluate.settings import ControlsPlan

PIECE_SECONDS, SHORTEST_PIECE = 0.05, 8
STILL_BELOW = 0.03  # of the trial's usual roughness
JUMP_ABOVE = 20.0  # times the usual step between samples
COURSE_POINTS = 6


class NotEeg(Baseline):
    title = "Padding, dead electrodes and trigger lines only"
    concern = "not_eeg"
    meaning = "flat stretches or sudden jumps, which no brain makes, go with the class"
    advice = (
        "Cut all trials to what the shortest really holds (dataset.interval), and leave dead electrodes and trigger "
        "lines out of preprocess.channels."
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
        still = np.mean(roughness <= STILL_BELOW * usual, axis=-1, keepdims=True)
        sizes = np.abs(steps)
        usual_step = np.median(piece_means(sizes, n_pieces), axis=-1, keepdims=True)
        usual_step = np.maximum(usual_step, np.median(sizes.mean(axis=-1), axis=1)[:, None, None])
        jumps = sizes.max(axis=-1, keepdims=True) > JUMP_ABOVE * usual_step
        # What a trigger line says lies in its levels and in their timing.
        level = np.where(still > 0.5, 0, x.mean(axis=-1, keepdims=True))
        shape = np.concatenate([piece_means(x - level, COURSE_POINTS), np.ptp(x, axis=-1, keepdims=True)], axis=-1)
        shape = np.where((still > 0.5) | jumps, np.arcsinh(shape), 0)
        return {"guesses": np.concatenate([still, jumps, shape], axis=-1).astype(np.float32)}
