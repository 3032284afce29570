"""One subject's raw signal in numbers, for a person to look at before anything is trained."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from unspoken.core.arrays import Array, finite, ratio
from unspoken.core.trials import Trials
from unspoken.preprocess.bad_channels import best_correlation
from unspoken.preprocess.clean import TRIALS_AT_ONCE
from unspoken.preprocess.repair import Repair
from unspoken.preprocess.screening import faults_in
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.step import applied
from unspoken.preprocess.subject import clean_subject

TRIALS_MEASURED = 24
MAINS = (50, 60)
ABOVE_NEIGHBOURS = 4.0  # in power, for a peak to count as the mains


def screened_table(
    raw: Trials, settings: Preprocess, known: pd.DataFrame | None = None, scratch: Path | None = None
) -> pd.DataFrame:
    """With ``dropped`` as the ``settings`` have it, and the ``faults`` that repair would find even where it is off."""

    def table(settings: Preprocess) -> pd.DataFrame:
        return clean_subject(raw.in_blocks(TRIALS_AT_ONCE), len(raw), settings, scratch).table

    own = table(settings) if known is None else known.reset_index(drop=True)
    return own if settings.repair else own.assign(faults=table(settings.model_copy(update={"repair": True})).faults)


@dataclass(frozen=True)
class Survey:
    """``table`` is the ``screened_table`` of the ``raw`` trials."""

    raw: Trials
    table: pd.DataFrame
    settings: Preprocess

    @cached_property
    def faults(self) -> list[dict[str, str]]:
        return faults_in(self.table)

    @cached_property
    def _sample(self) -> Trials:
        return self.raw.take(np.unique(np.linspace(0, len(self.raw) - 1, TRIALS_MEASURED).astype(int))).loaded()

    @cached_property
    def _in_band(self) -> Array:
        every_channel = self.settings.model_copy(update={"channels": ["all"], "reference": None})
        return applied(every_channel.steps(stop=Repair), self._sample).data

    @cached_property
    def spectra(self) -> tuple[Array, Array]:
        """Frequencies, and each channel's median power density (unit²/Hz) as recorded."""
        x, sfreq = finite(self._sample.data).astype(float), self.raw.sfreq
        hz, power = scipy.signal.welch(x, sfreq, nperseg=min(round(sfreq), x.shape[-1]))
        return hz, np.median(power, axis=0)

    @cached_property
    def mains(self) -> tuple[int | None, Array]:
        """Its frequency, if it stands out in any channel, and each channel's RMS there."""
        (hz, power), peaks = self.spectra, {}
        for line in MAINS:
            at, beside = np.abs(hz - line) <= 2, (np.abs(hz - line) > 2) & (np.abs(hz - line) <= 7)
            if at.any() and beside.any():
                floor = np.median(power[:, beside], axis=1)
                excess = np.maximum(power[:, at] - floor[:, None], 0).sum(axis=1) * hz[1]
                peaks[line] = np.sqrt(excess) * (ratio(power[:, at].max(axis=1), floor) > ABOVE_NEIGHBOURS)
        strongest = max(peaks, key=lambda line: peaks[line].sum(), default=None)
        return (strongest, peaks[strongest]) if strongest and peaks[strongest].any() else (None, np.zeros(len(power)))

    @cached_property
    def channels(self) -> pd.DataFrame:
        """Amplitudes are medians over an even sample of trials, after the filter."""
        found = [[own[name] for own in self.faults if name in own] for name in self.raw.channels]
        return pd.DataFrame(
            {
                "channel": self.raw.channels,
                "rms": np.median(self._in_band.std(axis=-1), axis=0),
                "peak_to_peak": np.median(np.ptp(self._in_band, axis=-1), axis=0),
                "mains": self.mains[1],
                "correlation": np.median(best_correlation(self._in_band), axis=0),
                "bad_share": [len(words) / len(self.table) for words in found],
                "fault": [max(sorted(set(words)), key=words.count, default="") for words in found],
            }
        )
