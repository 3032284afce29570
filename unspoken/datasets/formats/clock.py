"""The sampling rate and the gaps, from time stamps that may arrive in bursts."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.core.trials import Array
from unspoken.errors import UnspokenError

USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048])
RATE_TOLERANCE = 0.011  # under half the step from 250 to 256 Hz
RATE_DOUBT = 0.02  # by which the time stamps may differ from a stated rate
SHORTEST_RESTART = 0.2  # seconds
SHORTEST_GAP = 0.1  # seconds, where the stamps are too irregular to show a single lost sample
TIME_UNITS = {1.0: "s|secs?|seconds?", 1e-3: "ms|msec|milli.*", 1e-6: "[uµμ]s|usec|micro.*", 1e-9: "ns|nsec|nano.*"}
MIDDLE_RATE = 500  # Hz; the units lie 1,000 times apart, so one of them puts any rate between 16 and 16,000
LOWEST_RATE, HIGHEST_RATE = 16, 20_000  # Hz
SLOWEST_ROWS = 60  # seconds from one to the next
GAPS = "The time stamps have gaps; a trial across one is dropped for its missing samples."
RECENT = (1e9, 2.2e9)  # 2001 to 2039
REAL_YEARS = (6.4e8, 4e9)  # 1990 to 2096, in seconds since 1970
TIME_OF_DAY = r"(?<![\d:+])(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,:](\d+))?"


def is_real_date(seconds: float) -> bool:
    """Anonymisers write a date long past, the first day of 2000, or midnight sharp."""
    if not REAL_YEARS[0] < seconds < REAL_YEARS[1]:
        return False
    moment = datetime.fromtimestamp(seconds, UTC)
    return seconds % 86400 != 0 and (moment.year, moment.month, moment.day) != (2000, 1, 1)


def stated_unit(title: str) -> float | None:
    """The seconds in the unit that a column's ``title`` names."""
    words = re.findall(r"[a-zµμ]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title).lower())
    return next((seconds for seconds, unit in TIME_UNITS.items() if words and re.fullmatch(unit, words[-1])), None)


def from_1970(stamps: Array) -> Array:
    """``stamps`` in seconds, if they are so large that they must count a smaller unit since 1970."""
    size = np.abs(stamps).max()
    return stamps / 1000 ** np.floor(np.log10(size / 1e8) / 3) if size > 1e11 else stamps


def _packet_starts(stamps: Array) -> Array:
    return np.flatnonzero(np.append(True, np.diff(stamps) != 0))


def _mean_step(stamps: Array) -> float:
    """From one row to the next, also where rows share a stamp or come in bursts; gaps and restarts aside."""
    starts = _packet_starts(stamps)
    starts = starts[:: max(min(len(starts) // 8, 250), 1)]
    steps = np.diff(stamps[starts]) / np.diff(starts)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def in_seconds(stamps: Array, unit: float | None = None, sfreq: float | None = None) -> Array:
    """``stamps`` may count from seconds to nanoseconds. Unless the ``unit`` is known, their pace tells."""
    if unit is None and (step := _mean_step(stamps)):
        dated = [u for u in TIME_UNITS if RECENT[0] < stamps[0] * u < RECENT[1] and 1e-5 < step * u < SLOWEST_ROWS]
        paced = min(TIME_UNITS, key=lambda seconds: abs(np.log(step * seconds * (sfreq or MIDDLE_RATE))))
        unit = dated[0] if dated and not (sfreq and abs(np.log(step * paced * sfreq)) < 0.01) else paced
    return stamps * (unit or 1)


def without_holes(stamps: Array) -> Array:
    """An empty cell, as in all rows but a packet's first, gets the time that its neighbours imply."""
    known, rows = np.flatnonzero(np.isfinite(stamps)), np.arange(len(stamps))
    if len(known) == len(stamps):
        return stamps
    step = (stamps[known[-1]] - stamps[known[0]]) / (known[-1] - known[0])
    return np.interp(rows, known, stamps[known]) + step * (rows - np.clip(rows, known[0], known[-1]))


def unpacked(stamps: Array) -> tuple[Array, bool]:
    """A stamp for each row, where a packet's rows share one; and whether the packets are steady enough for
    these to show a single lost one."""
    starts = _packet_starts(stamps)
    if not 3 < len(starts) <= 0.6 * len(stamps):
        return stamps, True
    step, sizes = _mean_step(stamps), np.diff(starts, append=len(stamps))
    packets = np.diff(stamps[starts])[1:] / ((step or 1) * sizes[1:-1])
    is_steady = np.ptp(sizes[1:-1]) == 0 and (np.abs(packets - packets.round()) * sizes[1] < 0.4).all()
    places = np.arange(len(stamps)) - np.repeat(starts, sizes)
    places[: sizes[0]] += max(sizes[1] - sizes[0], 0)  # the recording may start within a packet
    return stamps + places * step, bool(is_steady)


def restarts(stamps: Array) -> Array:
    """Which steps go back further than jitter would, as where each trial counts from 0 again."""
    return np.diff(stamps) < -SHORTEST_RESTART


def find_gaps(stamps: Array, sfreq: float) -> dict[int, int]:
    """For each sample that a gap follows, the number of samples lost.

    A late packet is made up for by the next ones. After a gap, the stamps stay late.
    """
    steps = np.diff(stamps) * sfreq
    is_regular = np.mean(np.abs(steps - 1) < 0.4) > 0.99 and steps.min() > 0.5
    least = 0.7 if is_regular else SHORTEST_GAP * sfreq
    lateness, packet = (stamps - stamps[0]) * sfreq - np.arange(len(stamps)), len(stamps) / len(_packet_starts(stamps))
    reach = 1 if is_regular else round(max(sfreq, 1.2 * packet, 1))
    gaps, last = {}, -1
    for place in np.flatnonzero(steps > 1 + least).tolist():
        before = lateness[max(place + 1 - reach, last + 1) : place + 1].min()
        lost = lateness[place + 1 : place + 1 + reach].min() - before
        # Near the end, the packets that would have made up for a burst are not there.
        if lost > (least if place + reach < len(stamps) else reach):
            gaps[place], last = round(lost), place
    return gaps


def line_through(stamps: Array) -> tuple[Array, float]:
    """The straight line that fits ``stamps`` best, and its step."""
    rows, since = np.arange(len(stamps)) - (len(stamps) - 1) / 2, stamps - stamps[0]
    step = float(rows @ since / (rows @ rows or 1))
    return stamps[0] + since.mean() + rows * step, step


def estimate_rate(stamps: Array, path: Path) -> float:
    stamps = unpacked(stamps)[0]
    steps = np.diff(stamps)
    stamps = np.cumsum(np.append(0, np.where(restarts(stamps), np.median(steps), steps)))
    settled = stamps[len(stamps) // 3 :]  # a device often starts with a backlog
    lag = min(max(len(settled) // 4, 1), 250)
    seconds = np.median(settled[lag:] - settled[:-lag])
    if not seconds > 0:
        raise UnspokenError(f"The time stamps of {path} do not rise, so they give no rate. Set files.sfreq.")
    rate = float(lag / seconds)
    longest = max(np.split(settled, np.array(list(find_gaps(settled, rate)), int) + 1), key=len)
    if len(longest) >= 20 and longest[-1] > longest[0]:
        rate = float(1 / line_through(longest)[1])
    nearest = USUAL_RATES[np.abs(USUAL_RATES / rate - 1).argmin()]
    return float(nearest) if abs(nearest / rate - 1) < RATE_TOLERANCE else float(f"{rate:.5g}")


def check_order(stamps: Array, path: Path) -> None:
    steps = np.diff(stamps)
    if np.sum(steps < 0) > min(0.25 * len(steps), int(np.sum(steps > 0))):
        raise UnspokenError(f"The rows of {path} are not in order of time. Sort them by their time stamps.")


def seconds_on_clock(moments: Array, clock: Array, sfreq: float) -> Array:
    """``moments`` of a device's ``clock`` (its time at each sample) as seconds from the first sample."""
    clock = np.maximum.accumulate(clock)
    inside = np.clip(moments, clock[0], clock[-1])
    return np.interp(inside, clock, np.arange(len(clock)) / sfreq) + (moments - inside)


def as_seconds(cells: Array) -> Array | None:
    """``None`` unless the filled ``cells`` are times. With ISO dates they count from 1970.

    Of another date only the time of day is used, since 01/02 could be either month.
    """
    head = cells[cells != ""][:20]
    if not len(head) or not all(re.search(r"\d:\d\d", cell) for cell in head):
        return None
    text = pd.Series(cells)
    filled = text[text != ""]
    if filled.head(20).str.match(r"\d{4}[-/.]\d").all():
        moments = pd.to_datetime(text.str.replace(",", "."), errors="coerce", format="ISO8601", utc=True)
        if moments[filled.index].notna().mean() > 0.99:
            return (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    parts = filled.str.extract(TIME_OF_DAY)
    if parts[1].notna().mean() <= 0.99:
        return None
    hours, minutes, seconds = (parts[place].astype(float) for place in range(3))
    times = (3600 * hours.fillna(0) + 60 * minutes + seconds + ("0." + parts[3].fillna("0")).astype(float)).dropna()
    # Midnight, noon on a clock of 12 hours, and the full hour where a spreadsheet shows only minutes.
    turns = np.ceil(-np.diff(times, prepend=times.iloc[0]).clip(max=0) / 3600 - 0.5).cumsum()
    return (times + 3600 * turns).reindex(text.index).to_numpy()
