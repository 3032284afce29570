"""The size of a recording's signals, and their conversion to microvolts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from unspoken.core.arrays import Array, ratio
from unspoken.core.trials import MICROVOLTS, UNCALIBRATED
from unspoken.datasets.formats.stored import Signal

LARGEST_VALUE = 1e20  # beyond it, a recorder's stand-in for a missing sample
TO_MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6}
PLAUSIBLE_UV = (0.5, 500.0)  # three decades, so at most one unit fits
PIECES = 60


@dataclass(frozen=True)
class Extent:
    """Of the known samples, for each signal. ``n_at_peak`` of them have the largest size."""

    n_known: Array
    mean: Array
    lowest: Array
    highest: Array
    peak: Array
    n_at_peak: Array
    has_gaps: bool  # moments at which all the EEG is missing
    has_holes: bool  # and those at which a part is


def is_known(values: Array) -> Array:
    return np.abs(values) < LARGEST_VALUE


def extent(blocks: Iterable[Array], n_eeg: int) -> Extent:
    """``blocks`` are (n_signals, n_times), with the EEG first. An empty signal counts as no hole."""
    rows, n_eeg_known = [], set[int]()
    for block in blocks:
        known = is_known(block)
        sizes = np.abs(block)
        peak = sizes.max(axis=1, where=known, initial=0)
        rows.append(
            [
                known.sum(axis=1),
                block.sum(axis=1, where=known),
                block.min(axis=1, where=known, initial=np.inf),
                block.max(axis=1, where=known, initial=-np.inf),
                peak,
                (sizes == peak[:, None]).sum(axis=1),
            ]
        )
        n_eeg_known |= set(np.unique(known[:n_eeg].sum(axis=0)).tolist())
    counts, sums, lows, highs, peaks, at_peaks = np.array(rows).swapaxes(0, 1)
    n_known, peak = counts.sum(axis=0), peaks.max(axis=0)
    n_filled = np.count_nonzero(n_known[:n_eeg])
    return Extent(
        n_known=n_known,
        mean=ratio(sums.sum(axis=0), n_known),
        lowest=lows.min(axis=0),
        highest=highs.max(axis=0),
        peak=peak,
        n_at_peak=at_peaks.sum(axis=0, where=peaks == peak),
        has_gaps=0 in n_eeg_known and n_filled == n_eeg,
        has_holes=any(n < n_filled and (n or n_filled < n_eeg) for n in n_eeg_known),
    )


@dataclass(frozen=True)
class Scale:
    stored_as: str
    factor: float
    unit: str
    problem: str | None = None


def typical_amplitude(signal: Signal, sfreq: float, rows: list[int] | slice = slice(None)) -> float:
    """The median RMS over ``rows`` and seconds, between 2 and 40 Hz: clear of offsets, drift and the mains."""
    length = min(max(round(sfreq), 16), signal.shape[1])
    starts = np.unique(np.linspace(0, signal.shape[1] - length, PIECES).astype(int))
    with np.errstate(all="ignore"):
        pieces = np.stack([signal[rows, start : start + length] for start in starts], axis=1)
        pieces = pieces - pieces[..., :1]
        taper, hz = np.hanning(length + 1)[:-1], np.fft.rfftfreq(length, 1 / sfreq)
        power = np.abs(np.fft.rfft((pieces - pieces.mean(axis=-1, keepdims=True)) * taper)) ** 2
        in_band = (hz >= 2) & (hz <= 40)
        spreads = np.sqrt(2 * power[..., in_band if in_band.any() else hz > 0].sum(axis=-1) / (length * taper @ taper))
    spreads = spreads[np.isfinite(spreads) & (spreads > 0)]
    return float(np.median(spreads)) if len(spreads) else 0.0


def find_scale(signal: Signal, rows: list[int], sfreq: float, claimed: str | None, chosen: str | None) -> Scale:
    """``claimed`` is the unit that the file gives ``signal``; the user's ``chosen`` one overrides it."""
    if chosen == UNCALIBRATED:
        return Scale(UNCALIBRATED, 1.0, UNCALIBRATED)
    size, unit = typical_amplitude(signal, sfreq, rows), chosen or claimed
    fitting = next(
        (u for u, factor in TO_MICROVOLTS.items() if PLAUSIBLE_UV[0] <= size * factor < PLAUSIBLE_UV[1]), None
    )
    if unit and (unit == fitting or not size):
        return Scale(unit, TO_MICROVOLTS[unit], MICROVOLTS)
    if not chosen and claimed and fitting and {claimed, fitting} == {"V", "uV"}:
        problem = f"The values are labelled as {claimed} but sized as {fitting}, and are read as {fitting}."
        return Scale(fitting, TO_MICROVOLTS[fitting], MICROVOLTS, problem)
    if not unit and fitting:
        guess = (
            None if fitting == "uV" else f"The file names no unit; by its size it is {fitting}. Set files.unit if not."
        )
        return Scale(fitting, TO_MICROVOLTS[fitting], MICROVOLTS, guess)
    factor = TO_MICROVOLTS[unit or "uV"]
    side = "small" if size * factor < PLAUSIBLE_UV[0] else "large"
    problem = (
        f"The amplitudes are implausibly {side} for EEG, which has {PLAUSIBLE_UV[0]:g} to {PLAUSIBLE_UV[1]:g} µV. "
        "Check files.unit."
    )
    return Scale(unit or UNCALIBRATED, factor, MICROVOLTS if chosen else UNCALIBRATED, problem)
