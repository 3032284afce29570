"""One subject's trials, from raw to cleaned, with what was dropped and why."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.spool import MOST_HELD, gathered
from unspoken.core.trials import Array, Trials, stacked
from unspoken.preprocess.clean import KEPT, drop_reasons, filtered, measured, referenced, signal_problems, without_eyes
from unspoken.preprocess.quality import TRIALS_IN_SPECTRUM, bad_channels, mean_spectrum
from unspoken.preprocess.screening import Limits, screen_subject
from unspoken.preprocess.settings import Preprocess

Map = Callable[[Callable[[Trials], Any], Iterator[Trials]], Iterator[Any]]


@dataclass(frozen=True)
class Cleaned:
    """``table`` lists every trial, with the reason why it was ``dropped``, if it was."""

    kept: Trials
    table: pd.DataFrame
    quality: dict[str, Any]


def _examined(settings: Preprocess, raw: Trials) -> tuple[Trials, pd.DataFrame, tuple[Array, Array] | None]:
    in_band = filtered(raw, settings)
    return in_band, signal_problems(raw, settings), measured(raw, in_band, settings) if settings.repair else None


def clean_subject(
    blocks: Iterable[Trials], n_trials: int, settings: Preprocess, scratch: Path | None = None, apply: Map = map
) -> Cleaned:
    """Of the raw ``blocks``, only the filtered trials are held: if they are large, in the folder ``scratch``.

    ``apply`` may filter several blocks side by side.
    """
    samples, problems, measures = [], [], []

    def sampled() -> Iterator[Trials]:
        stride, n_read = max(n_trials // TRIALS_IN_SPECTRUM, 1), 0
        for raw in blocks:
            samples.append(replace(raw, extras={}).take(np.arange(-n_read % stride, len(raw), stride)))
            n_read += len(raw)
            yield raw

    def in_band() -> Iterator[Trials]:
        for block, own_problems, own_measures in apply(partial(_examined, settings), sampled()):
            problems.append(own_problems)
            measures.append(own_measures)
            yield block

    trials, screening = gathered(in_band(), n_trials, scratch), None
    quality: dict[str, Any] = {"bad_channels": bad_channels(trials), "raw": mean_spectrum(stacked(samples))}
    if settings.repair:
        faults, sizes = map(np.concatenate, zip(*measures, strict=True))
        screening = screen_subject(faults, sizes, trials.table.recording, trials.channels)
        trials = replace(trials, table=trials.table.assign(faults=screening.faults))
        lasting = {channel: word for own in screening.lasting.values() for channel, word in own.items()}
        quality |= {"bad_channels": lasting, "limits": screening.limits}
    parts = (without_eyes(referenced(block, settings), settings) for block in trials.in_blocks(n_trials))
    cleaned = gathered(parts, n_trials, scratch)
    reasons = drop_reasons(pd.concat(problems), cleaned, settings, screening)
    quality["cleaned"], kept = mean_spectrum(cleaned), np.flatnonzero(reasons == KEPT)
    if settings.eyes and len(kept):
        from unspoken.preprocess.eyes import eye_summary  # imports numba

        few = kept[:: ceil(4 * prod(trials.data.shape) / MOST_HELD)]
        quality["eyes"] = eye_summary(referenced(trials.take(few).loaded(), settings), cleaned.take(few).loaded())
    return Cleaned(cleaned.take(kept), cleaned.table.assign(dropped=reasons), quality)


def limits_of(quality: dict[str, Any]) -> dict[str, Limits]:
    """From each subject's ``Cleaned.quality``."""
    return {subject: own["limits"] for subject, own in quality.items() if "limits" in own}
