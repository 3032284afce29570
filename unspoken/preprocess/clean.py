"""The preprocessing steps in their order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from unspoken.core.arrays import finite
from unspoken.core.channels import pick_channels
from unspoken.core.filters import band_pass, notch, resample
from unspoken.core.trials import EYES, MICROVOLTS, Array, Trials, stacked
from unspoken.errors import UnspokenError
from unspoken.preprocess.bad_channels import channel_faults
from unspoken.preprocess.eye_signals import eye_signals
from unspoken.preprocess.repair import repaired
from unspoken.preprocess.screening import TOO_MANY, Screening, can_repair
from unspoken.preprocess.settings import Preprocess

KEPT = ""
NO_SIGNAL = TOO_SHORT, MISSING, FLAT = "too short", "missing samples", "flat signal"
TRIALS_AT_ONCE = 16  # a filter makes several float64 copies of what it is given


def clean(trials: Trials, settings: Preprocess) -> Trials:
    """Every step up to rejection. It repairs the channels that the table's ``faults`` name, if it has that column."""
    return without_eyes(referenced(filtered(trials, settings), settings), settings)


def _reference_sites(channels: tuple[str, ...], settings: Preprocess) -> list[int]:
    picks = pick_channels(channels, settings.channels, "preprocess.channels")
    if not settings.reference:
        return []
    is_average = [name.casefold() for name in settings.reference] == ["average"]
    sites = picks if is_average else pick_channels(channels, settings.reference, "preprocess.reference")
    if sites == picks and len(picks) == 1:
        raise UnspokenError("preprocess.reference: one channel less itself is zero. Set it to null.")
    return sites


def needed(channels: tuple[str, ...], settings: Preprocess) -> list[int]:
    """The places of the chosen channels, and of those that they are referenced to."""
    return sorted(
        {*pick_channels(channels, settings.channels, "preprocess.channels"), *_reference_sites(channels, settings)}
    )


def filtered(trials: Trials, settings: Preprocess) -> Trials:
    """The ``needed`` channels, each filtered and resampled. Missing samples count as 0."""
    return stacked([_filtered_block(block, settings) for block in trials.in_blocks(TRIALS_AT_ONCE)])


def referenced(trials: Trials, settings: Preprocess) -> Trials:
    """Of ``filtered`` trials: repair first, so that a bad channel does not spread through the reference."""
    x, sites = repaired(trials), _reference_sites(trials.channels, settings)
    picks = pick_channels(trials.channels, settings.channels, "preprocess.channels")
    x = x[:, picks] - x[:, sites].mean(axis=1, keepdims=True) if sites else x[:, picks]
    x = _subtract_baseline(x, trials.sfreq, settings.baseline) if settings.baseline else x
    return replace(trials, data=x, channels=tuple(trials.channels[place] for place in picks))


def measured(raw: Trials, in_band: Trials, settings: Preprocess) -> tuple[Array, Array]:
    """Each trial's and channel's fault and peak-to-peak size, from the ``raw`` trials and the ``filtered`` ones."""
    signal = raw.data[:, needed(raw.channels, settings)]
    return channel_faults(signal, in_band.data, in_band.sfreq, settings.passband(raw.sfreq)), np.ptp(
        in_band.data, axis=-1
    )


def _filtered_block(trials: Trials, settings: Preprocess) -> Trials:
    picks = needed(trials.channels, settings)
    sfreq = settings.rate_for(trials.sfreq)

    def in_band(x: Array, n_before: int = 0) -> Array:
        x = finite(x).astype(np.float64)
        if settings.notch:
            x = notch(x, trials.sfreq, settings.notch, below=settings.lowpass or sfreq / 2, kind=settings.filter)
        x = band_pass(x, trials.sfreq, settings.highpass, settings.lowpass, settings.filter)
        return resample(x[..., n_before:], trials.sfreq, sfreq)

    parts, places = [], []
    for rows, margin in _margins(trials, picks, settings.margin):
        x = np.concatenate([margin[:, picks], trials.data[rows][:, picks]], axis=-1)
        parts.append(in_band(x, margin.shape[-1]))
        places.append(rows)
    x = np.concatenate(parts)[np.argsort(np.concatenate(places))]
    needs_eog = settings.eyes or settings.follows_eyes
    extras = {"eog": in_band(trials.extras["eog"])} if needs_eog and "eog" in trials.extras else {}
    channels = tuple(trials.channels[place] for place in picks)
    return replace(trials, data=x.astype(np.float32), sfreq=sfreq, channels=channels, extras=extras)


def _margins(trials: Trials, used: list[int], seconds: float) -> Iterator[tuple[Array, Array]]:
    """The trials that have equally much unbroken signal before them on the ``used`` channels, and that signal.

    A filter needs time to settle. With a margin it does so before the trial, and not in its first samples.
    """
    stored = trials.extras.get("margin", trials.data[..., :0])
    margin = stored[..., max(stored.shape[-1] - round(seconds * trials.sfreq), 0) :]
    lengths = np.isfinite(margin[:, used, ::-1]).all(axis=1).cumprod(axis=1).sum(axis=1)
    for length in np.unique(lengths):
        yield np.flatnonzero(lengths == length), margin[lengths == length, :, margin.shape[-1] - length :]


