"""Muscle: broadband, strongest in the fastest band, and largest at the rim of the scalp."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from unspoken.core.arrays import finite
from unspoken.core.channels import sites
from unspoken.core.trials import Array, Trials
from unspoken.core.wording import without_dots
from unspoken.evaluate.controls.control import Baseline, Described, Reading, Tables
from unspoken.evaluate.controls.linear import linear_guesses
from unspoken.evaluate.controls.signals import (
    aligned,
    centred,
    class_spread,
    decoded_channels,
    decoded_places,
    piece_means,
    spectrum,
    steps_from_rim,
)
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.splitting.splits import Split

EDGES = np.array([6, 8, 10, 12, 14, 17, 20, 23, 26, 30, 35, 40, 45, 52, 60, 70, 80, 95, 120, 145.0])  # Hz
LOWS, HIGHS = EDGES[:-1], EDGES[1:]
ON_THE_SCALP, ON_A_MUSCLE = 45.0, 20.0  # Hz, from which muscle outweighs the brain
NARROWEST_HZ = 10
FASTEST_PART = 0.72  # of the highest frequency; the band from there up stands in for one that was filtered away
ALWAYS_THERE = (30.0, 95.0)  # Hz, in which every muscle is active
MAINS_WIDTH_HZ = 2.0
FILTERED_BELOW = 12 * np.log(10) / 10  # 12 dB under a spectrum that falls as 1 / f ** 2
FRAME_SECONDS, ENVELOPE_POINTS = 0.15, 16
NOISE_ALLOWANCE = 3.0
LACKING, SMALLER = 0.35, 0.6  # of the largest difference in power: in a band, and at the rim


def _members(hz: Array, plan: ControlsPlan) -> Array:
    """(n_frequencies, n_bands): which band each frequency counts for. Those of the mains count for none."""
    is_used = hz < (plan.recorded_lowpass or np.inf)
    if plan.mains:
        is_used &= np.abs(hz - plan.mains * np.maximum(np.round(hz / plan.mains), 1)) > MAINS_WIDTH_HZ
    return is_used[:, None] & (np.digitize(hz, EDGES)[:, None] == np.arange(1, len(EDGES)))


def _log_power(x: Array, sfreq: float, plan: ControlsPlan) -> Array:
    """The mean log power of ``x`` (..., n_times) in each band, as (..., n_bands); NaN in those that it lacks.

    The mean of logarithms hardly notices a narrow line, such as a brain rhythm's harmonic.
    """
    # Differencing flattens the 1/f background, which would otherwise leak into the fast bands.
    hz, power = spectrum(np.diff(x.astype(np.float64), n=2), sfreq)
    members = _members(hz, plan)
    is_used, sizes = members.any(axis=1), members.sum(axis=0)
    logs = np.log(power[..., is_used] / (2 * np.sin(np.pi * hz[is_used] / sfreq)) ** 4)
    return (logs @ members[is_used] / np.where(sizes, sizes, np.nan)).astype(np.float32)


def _mean_over(power: Array, bands: Array, sfreq: float, plan: ControlsPlan) -> Array:
    widths = _members(np.arange(0, sfreq / 2, 0.25), plan).sum(axis=0) + 1
    return np.average(power[..., bands], axis=-1, weights=widths[bands])


def _features(x: Array, sfreq: float, lowest: float, plan: ControlsPlan) -> dict[str, Array]:
    """The ``power`` in every band, and the course of that above ``lowest`` Hz, as the ``envelope``."""
    width = max(round(FRAME_SECONDS * sfreq), 4)
    if x.shape[-1] < width or sfreq / 2 <= EDGES[1]:
        return {}
    frames = _log_power(sliding_window_view(x, width, axis=-1)[..., :: width * 3 // 4, :], sfreq, plan)
    bands = (lowest <= LOWS) & np.isfinite(frames[0, 0, 0])
    features = {"power": _log_power(x, sfreq, plan)}
    if bands.any():
        envelope = piece_means(_mean_over(frames, bands, sfreq, plan), ENVELOPE_POINTS)
        features["envelope"] = centred(envelope).astype(np.float32)
    return features


def _guesses(described: Described, bands: Array, split: Split, *, with_envelope: bool = True) -> pd.DataFrame:
    if not bands.any():
        return pd.DataFrame()
    power = described.features["power"]
    views = [_mean_over(power, bands, described.sfreq, described.plan), power[..., bands]]
    if with_envelope and "envelope" in described.features:
        views += [described.features["envelope"], aligned(described.features["envelope"])]
    return linear_guesses(views, described.rows, split)


def highest_left(power: Array) -> float:
    """The frequency (Hz) at which a filter ends the signal, from its log ``power`` (n_trials, n_channels, n_bands).
    A file's header often does not say, and cannot say how steep the filter was."""
    bands = np.flatnonzero(np.isfinite(power[0, 0]))
    if not len(bands):
        return 0.0
    levels = np.median(power[..., bands], axis=(0, 1)) + np.log(LOWS * HIGHS)[bands]
    for place in range(3, len(bands)):
        # Against the quieter of the slower bands, and for three in a row, so that no rhythm or notch misleads.
        if levels[place : place + 3].max() < np.quantile(levels[:place], 1 / 3) - FILTERED_BELOW:
            return float(LOWS[bands[place]])
    return float(HIGHS[bands[-1]])


