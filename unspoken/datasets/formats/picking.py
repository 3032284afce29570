"""Which of a file's signals are the EEG and the external electrodes, and what to say of the others."""

import re
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from unspoken.core.channels import is_on_scalp, plain_name
from unspoken.core.names import split_exclusions
from unspoken.core.signal_kinds import SIGNALS
from unspoken.core.wording import first_few
from unspoken.datasets.formats.channel_types import NUMBERED, is_unknown
from unspoken.datasets.formats.contents import EEG, EMG, EOG, EXG, Contents
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError, suggest

MOST_NAMED, MOST_DOUBTED = 12, 64
MUSCLE_ALONE = "has muscle (EMG) but no EEG"


@dataclass(frozen=True)
class Picks:
    """Places in the file. An electrode that may be by the eyes or on a muscle is in both ``eog`` and ``emg``.

    ``eeg`` is what is decoded. Where that includes muscle, it ends with the ``muscles``, and ``emg`` is empty.
    """

    eeg: list[int]
    eog: list[int]
    emg: list[int]
    muscles: list[int] = field(default_factory=list)


def _places(names: list[str], wanted: list[str], setting: str, path: Path) -> list[int]:
    """Each of ``wanted`` is a name, a column number from 0, or a range of either, such as 2-15 or A1-B32."""
    plain = [plain_name(name) for name in names] if wanted else []
    places: list[int] = []
    for entry in wanted:
        span, ends = re.fullmatch(r"(\d+)(?:\s*-\s*(\d+))?", entry), [plain_name(end) for end in entry.split("-")]
        if plain_name(entry) in plain:
            places.append(plain.index(plain_name(entry)))
        elif span and int(span[1]) <= int(span[2] or span[1]) < len(names):
            places += range(int(span[1]), int(span[2] or span[1]) + 1)
        elif len(ends) == 2 and set(ends) <= set(plain) and plain.index(ends[0]) < plain.index(ends[1]):
            places += range(plain.index(ends[0]), plain.index(ends[1]) + 1)
        else:
            raise UnspokenError(f'{setting}: {path} has no channel "{entry}". {suggest(entry, names)}')
    return list(dict.fromkeys(places))


def _is_named_as_eeg(name: str) -> bool:
    return "EEG" in name.upper() or is_on_scalp(name) or bool(NUMBERED.fullmatch(plain_name(name)))


def pick(contents: Contents, path: Path, options: Files) -> Picks:
    def of_type(ch_type: str) -> list[int]:
        return [
            p
            for p, stated in enumerate(contents.ch_types)
            if stated == ch_type and contents.names[p] not in contents.markers
        ]

    def chosen(usual: list[int], entries: list[str] | None, setting: str) -> list[int]:
        wanted, unwanted = split_exclusions(entries or [])
        named = [entry for entry in wanted if entry.casefold() != "all"]
        places = [
            *(usual if len(named) < len(wanted) else []),
            *_places(contents.names, named, setting, path),
        ]
        left_out = _places(contents.names, unwanted, setting, path)
        return [place for place in dict.fromkeys(places) if place not in left_out]

    eog, emg = chosen(of_type(EOG), options.eog, "files.eog"), chosen(of_type(EMG), options.emg, "files.emg")
    signal = SIGNALS[options.signal]
    if not signal.has_brain:
        # Without any that is known to be on a muscle, what would pass for the EEG is what the user means.
        unknown = [place for place in of_type(EEG) if not _is_named_as_eeg(contents.names[place])]
        usual = emg if options.emg else sorted(emg + unknown) if emg else of_type(EXG) or of_type(EEG)
        muscles = chosen([place for place in usual if place not in eog], options.channels, "files.channels")
        return Picks(muscles, [place for place in eog if place not in muscles], [], muscles)
    external = [*(eog if options.eog else []), *(emg if options.emg else [])]
    eeg = [place for place in chosen(of_type(EEG), options.channels, "files.channels") if place not in external]
    eeg = [place for place in eeg if place not in emg] if signal.has_muscle else eeg
    eog = [place for place in eog if place not in eeg and (options.eog or place not in external)]
    emg = [place for place in emg if place not in eeg + eog]
    unplaced = [place for place in of_type(EXG) if place not in eeg + eog + emg]
    eog = sorted(eog, key=lambda place: plain_name(contents.names[place])) or unplaced
    if signal.has_muscle:
        return Picks(eeg + emg, eog, [], emg)
    return Picks(eeg, eog, emg if options.emg else emg + unplaced)


