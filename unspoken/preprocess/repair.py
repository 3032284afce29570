"""Making up a bad channel from the good ones. screening.py decides which channels those are."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.bad_channels import FEWEST_CHANNELS
from unspoken.core.channels import placed, positions
from unspoken.core.papers import Paper
from unspoken.core.trials import Trials
from unspoken.core.wording import count
from unspoken.preprocess.referencing import ChannelOptions, needed
from unspoken.preprocess.rejection import KEPT
from unspoken.preprocess.screening import can_repair, faults_in
from unspoken.preprocess.step import CleaningStep, Treated

FEWEST_FOR_SPLINES = 6  # good electrodes with a position; through fewer, a spline swings far outside their values
NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
PREP = Paper(
    "Bigdely-Shamlo, N.; Mullen, T.; Kothe, C.; Su, K.-M.; Robbins, K. A.",
    2015,
    "The PREP pipeline: standardized preprocessing for large-scale EEG analysis",
    "Frontiers in Neuroinformatics",
    "9",
    pages="16",
    doi="10.3389/fninf.2015.00016",
)


class RepairOptions(ChannelOptions):
    repair: bool = True


def _by_splines(channels: tuple[str, ...], bad: tuple[str, ...]) -> list[str]:
    """Those of the ``bad`` channels that a spline can give."""
    known = positions(channels)
    return [name for name in bad if name in known] if len(known.keys() - bad) >= FEWEST_FOR_SPLINES else []


@lru_cache(maxsize=256)
def repair_weights(channels: tuple[str, ...], bad: tuple[str, ...]) -> Array:
    """(len(bad), n_channels): MNE's spherical splines where positions allow, and else the good channels' mean."""
    import mne

    is_good = ~np.isin(channels, bad)
    weights = np.tile(is_good / is_good.sum(), (len(bad), 1))
    info, by_splines = placed(channels), _by_splines(channels, bad)
    if info and by_splines:
        info["bads"] = by_splines
        mixing = mne.EvokedArray(np.eye(len(info.ch_names)), info, verbose="error")
        mixing.interpolate_bads(origin=(0, 0, 0), verbose="error")
        columns = [channels.index(name) for name in info.ch_names]
        for name in by_splines:
            weights[bad.index(name)] = 0
            weights[bad.index(name), columns] = mixing.data[info.ch_names.index(name)]
    return weights


def _spelt(n: int) -> str:
    return NUMBERS[n] if n < len(NUMBERS) else str(n)


def _electrodes(repaired: pd.DataFrame, n_subjects: int) -> str:
    """An electrode counts once for its subject, in however many trials it was bad."""
    counts = repaired.explode("bad").groupby("subject").bad.nunique()
    fewest, most = int(counts.min()), int(counts.max())
    text = f"{_spelt(most)} electrode{'s' if most > 1 else ''}"
    if fewest < most:
        text = f"{_spelt(fewest)} {'or' if most == fewest + 1 else 'to'} {text}"
    if n_subjects > 1:
        text += f" of each of {_spelt(len(counts))} subjects" if len(counts) > 1 else " of one subject"
    return f"{text.capitalize()} {'was' if most == 1 else 'were'}"


class Repair(CleaningStep[RepairOptions]):
    """Interpolates the channels that the table's ``faults`` name, where enough others are left. It comes before the
    reference, so that a bad channel does not spread through that."""

    name, mixes = "repair", "channels"
    if_left_out = "a bad channel is decoded as it is"
    citation = PREP

    @property
    def is_on(self) -> bool:
        return self.options.repair

    def apply(self, trials: Trials) -> Trials:
        faults = faults_in(trials.table)
        x = trials.data.copy() if any(faults) else trials.data
        for trial, bad_there in zip(x, faults, strict=True):
            bad = tuple(name for name in trials.channels if name in bad_there)
            if bad and can_repair(len(bad), len(trials.channels)):
                trial[np.isin(trials.channels, bad)] = repair_weights(trials.channels, bad) @ trial
        return replace(trials, data=x)

    def sentence(self, treated: Treated) -> str:
        channels = tuple(treated.channels[place] for place in needed(treated.channels, self.options))
        if len(channels) < FEWEST_CHANNELS:
            return "Each trial's amplitude was held against limits from that subject's own trials."
        sought = (
            "Bad electrodes were sought in each trial by criteria that follow PREP (Bigdely-Shamlo et al., 2015), and "
            "by amplitude limits from each subject's own trials."
        )
        kept = treated.table[treated.table.dropped == KEPT]
        repaired = kept.assign(bad=[tuple(faults) for faults in faults_in(kept)])[lambda table: table.bad.map(bool)]
        if repaired.empty:
            return f"{sought} None was interpolated."
        is_spline = {name in _by_splines(channels, bad) for bad in set(repaired.bad) for name in bad}
        if len(is_spline) > 1:
            how = "by spherical splines where enough positions were known, and otherwise as the mean of the good ones"
        else:
            how = "by spherical splines" if True in is_spline else "as the mean of the good ones"
        electrodes = _electrodes(repaired, treated.table.subject.nunique())
        return f"{sought} {electrodes} interpolated {how}, in {count(len(repaired), 'trial')}."
