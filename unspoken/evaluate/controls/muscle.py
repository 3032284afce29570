"""Jaw, tongue and neck muscles."""

import numpy as np

from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.control import Baseline
from unspoken.evaluate.controls.signals import band_means, decoded_channels, spectrum
from unspoken.evaluate.settings import ControlsPlan

SCALP_BANDS = (45.0, 70.0, 95.0, 145.0)
ELECTRODE_BANDS = (20.0, *SCALP_BANDS)
NARROWEST_HZ = 10
MAINS_WIDTH_HZ = 2.0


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
    title = "Muscle band only (above 45 Hz)"
    concern = "muscle"
    meaning = "the class shows above 45 Hz, where muscles and electrode noise outweigh the brain"
    absent = "Muscle activity, since the recordings hold too little above 45 Hz."
    advice = (
        "Muscle reaches down into the EEG's bands, so a low-pass does not remove it. Leave out the electrodes near "
        "the jaw and neck (preprocess.channels); next time, have subjects keep still, and record EMG."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        return broadband_power(decoded_channels(trials, plan), trials.sfreq, SCALP_BANDS, plan)


class MuscleElectrodes(Baseline):
    title = "Muscle electrodes only"
    concern = "muscle"
    meaning = "the muscles move differently for the classes"
    advice = "Leave out the trials with muscle activity; next time, have subjects practise until the EMG stays flat."

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        if "emg" not in trials.extras:
            return {}
        return broadband_power(trials.extras["emg"], trials.sfreq, ELECTRODE_BANDS, plan)
