"""Glances and blinks: slow, and largest at the eyes."""

from functools import lru_cache

import numpy as np
import pandas as pd

from unspoken.core.arrays import finite
from unspoken.core.channels import frontal_sites, sites
from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.control import Baseline, Case, Described, Tables
from unspoken.evaluate.controls.linear import linear_guesses
from unspoken.evaluate.controls.signals import centred, piece_means
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.verdict import Finding

SMOOTHING_SECONDS = 0.5  # a Hann window of this length passes nothing at 4 Hz, and little above
STEP_SECONDS = 0.06
COURSE_POINTS = 8
# The eyes' field falls off steeply. A difference with this share of its power far from them has another source.
AS_LARGE = 0.8
BESIDE_THE_EYES = ("F5", "F6", "FT7", "FT8", "FT9", "FT10")
SIDES = {"left": -1, "midline": 0, "right": 1}
# Times the difference between classes that noise alone would give: in a whole course, and in a single number.
COURSE_ALLOWANCE, NUMBER_ALLOWANCE = 3.0, 10.0


@lru_cache(maxsize=4)
def _nearest(channels: tuple[str, ...]) -> tuple[list[int], Array]:
    """The positions of the electrodes nearest to the eyes, and each one's side: -1 left, 0 or 1."""
    frontal = frontal_sites(channels)
    nearest = [place for place, site in frontal.items() if site.row != "F" or site.number >= 7] or list(frontal)
    return nearest, np.array([SIDES[frontal[place].side] for place in nearest])


@lru_cache(maxsize=4)
def _smoother(n_times: int, sfreq: float) -> Array:
    """(n_times, n_steps). Every window lies inside the trial, since a cut one would let fast rhythms through."""
    width = max(min(round(SMOOTHING_SECONDS * sfreq), n_times * 2 // 3), 1)
    starts = np.linspace(0, n_times - width, int(np.clip((n_times - width) / sfreq / STEP_SECONDS, 2, 128)))
    phase = (np.arange(n_times)[:, None] + 0.5 - starts) / width
    windows = np.where((phase > 0) & (phase < 1), np.sin(np.pi * phase) ** 2, 0)
    return windows / windows.sum(axis=0)


def _slow(x: Array, sfreq: float) -> Array:
    return centred(centred(x) @ _smoother(x.shape[-1], sfreq))


def _eye_signals(scalp: Array, eog: Array, channels: tuple[str, ...]) -> Array:
    """The EOG, and from the frontal electrodes whatever it lacks. One channel cannot show both directions."""
    nearest, sides = _nearest(channels)
    frontal, parts = scalp[:, nearest], [eog]
    if eog.shape[1] < 2 and (sides < 0).any() and (sides > 0).any():
        parts.append((frontal[:, sides < 0].mean(axis=1) - frontal[:, sides > 0].mean(axis=1))[:, None])
    if not eog.shape[1] and nearest:
        parts += [frontal, frontal.mean(axis=1, keepdims=True)]
    return np.concatenate(parts, axis=1)


def _class_difference(courses: Array, trials: pd.DataFrame) -> Array:
    """How much each channel of ``courses`` (n_trials, n_channels, n_points) differs between the classes beyond
    noise, as a power: in its mean course, and in its size and direction, which also show what comes at no fixed
    time."""

    def spread(values: Array, labels: Array, allowance: float) -> Array:
        means = np.stack([values[labels == label].mean(axis=0) for label in np.unique(labels)])
        errors = [values[labels == label].var(axis=0) / np.sum(labels == label) for label in np.unique(labels)]
        return np.mean(means.var(axis=0) - allowance * np.mean(errors, axis=0) * (1 - 1 / len(means)), axis=-1)

    y, subjects = trials.label.factorize()[0], trials.subject.factorize()[0]

    def difference(values: Array, allowance: float) -> Array:
        spreads = [spread(values[subjects == one], y[subjects == one], allowance) for one in np.unique(subjects)]
        return np.maximum(np.mean(spreads, axis=0), 0)

    powers = (np.mean(courses * other, axis=-1, keepdims=True) for other in (courses, np.abs(courses)))
    unlocked = np.max([difference(power, NUMBER_ALLOWANCE) for power in powers], axis=0)
    return difference(courses, COURSE_ALLOWANCE) + np.sqrt(unlocked)


class Eyes(Baseline):
    title = "Slow activity at the eyes"
    concern = "eyes"
    source = "Slow activity at the eyes"
    meaning = "Eye movements or blinks differ between the classes."
    absent = "Eye movements could not be checked, because there is no EOG and no electrode with a frontal 10-20 name."
    advice = (
        "Leave out the trials in which the eyes moved. Next time, show every prompt at one place, give a point to look "
        "at and a pause for blinking, and record EOG."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        scalp = _slow(finite(trials.data), trials.sfreq)
        eog = _slow(finite(trials.extras["eog"]), trials.sfreq) if "eog" in trials.extras else scalp[:, :0]
        eyes = _eye_signals(scalp, eog, trials.channels)
        if not eyes.size:
            return {}
        # A blink or a glance comes at no fixed time, so it shows better in the extremes than in the course.
        extremes = np.stack([np.log(eyes.std(axis=-1) + 1e-12), eyes.max(axis=-1), eyes.min(axis=-1)], axis=-1)
        features = np.concatenate([piece_means(eyes, COURSE_POINTS), extremes], axis=-1)
        courses = piece_means(np.concatenate([scalp, eog], axis=1), COURSE_POINTS)
        return {"eyes": features.astype(np.float32), "courses": courses.astype(np.float32)}

    def gather(self, described: Described, split: Split) -> Tables:
        if "eyes" not in described.features:
            return {}
        courses, channels = described.features["courses"].astype(float), described.channels
        sizes = _class_difference(courses, split.trials.iloc[split.places(described.rows)])
        is_near = np.isin(np.arange(len(sizes)), _nearest(channels)[0]) | (np.arange(len(sizes)) >= len(channels))
        names = [*channels, *["EOG"] * (len(sizes) - len(channels))]
        table = pd.DataFrame({"channel": names, "size": sizes, "is_near": is_near})
        beside = [place for place, site in sites(channels).items() if site.name in BESIDE_THE_EYES]
        return {
            "guesses": linear_guesses(described.features["eyes"], described.rows, split),
            "sizes": table[is_near | ~table.index.isin(beside)],
        }

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        finding = super().judge(case, tables)
        if not finding or not finding.result:
            return finding
        sizes = tables["sizes"]
        far = sizes[~sizes.is_near].nlargest(1, "size")
        if finding.concern and (far["size"] > AS_LARGE * sizes["size"][sizes.is_near].max()).any():
            text = (
                "The slow difference between the classes does not seem to come from the eyes, because it is about as "
                f"large or larger at {far.channel.iloc[0]}, far from them. {self.source} predicts the class in "
                f"{finding.result.against_chance()}."
            )
            return self.finding("clear", text, finding.result)
        if finding.status == "clear" and "EOG" not in set(sizes.channel):
            text = f"{finding.text} There is no EOG, so the frontal electrodes stood in for it."
            return self.finding("clear", text, finding.result)
        return finding
