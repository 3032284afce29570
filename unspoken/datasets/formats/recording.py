"""A file's contents with the user's settings applied: its EEG and external electrodes, in microvolts."""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from unspoken.core.channels import plain_name
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.trials import Array
from unspoken.datasets.formats.amplitude import extent, find_scale, is_known, stated_scale, typical_amplitude
from unspoken.datasets.formats.channel_types import LOWEST_RAIL
from unspoken.datasets.formats.contents import Contents
from unspoken.datasets.formats.picking import Picks, check_picks, notes_on, pick
from unspoken.datasets.formats.stored import Signal, derived, in_blocks
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

LARGEST_OFFSET = 1e4  # µV; float32 would round the signal on top of a larger one
SEE_CHECK = "`unspoken check` shows what becomes of them."
RAILED_SHARE = 0.05  # of the samples, on one extreme value


@dataclass(frozen=True)
class Recording:
    """``eeg``, ``eog`` and ``emg`` are (n_channels, n_times) in ``unit``. Events and the rate are in ``contents``."""

    path: Path
    contents: Contents
    eeg: Signal
    channels: tuple[str, ...]
    eog: Signal
    eog_channels: tuple[str, ...]
    emg: Signal
    emg_channels: tuple[str, ...]
    ignored: tuple[str, ...]
    unit: str
    stored_unit: str
    notes: list[str]
    places: tuple[int, ...] = ()  # of the EEG and then the eye channels, in ``contents``


def _channel_names(contents: Contents, picks: Picks, path: Path, options: Files) -> list[str]:
    eeg, kind = picks.eeg, SIGNALS[options.signal]
    names = options.channel_names or [contents.names[place] for place in eeg]
    if len(names) != len(eeg):
        raise UnspokenError(
            f"files.channel_names has {len(names)} names, but {path} has {len(eeg)} {kind.title} channels "
            f"({', '.join(contents.names[place] for place in eeg)}). Choose them in files.channels."
        )
    names = [kind.muscle_name(name) if p in picks.muscles else name for p, name in zip(eeg, names, strict=True)]
    plain = [plain_name(name) for name in names]
    twice = [name for name, key in zip(names, plain, strict=True) if plain.count(key) > 1]
    if twice:
        raise UnspokenError(
            f"{path} has channels of the same name ({', '.join(twice)}). Choose by column in files.channels."
        )
    return names


def _in_unit(signal: Signal, places: list[int], factor: float, offsets: Array, blanks: Array) -> Signal:
    """Some of the signals, scaled, less their ``offsets``, and with ``blanks`` for what is missing."""

    def read(start: int, stop: int) -> Array:
        values = signal[places, start:stop]
        return np.where(is_known(values), values, blanks[:, None]) * factor - offsets[:, None]

    return derived(signal, (len(places), signal.shape[1]), np.float32, read)


def to_recording(contents: Contents, path: Path, options: Files) -> Recording:
    picks = pick(contents, path, options)
    eeg, eog, emg = picks.eeg, picks.eog, picks.emg
    for place in eeg:  # where the user knows better than its values did
        contents.markers.pop(contents.names[place], None)
    check_picks(picks, contents, path, options)
    names, notes = _channel_names(contents, picks, path, options), list(contents.notes)
    ignored = tuple(name for place, name in enumerate(contents.names) if place not in eeg + eog + emg)
    used, signal = np.array(eeg + eog + emg), contents.signal
    reach = extent(in_blocks(signal, used.tolist()), len(eeg))
    if not reach.n_known[: len(eeg)].any():
        raise UnspokenError(f"{path} holds only NaN or empty cells in its channels. Export it again.")
    brain = [place for place in eeg if place not in picks.muscles]
    size = typical_amplitude(signal, contents.sfreq or 256, brain or eeg, reach.is_present)
    scale = (find_scale if brain else stated_scale)(size, contents.unit, options.unit)
    offsets = np.where(np.abs(reach.mean * scale.factor) > LARGEST_OFFSET, reach.mean * scale.factor, 0)
    blanks = np.where(reach.n_known, np.nan, 0)  # an empty channel would otherwise cost every trial
    parts = np.split(np.arange(len(used)), [len(eeg), len(eeg + eog)])
    signals = [_in_unit(signal, used[part].tolist(), scale.factor, offsets[part], blanks[part]) for part in parts]
    is_railed = (reach.n_known > 40) & (reach.peak * scale.factor > LOWEST_RAIL)
    railed = list(compress(names, is_railed & (reach.n_at_peak > RAILED_SHARE * reach.n_known)))
    if railed:
        notes.append(
            f"These channels are railed, at the end of the amplifier's range: {', '.join(railed)}. {SEE_CHECK}"
        )
    constant = compress(names, reach.lowest >= reach.highest)
    flat = [name for name in constant if name not in railed]
    if flat:
        notes.append(f"Flat or empty channels were found: {', '.join(flat)}. {SEE_CHECK}")
    if reach.has_holes or (not reach.is_present.all() and not notes and contents.epochs is None):
        notes.append(f"Some samples are missing (NaN). {SEE_CHECK}")
    return Recording(
        path=path,
        contents=contents,
        eeg=signals[0],
        channels=tuple(names),
        eog=signals[1],
        eog_channels=tuple(contents.names[place] for place in eog),
        emg=signals[2],
        emg_channels=tuple(contents.names[place] for place in emg),
        ignored=ignored,
        unit=scale.unit,
        stored_unit=scale.stored_as,
        notes=notes + ([scale.note] if scale.note else []) + notes_on(picks, contents, options),
        places=tuple(eeg + eog),
    )
