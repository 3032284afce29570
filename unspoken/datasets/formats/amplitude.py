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
LARGEST_VOLTS = 0.05  # beyond any muscle, so the file holds counts or microvolts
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
    is_present: Array  # for each moment, whether any of the EEG is known
    has_holes: bool  # moments at which a part of it is missing


def is_known(values: Array) -> Array:
    return np.abs(values) < LARGEST_VALUE


def extent(blocks: Iterable[Array], n_eeg: int) -> Extent:
    """``blocks`` are (n_signals, n_times), with the EEG first. An empty signal counts as no hole."""
    rows, n_eeg_known = [], []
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
        n_eeg_known.append(known[:n_eeg].sum(axis=0, dtype=np.int16))
    counts, sums, lows, highs, peaks, at_peaks = np.array(rows).swapaxes(0, 1)
    n_known, peak = counts.sum(axis=0), peaks.max(axis=0)
    n_filled, at_each_moment = np.count_nonzero(n_known[:n_eeg]), np.concatenate(n_eeg_known)
    return Extent(
        n_known=n_known,
        mean=ratio(sums.sum(axis=0), n_known),
        lowest=lows.min(axis=0),
        highest=highs.max(axis=0),
        peak=peak,
        n_at_peak=at_peaks.sum(axis=0, where=peaks == peak),
        is_present=at_each_moment > 0,
        has_holes=bool(((at_each_moment > 0) & (at_each_moment < n_filled)).any()),
    )


@dataclass(frozen=True)
class Scale:
    stored_as: str
    factor: float
    unit: str
    note: str | None = None


AS_STORED = Scale(UNCALIBRATED, 1.0, UNCALIBRATED)


def _pieces(is_present: Array, longest: int) -> tuple[Array, int]:
    """The first samples and the length of pieces that lie clear of gaps, and so within an epoch."""
    edges = np.flatnonzero(np.diff(is_present, prepend=False, append=False))
    firsts, lengths = edges[::2], edges[1::2] - edges[::2]
    length = min(longest, lengths.max())
    ends = np.cumsum(lengths // length)
    numbers = np.linspace(0, ends[-1] - 1, min(PIECES, ends[-1])).astype(int)
    runs = np.searchsorted(ends, numbers, side="right")
    return firsts[runs] + (ends[runs] - 1 - numbers) * length, length


def typical_amplitude(
    signal: Signal, sfreq: float, rows: list[int] | slice = slice(None), is_present: Array | None = None
) -> float:
    """The median RMS over ``rows`` and seconds, between 2 and 40 Hz: clear of offsets, drift and the mains."""
    is_present = np.ones(signal.shape[1], bool) if is_present is None else is_present
    starts, length = _pieces(is_present, max(round(sfreq), 16))
    with np.errstate(all="ignore"):
        pieces = np.stack([signal[rows, start : start + length] for start in starts], axis=1)
        pieces = pieces - pieces[..., :1]
        taper, hz = np.hanning(length + 1)[:-1], np.fft.rfftfreq(length, 1 / sfreq)
        power = np.abs(np.fft.rfft((pieces - pieces.mean(axis=-1, keepdims=True)) * taper)) ** 2
        in_band = (hz >= 2) & (hz <= 40)
        spreads = np.sqrt(2 * power[..., in_band if in_band.any() else hz > 0].sum(axis=-1) / (length * taper @ taper))
    spreads = spreads[np.isfinite(spreads) & (spreads > 0)]
    return float(np.median(spreads)) if len(spreads) else 0.0


def stated_scale(size: float, claimed: str | None, chosen: str | None) -> Scale:
    """For muscle, whose size says nothing of its unit: it varies a hundredfold with the effort, from file to file."""
    unit = chosen or (None if claimed == "V" and size > LARGEST_VOLTS else claimed)
    return Scale(unit, TO_MICROVOLTS[unit], MICROVOLTS) if unit in TO_MICROVOLTS else AS_STORED


def find_scale(size: float, claimed: str | None, chosen: str | None) -> Scale:
    """``size`` is the signal's ``typical_amplitude``. The user's ``chosen`` unit overrides the ``claimed`` one."""
    if chosen == UNCALIBRATED:
        return AS_STORED
    unit = chosen or claimed
    fitting = next(
        (u for u, factor in TO_MICROVOLTS.items() if PLAUSIBLE_UV[0] <= size * factor < PLAUSIBLE_UV[1]), None
    )
    if unit and (unit == fitting or not size):
        return Scale(unit, TO_MICROVOLTS[unit], MICROVOLTS)
    if not chosen and claimed and fitting and {claimed, fitting} == {"V", "uV"}:
        note = f"The values are labelled as {claimed} but sized as {fitting}, and are read as {fitting}."
        return Scale(fitting, TO_MICROVOLTS[fitting], MICROVOLTS, note)
    if not unit and fitting:
        guess = (
            None if fitting == "uV" else f"The file names no unit; by its size it is {fitting}. Set files.unit if not."
        )
        return Scale(fitting, TO_MICROVOLTS[fitting], MICROVOLTS, guess)
    factor = TO_MICROVOLTS[unit or "uV"]
    side = "small" if size * factor < PLAUSIBLE_UV[0] else "large"
    note = (
        f"The amplitudes are implausibly {side} for EEG, which has {PLAUSIBLE_UV[0]:g} to {PLAUSIBLE_UV[1]:g} µV. "
        "Check files.unit."
    )
    return Scale(unit or UNCALIBRATED, factor, MICROVOLTS if chosen else UNCALIBRATED, note)
