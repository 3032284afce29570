"""One subject's trials, from raw to cleaned, with what was dropped and what the report says of their signal."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil, prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from unspoken.core.arrays import finite
from unspoken.core.spool import MOST_HELD, gathered
from unspoken.core.trials import Trials, rows_that_fit, stacked
from unspoken.preprocess.clean import Measures, finished, marked, measured
from unspoken.preprocess.eyes import EyeRemoval, EyeSummary, eye_summary
from unspoken.preprocess.rejection import KEPT
from unspoken.preprocess.repair import Repair
from unspoken.preprocess.screening import Limits, learn_limits, screen_subject
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.step import applied

TRIALS_IN_SPECTRUM = 40
Map = Callable[[Callable[[Trials], Any], Iterator[Trials]], Iterator[Any]]


@dataclass(frozen=True)
class Spectrum:
    hz: list[float]
    power: list[float]  # unit²/Hz


@dataclass(frozen=True)
class Quality:
    """``bad_channels`` have a fault that lasts through a recording, whether or not they are repaired. ``limits`` are
    those that repair used, and are empty without it. ``n_with_margin`` trials had signal before them."""

    bad_channels: dict[str, str]
    raw: Spectrum
    cleaned: Spectrum
    n_with_margin: int = 0
    limits: Limits = field(default_factory=dict)
    eyes: EyeSummary | None = None


@dataclass(frozen=True)
class Cleaned:
    """``table`` lists every trial, with the reason why it was ``dropped``, if it was."""

    kept: Trials
    table: pd.DataFrame
    quality: Quality


def mean_spectrum(trials: Trials) -> Spectrum:
    """The median over an even sample of trials of the mean over channels."""
    sample = trials.data[:: max(len(trials) // TRIALS_IN_SPECTRUM, 1)]
    length = min(round(trials.sfreq), trials.data.shape[-1])
    powers, size = [], rows_that_fit(len(sample), sample.shape)
    for start in range(0, len(sample), size):
        block = finite(np.array(sample[start : start + size], float))
        hz, power = scipy.signal.welch(block, trials.sfreq, nperseg=length)
        powers.append(power.mean(axis=1))
    return Spectrum(hz.tolist(), np.median(np.concatenate(powers), axis=0).tolist())


def clean_subject(
    blocks: Iterable[Trials], n_trials: int, settings: Preprocess, scratch: Path | None = None, apply: Map = map
) -> Cleaned:
    """Of the raw ``blocks``, only the filtered trials are held: if they are large, in the folder ``scratch``.

    ``apply`` may filter several blocks side by side.
    """
    samples, by_block = [], []

    def sampled() -> Iterator[Trials]:
        stride, n_read = max(n_trials // TRIALS_IN_SPECTRUM, 1), 0
        for raw in blocks:
            settings.check_names(raw.channels)
            samples.append(replace(raw, extras={}).take(np.arange(-n_read % stride, len(raw), stride)))
            n_read += len(raw)
            yield raw

    def filtered() -> Iterator[Trials]:
        for block, measures in apply(partial(measured, settings=settings), sampled()):
            by_block.append(measures)
            yield block

    trials = gathered(filtered(), n_trials, scratch)
    measures = Measures.joined(by_block)
    limits = learn_limits(measures.sizes, measures.faults)
    screening = screen_subject(measures.faults, measures.sizes > limits, trials.table.recording, trials.channels)
    trials = marked(trials, measures, screening if settings.repair else None)
    cleaned = gathered((finished(block, settings) for block in trials.in_blocks(n_trials)), n_trials, scratch)
    kept, eyes = np.flatnonzero(cleaned.table.dropped == KEPT), None
    if settings.eyes and len(kept):
        few = kept[:: ceil(4 * prod(trials.data.shape) / MOST_HELD)]
        before = applied(settings.steps(Repair, EyeRemoval), trials.take(few).loaded())
        eyes = eye_summary(before, cleaned.take(few).loaded())
    quality = Quality(
        bad_channels=screening.lasting,
        raw=mean_spectrum(stacked(samples)),
        cleaned=mean_spectrum(cleaned),
        n_with_margin=int(measures.has_margin.sum()),
        limits=dict(zip(trials.channels, limits.tolist(), strict=True)) if settings.repair else {},
        eyes=eyes,
    )
    return Cleaned(replace(cleaned, table=cleaned.table.drop(columns="dropped")).take(kept), cleaned.table, quality)


def limits_of(quality: Mapping[str, Quality]) -> dict[str, Limits]:
    """From each subject's ``Cleaned.quality``."""
    return {subject: each.limits for subject, each in quality.items() if each.limits}