def check_picks(picks: Picks, contents: Contents, path: Path, options: Files) -> None:
    signal, among = SIGNALS[options.signal], f"among its signals ({', '.join(contents.names[:20])})"
    if signal.has_brain and EMG in contents.ch_types and picks.eeg == picks.muscles:
        raise UnspokenError(
            f"{path} {MUSCLE_ALONE} {among}. To decode silent speech from muscle, set dataset.signal to "
            "emg; on the command line, pass --set signal=emg."
        )
    if not picks.eeg or not contents.signal.shape[1]:
        raise UnspokenError(
            f"{path} has no samples of {signal.title} {among}. "
            "Name the channels in files.channels, or leave the file out with files.pattern."
        )
    if signal.has_muscle and not picks.muscles:
        raise UnspokenError(
            f"dataset.signal is {options.signal}, but {path} has no EMG {among}. Name the electrodes on muscles in "
            "files.emg, or set dataset.signal to eeg."
        )


def _with_reasons(names: list[str], contents: Contents) -> str:
    """Neighbours with one reason share it."""
    groups = groupby(names[:MOST_DOUBTED], contents.doubts.get)
    parts = [", ".join(group) + (f" ({reason})" if reason else "") for reason, group in groups]
    return first_few([*parts, *names[MOST_DOUBTED:]], len(parts))


def notes_on(picks: Picks, contents: Contents, options: Files) -> list[str]:
    """Every signal that is not read as EEG, unless the user chose so or it holds the events."""
    names, notes, title = contents.names, [], SIGNALS[options.signal].title
    if unplaced := [names[place] for place in picks.emg if contents.ch_types[place] == EXG and not options.emg]:
        notes.append(
            "These external electrodes are not decoded, but the eye and muscle controls use them: "
            f"{first_few(unplaced, MOST_NAMED)}. To say which is which, set files.eog and files.emg."
        )
    if placed := [names[p] for p in picks.eog + picks.emg if contents.ch_types[p] in (EOG, EMG)]:
        notes.append(
            "These electrodes are not decoded, but the eye and muscle controls use them: "
            f"{first_few(placed, MOST_NAMED)}."
        )
    if options.channels and "all" not in map(str.casefold, split_exclusions(options.channels)[0]):
        return notes
    used = picks.eeg + picks.eog + picks.emg
    others = [name for place, name in enumerate(names) if place not in used and contents.ch_types[place] != EEG]
    doubted = [
        name for name in others if name in contents.doubts or (is_unknown(name) and name not in contents.markers)
    ]
    if doubted:
        notes.append(
            f"These signals are not taken as {title}: {_with_reasons(doubted, contents)}. If they are {title}, "
            f"name all the {title} in files.channels."
        )
    marking = [name for name in others if len(contents.markers.get(name, ()))]
    if known := [name for name in others if name not in doubted and [name] != marking]:
        notes.append(
            f"These signals are left out, since their names or types are not those of {title}: "
            f"{first_few(known, MOST_NAMED)}."
        )
    brain = [names[place] for place in picks.eeg if place not in picks.muscles]
    if suspect := [name for name in brain if name in contents.doubts or not is_unknown(name)]:
        notes.append(
            f"These channels are read as EEG, but are doubtful: {_with_reasons(suspect, contents)}. Leave one out as "
            f"in files.channels: [-{suspect[0]}]."
        )
    return notes
