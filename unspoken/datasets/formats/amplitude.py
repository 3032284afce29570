"""The size of a recording's signals, and their conversion to microvolts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.trials import MICROVOLTS, UNCALIBRATED
from unspoken.datasets.formats.stored import Signal

LARGEST_VALUE = 1e20  # beyond it, a recorder's stand-in for a missing sample
TO_MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6}
PLAUSIBLE_UV = (0.5, 500.0)  # three decades, so at most one unit fits
LARGEST_VOLTS = 0.05  # beyond any muscle, so the file holds counts or microvolts
PIECES = 60


def is_known(values: Array) -> Array:
    return np.abs(values) < LARGEST_VALUE


def known_samples(blocks: Iterable[Array], n_eeg: int) -> tuple[Array, Array]:
    """The mean of each signal's known samples, or NaN if it has none; and how much of the EEG is known at each moment.
    ``blocks`` are (n_signals, n_times), with the EEG first."""
    counts, sums, at_each_moment = np.zeros(1), np.zeros(1), []
    for block in blocks:
        known = is_known(block)
        counts, sums = counts + known.sum(axis=1), sums + block.sum(axis=1, where=known)
        at_each_moment.append(known[:n_eeg].sum(axis=0, dtype=np.int16))
    return sums / np.where(counts, counts, np.nan), np.concatenate(at_each_moment)


@dataclass(frozen=True)
class Scale:
    stored_as: str
    factor: float
    unit: str
    note: str | None = None


AS_STORED = Scale(UNCALIBRATED, 1.0, UNCALIBRATED)


def sample_pieces(signal: Signal, sfreq: float, rows: list[int] | slice, is_present: Array) -> Array:
    """Up to a second each (n, n_rows, n_times), spread over the signal and clear of gaps, and so within an epoch."""
    edges = np.flatnonzero(np.diff(is_present, prepend=False, append=False))
    firsts, lengths = edges[::2], edges[1::2] - edges[::2]
    length = min(max(round(sfreq), 16), lengths.max())
    ends = np.cumsum(lengths // length)
    numbers = np.linspace(0, ends[-1] - 1, min(PIECES, ends[-1])).astype(int)
    runs = np.searchsorted(ends, numbers, side="right")
    return np.stack(
        [signal[rows, start : start + length] for start in firsts[runs] + (ends[runs] - 1 - numbers) * length]
    )


def typical_amplitude(pieces: Array, sfreq: float) -> float:
    """The median RMS of ``pieces`` (..., n_times) between 2 and 40 Hz: clear of offsets, drift and the mains."""
    length = pieces.shape[-1]
    with np.errstate(all="ignore"):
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
        note = f"The file says {claimed}, but its values have the size of EEG in {fitting}, and are read as {fitting}."
        return Scale(fitting, TO_MICROVOLTS[fitting], MICROVOLTS, note)
    if not unit and fitting:
        guess = (
            None
            if fitting == "uV"
            else f"The file names no unit, but its values look like {fitting}. If that is wrong, set files.unit."
        )
        return Scale(fitting, TO_MICROVOLTS[fitting], MICROVOLTS, guess)
    factor = TO_MICROVOLTS[unit or "uV"]
    side = "small" if size * factor < PLAUSIBLE_UV[0] else "large"
    note = (
        f"The amplitudes are implausibly {side} for EEG, which has {PLAUSIBLE_UV[0]:g} to {PLAUSIBLE_UV[1]:g} µV. "
        "Check files.unit."
    )
    return Scale(unit or UNCALIBRATED, factor, MICROVOLTS if chosen else UNCALIBRATED, note)
