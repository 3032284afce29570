"""Bringing recordings to the same channels, sampling rate and trial length."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from unspoken.core.arrays import by_rows, concatenated
from unspoken.core.channels import plain_name
from unspoken.core.filters import resample
from unspoken.core.trials import EXTERNAL, MICROVOLTS, UNCALIBRATED, Array, Trials, stacked
from unspoken.errors import UnspokenError

USUAL_SHARE = 0.8  # of the median length
NEARLY_EQUAL = 0.9  # the shortest usual length over the longest
WHOLE_SHARE = 0.9  # of the trials, which keep all their signal
FAR_TOO_LONG = 4.0  # times the median length
FAR_TOO_SHORT = 0.15  # of the common length
LENGTHS_DIFFER = (
    "The trials differ in length. All were brought to {seconds:.4g} s: a longer one is cut, and a shorter one is "
    "filled with the mirror image of its end."
)


def shortest_usual(lengths: ArrayLike) -> float:
    """The length to cut trials to, where a few that are much shorter should not shorten the rest."""
    values = np.asarray(lengths, float)
    return float(values[values >= USUAL_SHARE * np.median(values)].min())


def common_length(lengths: ArrayLike) -> float:
    """One that holds nearly every trial whole. Where the lengths hardly differ, cutting loses next to nothing, and
    leaves no length that could give the class away."""
    values = np.asarray(lengths, float)
    longest = float(np.quantile(values[values <= FAR_TOO_LONG * np.median(values)], WHOLE_SHARE, method="higher"))
    shortest = shortest_usual(values)
    return shortest if shortest >= NEARLY_EQUAL * longest else longest


def is_far_too_short(lengths: Array, common: float) -> Array:
    """Such a trial was broken off, and would be nearly all filling."""
    return lengths < FAR_TOO_SHORT * common


def mirrored(x: Array, n_held: Array, length: int) -> Array:
    """The first ``n_held`` samples of each trial of ``x`` (n, n_channels, n_times), run back and forth to ``length``.

    A flat filling would lower the power of a short trial, and every decoder could read the length from that.
    """
    period = 2 * np.clip(n_held, 1, x.shape[-1])[:, None, None]
    places = np.arange(length) % period
    return np.take_along_axis(x, np.minimum(places, period - 1 - places), axis=-1)


@dataclass(frozen=True)
class Layout:
    """It ``mirrors`` the end of a shorter trial where trials have lengths of their own. Else it has no use for one."""

    channels: tuple[str, ...]
    sfreq: float
    seconds: float
    unit: str
    mirrors: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, trials: Trials) -> "Layout":
        have_lengths = bool(np.isfinite(trials.table["seconds"].to_numpy(float)).any())
        return cls(trials.channels, trials.sfreq, trials.data.shape[-1] / trials.sfreq, trials.unit, have_lengths)


def are_unequal(lengths: Iterable[float], layout: Layout) -> bool:
    """Whether any trial of these ``lengths`` (seconds, or NaN) is mirrored to fit the ``layout``."""
    return any(seconds < layout.seconds - 1.5 / layout.sfreq for seconds in lengths)


def common_layout(layouts: dict[str, Layout], note: Callable[..., None]) -> Layout:
    """What the named ``layouts`` share. ``note(text, *names)`` is told of each change that this means."""
    have = {name: {plain_name(channel) for channel in layout.channels} for name, layout in layouts.items()}
    shared = set.intersection(*have.values())
    usual = set(Counter(map(frozenset, have.values())).most_common(1)[0][0])
    if len(shared) < len(usual) / 2:
        odd = min(have, key=lambda name: len(have[name] & usual))
        raise UnspokenError(
            f"{odd} has the channels {', '.join(layouts[odd].channels[:12])}, where others have "
            f"{', '.join(sorted(usual)[:12])}. Leave it out, or choose the shared channels in files.channels."
        )
    for channel in sorted(set.union(*have.values()) - shared):
        note(
            f"The channel {channel} is not used, since some files lack it.",
            *(n for n in have if channel not in have[n]),
        )

    lengths, mirrors = [layout.seconds for layout in layouts.values()], any(each.mirrors for each in layouts.values())
    common = Layout(
        channels=tuple(c for c in next(iter(layouts.values())).channels if plain_name(c) in shared),
        sfreq=min(layout.sfreq for layout in layouts.values()),
        seconds=common_length(lengths) if mirrors else shortest_usual(lengths),
        unit=MICROVOLTS if np.mean([each.unit == MICROVOLTS for each in layouts.values()]) >= 0.5 else UNCALIBRATED,
        mirrors=mirrors,
    )
    for name, layout in layouts.items():
        if layout.sfreq != common.sfreq:
            note(f"The trials were resampled from {layout.sfreq:g} to {common.sfreq:g} Hz, the lowest rate.", name)
        if mirrors and min(lengths) < common.seconds - 1 / common.sfreq:
            note(LENGTHS_DIFFER.format(seconds=common.seconds))
        elif layout.seconds > common.seconds + 1 / common.sfreq:
            note(f"Longer trials were cut to their first {common.seconds:.4g} s.", name)
        elif layout.seconds < common.seconds and not mirrors:
            note(f"Trials shorter than the others' {common.seconds:.4g} s are dropped as too short.", name)
    return common


def _resampled(x: Array, sfreq: float, target: float) -> Array:
    if sfreq == target:
        return x
    is_whole = np.isfinite(x).all(axis=-1, keepdims=True)
    filled = np.where(is_whole, x, 0).astype(np.float64)
    offset = filled.mean(axis=-1, keepdims=True)  # the filter's ripple would turn a large one into a tone
    return np.where(is_whole, resample(filled - offset, sfreq, target) + offset, np.nan).astype(np.float32)


def _resampled_margin(margin: Array, data: Array, sfreq: float, target: float) -> Array:
    """Counted backwards from the first sample of ``data``, so that it still ends where the trial starts."""
    if sfreq == target:
        return margin
    backwards = np.concatenate([data[..., :1], margin[..., ::-1]], axis=-1)
    n_known = np.isfinite(backwards).all(axis=1).cumprod(axis=-1).sum(axis=-1)
    resampled = np.full((*margin.shape[:2], round(margin.shape[-1] * target / sfreq)), np.nan, np.float32)
    for count in np.unique(n_known[n_known > 1]):
        known = np.pad(backwards[n_known == count, :, :count], [(0, 0), (0, 0), (0, 2)], mode="edge")
        part = _resampled(known, sfreq, target)[..., 1 : 1 + round((count - 1) * target / sfreq)]
        resampled[n_known == count, :, : part.shape[-1]] = part
    return resampled[..., ::-1]


def _joined_margins(parts: Sequence[Trials]) -> Array:
    margins = [part.extras.get("margin", np.empty((*part.data.shape[:2], 0), np.float32)) for part in parts]
    length = max(margin.shape[-1] for margin in margins)
    return concatenated([by_rows(lambda x: _to_length(x[..., ::-1], length)[..., ::-1], margin) for margin in margins])


def _to_length(x: Array, length: int) -> Array:
    lacking = length - x.shape[-1]
    if lacking <= 0:
        return x[..., :length]
    if lacking == 1:  # lost to rounding between two rates
        return np.concatenate([x, x[..., -1:]], axis=-1)
    return np.pad(x, [(0, 0), (0, 0), (0, lacking)], constant_values=np.nan)


def conform(trials: Trials, layout: Layout) -> Trials:
    if Layout.of(trials) == layout:
        return trials
    names = [plain_name(channel) for channel in trials.channels]
    picks = [names.index(plain_name(channel)) for channel in layout.channels]
    length = round(layout.seconds * layout.sfreq)

    seconds = Layout.of(trials).seconds
    held = trials.table.seconds.fillna(seconds).clip(upper=length / layout.sfreq).to_numpy()

    def converted(name: str, x: Array, n_held: Array) -> Array:
        x = _resampled(x if name in EXTERNAL else x[:, picks], trials.sfreq, layout.sfreq)
        if name not in ("data", *EXTERNAL):
            return x
        return mirrored(x, n_held, length) if layout.mirrors else _to_length(x, length)

    def converted_margin(margin: Array, data: Array) -> Array:
        return _resampled_margin(margin[:, picks], data[:, picks], trials.sfreq, layout.sfreq)

    n_held = np.round(held * layout.sfreq).astype(int)
    extras = {
        name: by_rows(converted_margin, x, trials.data)
        if name == "margin"
        else by_rows(partial(converted, name), x, n_held)
        for name, x in trials.extras.items()
    }
    data = by_rows(partial(converted, "data"), trials.data, n_held)
    is_short = is_far_too_short(held, layout.seconds) if layout.mirrors else round(seconds * layout.sfreq) < length - 1
    table = trials.table.assign(too_short=trials.table.too_short | is_short, seconds=held if layout.mirrors else np.nan)
    if trials.unit == UNCALIBRATED != layout.unit:
        table = table.assign(calibrated=False)
    return Trials(data, table, layout.sfreq, layout.channels, layout.unit, extras)


def join(parts: dict[str, Trials], note: Callable[..., None]) -> Trials:
    """One subject's named recordings as one set of trials."""
    layout = common_layout({name: Layout.of(part) for name, part in parts.items()}, note)
    alike: Sequence[Trials] = [conform(part, layout) for part in parts.values()]
    extras = {}
    for name in dict.fromkeys(name for part in alike for name in part.extras):
        if name == "margin":
            extras[name] = _joined_margins(alike)
        elif all(name in part.extras for part in alike) and len({p.extras[name].shape[1] for p in alike}) == 1:
            shortened = partial(_to_length, length=min(part.extras[name].shape[-1] for part in alike))
            extras[name] = concatenated([by_rows(shortened, part.extras[name]) for part in alike])
        else:
            note(f"The {name} signals differ between a subject's files, so no control uses them.", *parts)
    table = pd.concat([part.table for part in alike], ignore_index=True)
    return replace(alike[0], data=concatenated([part.data for part in alike]), table=table, extras=extras)


def interleaved(first: Trials, second: Trials) -> Trials:
    """Two phases of the same trials as trials of their own, in turn. A signal that one of them lacks is NaN there."""
    length = min(first.data.shape[-1], second.data.shape[-1])
    parts = []
    for turn, part in enumerate(completed([first, second])):
        order = 2 * part.table.order + turn
        trial = part.table.subject + "/" + part.table.recording + "/" + order.astype(str)
        parts.append(
            replace(part, data=part.data[..., :length], table=part.table.assign(trial=trial, order=order, span=order))
        )
    return stacked(parts)


def completed(parts: Sequence[Trials]) -> list[Trials]:
    """A part that lacks a signal which others have gets NaN, so that a control can still use the others'."""
    shapes = {name: values.shape[1:] for part in parts for name, values in part.extras.items()}

    def complete(part: Trials) -> Trials:
        lacking = shapes.keys() - part.extras.keys() - {"margin"}
        blanks = {name: np.full((len(part), *shapes[name]), np.nan, np.float32) for name in sorted(lacking)}
        return replace(part, extras=blanks | part.extras)

    return list(map(complete, parts))
