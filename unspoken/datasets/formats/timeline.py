"""Placing a file's rows in time: those that are repeated or lost, pauses, and a steady clock for jittered stamps."""

from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.core.trials import Array
from unspoken.datasets.formats import clock
from unspoken.datasets.formats.channel_types import CLOCK, TRIAL_NUMBER, is_marker
from unspoken.datasets.formats.contents import EEG, Contents, check_size
from unspoken.datasets.formats.stored import derived
from unspoken.datasets.settings import LONGEST_TRIAL
from unspoken.errors import UnspokenError

LONGEST_PAUSE = LONGEST_TRIAL  # of a longer one the signal holds only the ends, since a night would fill the memory
LONGEST_PACKET = 32  # rows that share a counter's value
COUNTER_HEAD = 400  # rows, from which a counter is known
LINE_SECONDS = 60  # over which a clock's drift is taken to be steady


def _is_counter(values: Array) -> bool:
    """Whether ``values`` rise by one step, in each row or in each of a packet's."""
    values = values[np.isfinite(values)]
    changes = np.flatnonzero(np.diff(values))
    steps, sizes = np.diff(values)[changes], np.diff(changes)
    if len(changes) < 8 or np.mean(steps > 0) < 0.8 or np.median(sizes) > LONGEST_PACKET:
        return False
    steps /= np.median(steps)
    is_jittered = (steps > 0) & (steps < 3) & (np.abs(steps - steps.round()) > 0.2)  # as a clock's steps are
    return bool(
        np.mean(steps.round() == 1) > 0.8 and np.mean(sizes == np.median(sizes)) > 0.9 and not is_jittered.any()
    )


def find_counter(contents: Contents, clock_name: str | None = None) -> int | None:
    """The place of the signal that counts the samples or their packets. Rather not one that only numbers the rows."""
    places = []
    for place, (name, ch_type) in enumerate(zip(contents.names, contents.ch_types, strict=True)):
        is_known = is_marker(name) or CLOCK.fullmatch(name) or TRIAL_NUMBER.fullmatch(name) or name == clock_name
        if ch_type != EEG and not is_known and _is_counter(contents.signal[place, :COUNTER_HEAD]):
            places.append(place)
    if len(places) > 1 and np.ptp(np.diff(contents.signal[places[0]])) == 0:
        return places[1]
    return places[0] if places else None


def lost_by_counter(counter: Array) -> Array:
    """The samples that were lost after each row but the last. The counter may step by any amount, hold its value
    for a packet, and wrap anywhere; whole turns that were lost cannot be seen."""
    lost = np.zeros(len(counter) - 1, int)
    rows = np.flatnonzero(np.isfinite(counter))
    is_new = np.diff(counter[rows], prepend=np.inf) != 0
    values, n_empty = counter[rows[is_new]], np.diff(rows, prepend=rows[:1] - 1)[is_new] - 1
    steps = np.diff(values)
    if not (steps > 0).any():
        return lost
    is_wrap = steps < -np.ptp(values) / 2
    if is_wrap.sum() >= 3:  # by then it has shown all its values, which need not be evenly spaced
        counts = np.unique(values, return_inverse=True)[1]
    else:
        counts = np.round((values - values.min()) / np.median(steps[steps > 0])).astype(int)
    period = counts.max() + 1
    skipped = (np.diff(counts) - 1) % period
    if is_wrap.sum() < 3 and values.min() == 0:  # a Ganglion goes from 0 to 101 in each turn
        skipped[(values[:-1] == 0) & (values[1:] == 101)] = 0
    if is_wrap.any() and np.mean(skipped[is_wrap] > 0) > 0.5:  # it starts again, and does not wrap
        skipped[is_wrap] = np.minimum(skipped[is_wrap], is_wrap.sum() < 3)
    for garbled in np.flatnonzero((skipped[:-1] > 0) & (skipped[:-1] + skipped[1:] == period)):
        skipped[garbled : garbled + 2] = 0  # one wrong value, after which it counts on as before
    packet = round(np.median(np.diff(np.flatnonzero(is_new))))
    lost[rows[is_new][1:] - 1] = np.maximum(skipped * packet - n_empty[1:], 0)
    return lost


def _originals(eeg: Array, stamps: Array | None, counter: Array | None) -> Array:
    """For each row, the first that holds the same sample: one with the same values and the same stamp or count."""
    rows = np.arange(eeg.shape[1])
    for key in (stamps, counter):
        if key is None or (np.diff(key) > 0).all():
            continue
        if key is stamps and (np.diff(key) < 0).any():  # a whole buffer may have come again
            groups = pd.DataFrame(eeg.T).assign(key=key).groupby(["key", *range(len(eeg))], sort=False, dropna=False)
            numbers = groups.ngroup().to_numpy()
            first = np.unique(numbers, return_index=True)[1][numbers]
        else:
            is_same = (np.diff(key) == 0) & (eeg[:, 1:] == eeg[:, :-1]).all(axis=0)
            first = np.maximum.accumulate(np.where(np.append(False, is_same), 0, rows))
        is_new = first == rows
        # Where a packet shares its key, two rows of a coarse signal may be alike by chance.
        if not is_new.all() and (np.mean(np.diff(key[is_new]) != 0) > 0.99 or 0.3 < is_new.mean() < 0.55):
            return first
    return rows