def without_eyes(trials: Trials, settings: Preprocess) -> Trials:
    extras = {EYES: eye_signals(trials)} if settings.follows_eyes else {}
    if (eyes := settings.eyes) is None:
        return replace(trials, extras=extras)
    from unspoken.preprocess.eyes import adaptive_filter, remove_components  # imports numba

    if eyes.method == "pca":
        if eyes.components >= len(trials.channels):
            raise UnspokenError(
                f"eyes.components is {eyes.components}, which leaves nothing of {len(trials.channels)} "
                "channels. Lower it."
            )
        x = remove_components(trials.data.astype(np.float64), eyes.components)
    elif "eog" in trials.extras:
        eog = trials.extras["eog"][:, : 1 if eyes.eog == "first" else None]
        x = adaptive_filter(trials.data, eog, trials.sfreq, length=eyes.length, duration=eyes.duration, step=eyes.step)
    else:
        raise UnspokenError(
            f"eyes.method is adaptive, which needs an EOG channel, and subject {trials.table.subject[0]} has none. "
            "In your own recordings, name one (a channel near the eyes will do) in files.eog; or use pca."
        )
    return replace(trials, data=x.astype(np.float32), extras=extras)


def _subtract_baseline(x: Array, sfreq: float, interval: list[float]) -> Array:
    from mne.baseline import rescale  # MNE is slow to import, and most runs have no baseline

    duration = x.shape[-1] / sfreq
    if interval[0] < 0 or interval[1] > duration or interval[1] - interval[0] < 1 / sfreq:
        raise UnspokenError(
            f"preprocess.baseline is {interval}, but it is counted from the start of the trial, which lasts "
            f"{duration:g} s. Choose an interval inside that; dataset.interval moves the start."
        )
    return rescale(x, np.arange(x.shape[-1]) / sfreq, tuple(interval), mode="mean", verbose="error")


def signal_problems(raw: Trials, settings: Preprocess) -> pd.DataFrame:
    """What the raw samples alone say of each trial: a column for each reason to drop it."""
    signal = raw.data[:, needed(raw.channels, settings)]
    n_missing = (~np.isfinite(signal).all(axis=-1)).sum(axis=1)
    is_missing = [not can_repair(n, signal.shape[1]) for n in n_missing] if settings.repair else n_missing > 0
    return pd.DataFrame(
        {
            TOO_SHORT: raw.table.too_short.to_numpy(),
            MISSING: is_missing,
            FLAT: (signal == signal[..., :1]).all(axis=(1, 2)),
            "blink marked by the data set": raw.table.marked.to_numpy() & settings.drop_marked,
        }
    )


def drop_reasons(
    problems: pd.DataFrame, cleaned: Trials, settings: Preprocess, screening: Screening | None = None
) -> Array:
    """For each trial the first reason to drop it, or ``KEPT``."""
    reasons = {str(name): column.to_numpy() for name, column in problems.items()}
    if screening:
        reasons[TOO_MANY] = screening.is_lost
    if settings.reject_uv and cleaned.unit == MICROVOLTS:
        sizes = [np.ptp(block.data, axis=-1).max(axis=1) for block in cleaned.in_blocks(len(cleaned))]
        too_large = np.concatenate(sizes) > settings.reject_uv
        reasons[f"over {settings.reject_uv:g} µV peak to peak"] = too_large & cleaned.table.calibrated.to_numpy()
    return np.select(list(reasons.values()), list(reasons), KEPT)


def cut_windows(trials: Trials, settings: Preprocess) -> Trials:
    """One row a window. What is left over at the end of a trial is not used."""
    n_times = trials.data.shape[-1]
    length = max(round(settings.window * trials.sfreq), 1) if settings.window else n_times
    if settings.window_gives_way:
        length = min(length, n_times)
    if length > n_times:
        raise UnspokenError(
            f"preprocess.window is {settings.window:g} s, but the trials last {n_times / trials.sfreq:g} s. "
            "Shorten it, or set it to auto, or to null for whole trials."
        )
    step = max(round(length * (1 - settings.overlap)), 1)
    n_windows = (n_times - length) // step + 1

    def cut(x: Array) -> Array:
        return sliding_window_view(x, length, axis=-1)[:, :, ::step].swapaxes(1, 2).reshape(-1, x.shape[1], length)

    table = trials.table.iloc[np.repeat(np.arange(len(trials)), n_windows)].reset_index(drop=True)
    table["window"] = np.tile(np.arange(n_windows), len(trials))
    extras = {name: cut(x) for name, x in trials.extras.items() if name == EYES}
    return replace(trials, data=cut(trials.data), table=table, extras=extras)