def _differences(power: Array, trials: pd.DataFrame, allowance: float) -> tuple[Array, Array]:
    """Between the classes, less so many times what noise gives: in log ``power``, and in power itself."""
    spread, noise = class_spread(power, trials)
    relative = np.sqrt(np.maximum(spread - allowance * noise, 0))
    return relative, relative * np.exp(power.mean(axis=0, dtype=float))


def _unlike_muscle(described: Described, bands: Array, is_there: Array) -> dict[str, str]:
    """In which ways the difference in ``bands`` is unlike muscle: an electrode ``inside`` the rim at which it is
    largest, and a band that it ``skips``. Each is empty if there is none."""
    power, trials, plan = described.features["power"], described.rows, described.plan
    channels = [described.channels[place] for place in decoded_places(described.channels, plan)]
    sizes = _differences(_mean_over(power, bands, described.sfreq, plan), trials, NOISE_ALLOWANCE)[1]
    peak = int(sizes.argmax())
    depths = {place: steps_from_rim(site) for place, site in sites(channels).items()}
    rim = [place for place in range(len(channels)) if place not in depths or depths[place] == min(depths.values())]
    is_inside = sizes[rim].max() < SMALLER * sizes[peak]

    relative, absolute = _differences(power[:, peak, bands], trials, NOISE_ALLOWANCE)
    needed = np.flatnonzero(is_there & (ALWAYS_THERE[0] <= LOWS) & (ALWAYS_THERE[1] >= HIGHS))
    # Beside the brain's, a muscle's power is small in the slow bands, and a filter may weaken it in the fast ones.
    most_relative, most_absolute = _differences(power[:, peak, needed], trials, 0)
    lacking = needed[(most_relative < LACKING * relative.max()) & (most_absolute < LACKING * absolute.max())]
    return {
        "inside": without_dots(channels[peak]) if is_inside else "",
        "skips": f"{LOWS[lacking[0]]:g} to {HIGHS[lacking[0]]:g} Hz" if len(lacking) > 1 else "",
    }


class MuscleBand(Baseline):
    title = "The muscle band"
    concern = "muscle"
    reading = Reading(
        "The power above 45 Hz",
        "The classes differ above 45 Hz, where muscles and electrode noise outweigh the brain.",
    )
    absent = "Muscle activity could not be checked, because the trials are too short or hold no fast activity."
    advice = (
        "A low-pass filter does not remove muscle activity. Leave the electrodes near the jaw and neck out of "
        "preprocess.channels. Next time, ask the subjects to keep still, record EMG, and save the signal unfiltered."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        return _features(decoded_channels(trials, plan), trials.sfreq, ON_THE_SCALP, plan)

    def gather(self, described: Described, split: Split) -> Tables:
        power, subjects = described.features["power"], described.subjects
        ends = [highest_left(power[subjects == subject]) for subject in np.unique(subjects)]
        highest = min(float(np.quantile(ends, 0.5, method="lower")), described.sfreq / 2)
        is_blind = highest < ON_THE_SCALP + NARROWEST_HZ
        is_there = np.isfinite(power[0, 0]) & (highest > LOWS)
        bands = is_there & ((FASTEST_PART * highest if is_blind else ON_THE_SCALP) <= LOWS)
        if not bands.any():
            return {}
        seen = {"lowest": LOWS[bands].min(), "highest": highest, "is_blind": is_blind}
        return {
            "guesses": _guesses(described, bands, split, with_envelope=not is_blind),
            "seen": pd.DataFrame([seen | _unlike_muscle(described, bands, is_there)]),
        }

    def read(self, tables: Tables) -> Reading:
        seen = tables["seen"].iloc[0]
        if seen.is_blind:
            source = f"The power from {seen.lowest:g} to {seen.highest:.3g} Hz"
            blind = f"Muscle shows best from 45 to 145 Hz, but the recordings hold little above {seen.highest:.3g} Hz."
            if seen.inside:
                meaning = f"The difference below that is largest at {seen.inside}, away from the muscles."
                return Reading(source, f"{blind} {meaning}", "harmless", blind)
            meaning = "The classes differ in the fastest band that is left, as they would through muscle."
            return Reading(source, f"{blind} {meaning}", "caveat", blind)
        if seen.inside or seen.skips:
            reason = f"is largest at {seen.inside}, away from the rim" if seen.inside else f"skips {seen.skips}"
            meaning = f"The classes differ in the band of muscle. It may still be the brain: the difference {reason}."
            return Reading(self.reading.source, meaning, "caveat")
        return self.reading


class MuscleElectrodes(Baseline):
    title = "The muscle electrodes"
    concern = "muscle"
    reading = Reading("The signal at the muscle electrodes", "The muscles moved differently for different classes.")
    advice = "Leave out the trials with muscle activity. Next time, let the subjects practise until the EMG is flat."

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        if "emg" not in trials.extras:
            return {}
        return _features(finite(trials.extras["emg"]), trials.sfreq, ON_A_MUSCLE, plan)

    def gather(self, described: Described, split: Split) -> Tables:
        bands = np.isfinite(described.features["power"][0, 0]) & (LOWS >= ON_A_MUSCLE)
        return {"guesses": _guesses(described, bands, split)}