def _stamped_rate(contents: Contents, stamps: Array, path: Path) -> float:
    """The rate by the stamps, which becomes that of ``contents`` unless one is stated."""
    clock.check_order(stamps, path)
    stamped = clock.estimate_rate(stamps, path)
    if stamped < clock.LOWEST_RATE and not contents.sfreq:
        raise UnspokenError(
            f"{path} has a row every {1 / stamped:.3g} s, too few for EEG. Export every sample (in Mind Monitor, set "
            "the recording interval to Constant), or set files.sfreq if the time stamps are wrong."
        )
    if stamped > clock.HIGHEST_RATE and not contents.sfreq:
        raise UnspokenError(f"The time stamps of {path} came in one burst, so they give no rate. Set files.sfreq.")
    sfreq = contents.sfreq = contents.sfreq or stamped
    if abs(stamped / sfreq - 1) <= clock.RATE_DOUBT:
        return sfreq
    contents.notes.append(f"The file is read at {sfreq:g} Hz, but its time stamps give {stamped:g}; see files.sfreq.")
    return stamped


def _with_stamped_gaps(counted: Array, stamps: Array, stamped: float, sfreq: float) -> Array:
    """A counter knows best where samples were lost, and the stamps how many, once they are enough to show."""
    each_row, is_steady = clock.unpacked(stamps)
    lost = np.where(counted > clock.SHORTEST_GAP * sfreq, 1, counted)  # until the stamps bear it out
    for row, n_lost in clock.find_gaps(each_row if is_steady else stamps, stamped).items():
        near = slice(max(row - round(stamped), 0), row + round(stamped))
        if not counted[near].any():
            lost[row] = round(n_lost * sfreq / stamped)
            continue
        beyond = round(n_lost * sfreq / stamped) - counted[near].sum()
        largest = near.start + counted[near].argmax()
        lost[largest] = max(counted[largest] + beyond * (abs(beyond) > clock.SHORTEST_GAP * sfreq), 1)
    lost[clock.restarts(stamps)] = 1
    return lost


def _dejittered(stamps: Array, lost: Array, sfreq: float) -> Array:
    """On a straight line between two gaps, since a device samples steadily however late its packets are stamped."""
    lines = []
    for stretch in np.split(clock.unpacked(stamps)[0], np.flatnonzero(lost) + 1):
        n_pieces = max(int(len(stretch) / (LINE_SECONDS * sfreq)), 1)
        lines += [clock.line_through(piece)[0] for piece in np.array_split(stretch, min(n_pieces, len(stretch)))]
    return np.concatenate(lines)


def steady_stamps(stamps: Array, sfreq: float) -> Array:
    """Those of another stream than the EEG, treated as the EEG's are."""
    lost = _with_stamped_gaps(np.zeros(len(stamps) - 1, int), stamps, sfreq, sfreq)
    return _dejittered(stamps, lost, sfreq)


def open_gaps(contents: Contents, lost: Array, stamps: Array | None, path: Path) -> None:
    """Put NaN in place of the samples that were ``lost`` after each. Without ``stamps``, those set the clock."""
    stored, sfreq = contents.signal, contents.sfreq or 1
    steps = 1 + np.minimum(lost, round(LONGEST_PAUSE * sfreq))
    samples = np.append(0, np.cumsum(steps))
    check_size(path, len(stored), samples[-1] + 1)

    def read(start: int, stop: int) -> Array:
        first, last = np.searchsorted(samples, [start, stop])
        block = np.full((len(stored), stop - start), np.nan)
        block[:, samples[first:last] - start] = stored[:, first:last]
        return block

    shape = (len(stored), int(samples[-1]) + 1)
    contents.signal = derived(stored, shape, float, read)
    is_cut, excess = steps <= lost, np.cumsum(1 + lost - steps)
    if is_cut.any():
        middles, after = (samples[:-1] + steps // 2)[is_cut], excess[is_cut]
        places, counts = np.column_stack([middles, middles + 1]), np.column_stack([np.append(0, after[:-1]), after])
        contents.left_out = np.array([places.ravel(), counts.ravel()])
    times = contents.elapsed(np.arange(shape[1]) / sfreq)
    contents.samples, contents.clock = samples, times if stamps is None else np.interp(times, times[samples], stamps)


def place_rows(contents: Contents, stamps: Array | None, clock_name: str | None, path: Path) -> None:
    """Set the rate and the clock from the rows' ``stamps`` (seconds), and give each row its sample, by those and by
    a counter."""
    signal, place = contents.signal[:], find_counter(contents, clock_name)
    eeg = signal[np.array(contents.ch_types) == EEG]
    counter = None if place is None else signal[place]
    originals = _originals(eeg, stamps, counter) if len(eeg) else np.arange(signal.shape[1])
    rows = np.unique(originals)
    if len(rows) < len(originals):
        contents.signal, stamps = signal[:, rows], None if stamps is None else stamps[rows]
        contents.notes.append("Rows that repeat an earlier sample, with its time stamp or count, are read once.")
    elif len(eeg) > 1 and len(rows) > 1 and 0.45 < (eeg[:, 1:] == eeg[:, :-1]).all(axis=0).mean() < 0.9:
        contents.notes.append("Most samples are there twice or more, and every copy is kept. Check the sampling rate.")

    lost = counted = np.zeros(len(rows) - 1, int) if counter is None else lost_by_counter(counter[rows])
    if counted.any():
        contents.notes.append(
            f"The counter {contents.names[place or 0]} shows lost samples. A trial that lacks samples is dropped."
        )
    if stamps is not None and (len(np.unique(stamps)) >= 4 or not contents.sfreq):
        stamped = _stamped_rate(contents, stamps, path)
        lost = _with_stamped_gaps(counted, stamps, stamped, contents.sfreq or stamped)
        if lost[counted == 0].any():
            contents.notes.append(clock.GAPS)
        stamps = contents.clock = _dejittered(stamps, lost, stamped)
    else:
        stamps = None
    if lost.any():
        open_gaps(contents, lost, stamps, path)
    if len(rows) < len(originals):
        kept = np.searchsorted(rows, originals)
        contents.samples = kept if contents.samples is None else contents.samples[kept]
