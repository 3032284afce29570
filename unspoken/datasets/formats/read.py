"""Which files are recordings, and which reader takes each."""

from collections.abc import Callable
from pathlib import Path

from unspoken.datasets.formats import brainvision
from unspoken.datasets.formats.arrays import read_arrays
from unspoken.datasets.formats.contents import Contents
from unspoken.datasets.formats.mne_files import events_file, read_with_mne
from unspoken.datasets.formats.recording import Recording, to_recording
from unspoken.datasets.formats.tabular import WORKBOOKS
from unspoken.datasets.formats.text_exports import read_easy, read_text_export, read_workbook
from unspoken.datasets.formats.variables import ARRAY_FILES
from unspoken.datasets.formats.xdf import read_xdf
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

MNE_SUFFIXES = ".edf .bdf .gdf .vhdr .ahdr .set .fif .fif.gz .cnt .raw .mff .cdt .nxe .nedf .lay"
READERS: dict[str, Callable[[Path, Files], Contents]] = {
    **dict.fromkeys(MNE_SUFFIXES.split(), read_with_mne),
    **dict.fromkeys(ARRAY_FILES, read_arrays),
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_text_export),
    **dict.fromkeys(WORKBOOKS, read_workbook),
    ".easy": read_easy,
    ".xdf": read_xdf,
}
# The settings that only some formats have a use for.
TAKING = {"variable": (*ARRAY_FILES, *WORKBOOKS, ".xdf"), "axes": (*ARRAY_FILES, *WORKBOOKS, ".csv", ".tsv", ".txt")}
BESIDE = {".set": ".fdt", ".lay": ".dat", ".easy": ".info", ".cdt": ".cdt.dpa .cdt.dpo .cdt.cef .cdt.ceo"}
LARGEST_FILE, LARGEST_TEXT = 16e9, 2e9  # bytes


def suffix_of(path: Path) -> str | None:
    """The ending by which ``path`` is a recording, if it is one."""
    return next((suffix for suffix in READERS if path.name.lower().endswith(suffix)), None)


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path) or path.suffix)]


def parts_of(path: Path) -> list[Path]:
    """All the files that make up the recording at ``path``."""
    if path.is_dir():
        return sorted(part for part in path.rglob("*") if part.is_file())
    beside = [path.with_suffix(ending) for ending in BESIDE.get(path.suffix.lower(), "").split()]
    if path.suffix.lower() in brainvision.HEADERS:
        beside = list(brainvision.parts(path).values())
    if events := events_file(path):
        beside.append(events)
    return [path, *(part for part in beside if part.is_file())]


def read_recording(path: Path, options: Files) -> Recording:
    if not path.exists():
        raise UnspokenError(f"{path} does not exist. Check the path.")
    if (suffix := suffix_of(path)) is None:
        raise UnspokenError(f"{path} has no known ending. Recordings end in one of: {' '.join(READERS)}.")
    limit = LARGEST_TEXT if READERS[suffix] in (read_text_export, read_easy) else LARGEST_FILE
    for part in parts_of(path):
        if (size := part.stat().st_size) > limit:
            raise UnspokenError(f"{part} has {size / 1e9:.1f} GB; the limit is {limit / 1e9:.0f}. Split the recording.")
        if not size and not path.is_dir():
            raise UnspokenError(f"{part} is empty. Copy or export it again.")
    return to_recording(READERS[suffix](path, options), path, options)
