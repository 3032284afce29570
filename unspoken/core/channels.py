"""Electrodes: their names however they are written, their positions, and their groups in the 10-20 system.

MNE is slow to import, and is needed only for positions.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from unspoken.core.arrays import Array
from unspoken.core.names import split_exclusions
from unspoken.errors import UnspokenError, suggest

if TYPE_CHECKING:
    import mne

REGIONS = {
    "frontal": ("FP", "AF", "F"),
    "central": ("FC", "C", "CP"),
    "temporal": ("FT", "T", "TP"),
    "parietal": ("P",),
    "occipital": ("PO", "O", "I", "CB"),
}
SIDES = ("left", "right", "midline")
# Over Broca's and Wernicke's areas, the left motor and auditory cortex, and their nearest counterparts on the right.
SPEECH = "F7 F5 F3 FT7 FC5 FC3 FC1 FCZ T7 C5 C3 C1 CZ TP7 CP5 CP3 CP1 P7 P5 P3 F8 F6 FT8 FC6 T8 C6 C4 TP8 CP6"
SITE = re.compile(r"([A-Z]+?)(Z|\d{1,2})")  # its row, and its place in that row
MUSCLE = re.compile(r"EMG|MOUTH|\bLIPS?(\b|_|\d)|\bCHIN|\bJAW|THROAT|LARYN|MASSETER|ORIS\b")
OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
BIOSEMI_CAPS = (128, 160, 256)  # the caps whose electrodes are called A1, A2, ... and nothing else


class Site(NamedTuple):
    """A place in the 10-10 system. Its ``number`` is odd on the left, even on the right, and 0 on the midline."""

    name: str
    row: str
    number: int

    @property
    def region(self) -> str:
        return next(region for region, rows in REGIONS.items() if self.row in rows)

    @property
    def side(self) -> str:
        return "midline" if not self.number else "left" if self.number % 2 else "right"


def plain_name(name: str) -> str:
    """``Fc5.``, ``EEG.FC5``, ``EEG FC5-Ref`` and ``FC5 (uV)`` are all ``FC5``."""
    bare = re.sub(r"\s*[(\[].{0,4}[Vv][)\]]$|[\s_][uµμm][Vv]$", "", name.strip()).upper()
    bare = re.sub(r"^(EEG|RAW)[\s._:-]+|[\s._-]+(REF|LE|AVG)$", "", bare).strip(". ")
    return OLD_NAMES.get(bare, bare)


def is_on_muscle(name: str) -> bool:
    return bool(MUSCLE.search(plain_name(name)))


def is_on_scalp(name: str) -> bool:
    """Whether it is named like an electrode of the 10-05 system or of a BioSemi cap."""
    return bool(re.fullmatch(r"([AFCTPONI]{1,3}|CB|[A-HM])(Z|\d\d?H?)", plain_name(name)))


@cache
def _montage(name: str) -> dict[str, Array]:
    import mne

    standard = mne.channels.make_standard_montage(name)
    info = mne.create_info(standard.ch_names, 1.0, "eeg").set_montage(standard)
    return {channel["ch_name"].upper(): channel["loc"][:3] for channel in info["chs"]}


def _is_biosemi(names: list[str]) -> bool:
    """C3 is in both systems, but only BioSemi has a bank B."""
    return any(re.fullmatch(r"B\d\d?", name) for name in names)


def _cap(names: list[str]) -> dict[str, Array]:
    if not _is_biosemi(names):
        return _montage("spherical_1005")
    banks = max(ord(name[0]) - ord("A") + 1 for name in names if re.fullmatch(r"[A-H]\d\d?", name))
    if banks == 2:  # the 64-channel cap is wired in 10-10 order
        wired = (f"{bank}{number}" for bank in "AB" for number in range(1, 33))
        return dict(zip(wired, _montage("biosemi64").values(), strict=True))
    return _montage(f"biosemi{next(size for size in BIOSEMI_CAPS if size >= 32 * banks)}")


def positions(channels: Sequence[str]) -> dict[str, Array]:
    """Head coordinates in metres (right, front, up) of those ``channels`` that a 10-05 or BioSemi cap has."""
    names = [plain_name(channel) for channel in channels]
    cap = _cap(names)
    return {channel: cap[name] for channel, name in zip(channels, names, strict=True) if name in cap}


def placed(channels: Sequence[str]) -> "mne.Info | None":
    """Those ``channels`` that have a position, as MNE's topomaps and interpolation take them."""
    import mne

    known = positions(channels)
    if not known:
        return None
    montage = mne.channels.make_dig_montage(known, coord_frame="head")
    return mne.create_info(list(known), 1.0, "eeg").set_montage(montage)


def _site(name: str) -> Site | None:
    match = SITE.fullmatch(name)
    if not match or not any(match[1] in rows for rows in REGIONS.values()):
        return None
    return Site(name, match[1], int(match[2].replace("Z", "0")))


def sites(channels: Sequence[str]) -> dict[int, Site]:
    """By their place in ``channels``, those that have a site: by name, or on a BioSemi cap the nearest one."""
    names = [plain_name(channel) for channel in channels]
    if _is_biosemi(names):
        standard = {name: position for name, position in _montage("spherical_1005").items() if _site(name)}
        for channel, position in positions(channels).items():
            distances = {name: ((other - position) ** 2).sum() for name, other in standard.items()}
            names[channels.index(channel)] = min(distances, key=distances.__getitem__)
    return {place: site for place, site in enumerate(map(_site, names)) if site}


def frontal_sites(channels: Sequence[str]) -> dict[int, Site]:
    return {place: site for place, site in sites(channels).items() if site.region == "frontal"}


def channel_groups(channels: Sequence[str]) -> dict[str, list[str]]:
    """The groups that ``channels`` cover, with their members: regions, sides, ``speech``, and the likes of
    ``left-frontal``."""
    halves = [f"{side}-{region}" for region in REGIONS for side in ("left", "right")]
    groups: dict[str, list[str]] = {name: [] for name in (*REGIONS, *SIDES, "speech", *halves)}
    for place, site in sites(channels).items():
        for group in {site.region, site.side, f"{site.side}-{site.region}"} & groups.keys():
            groups[group].append(channels[place])
        if site.name in SPEECH.split():
            groups["speech"].append(channels[place])
    return {name: members for name, members in groups.items() if members}


def pick_channels(
    channels: Sequence[str], wanted: Sequence[str], setting: str, *, may_be_reduced: bool = False
) -> list[int]:
    """Positions in ``channels`` of the ``wanted`` names and groups, in the recording's order. -Fp1 leaves one out,
    and where the channels ``may_be_reduced`` to those picked before, it may be gone already."""
    groups = {"all": list(channels)} | channel_groups(channels)
    if muscles := list(filter(is_on_muscle, channels)):
        groups |= {"emg": muscles, "eeg": [name for name in channels if name not in muscles]}

    def members(name: str, *, may_be_gone: bool) -> list[str]:
        named = [c for c in channels if plain_name(c) == plain_name(name)] or groups.get(name.casefold(), [])
        if not named and not may_be_gone:
            raise UnspokenError(
                f'{setting}: the data has no channel or group "{name}". {suggest(name, [*channels, *groups])}'
            )
        return named

    included, excluded = split_exclusions(wanted)
    kept = {channel for name in included for channel in members(name, may_be_gone=False)}
    dropped = {channel for name in excluded for channel in members(name, may_be_gone=may_be_reduced)}
    if not kept - dropped:
        raise UnspokenError(f"{setting} leaves no channel. Name fewer with a minus.")
    return [place for place, channel in enumerate(channels) if channel in kept - dropped]
