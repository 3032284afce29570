"""Which files are recordings, and which reader takes each."""

from collections.abc import Callable
from pathlib import Path

from unspoken.datasets.formats import brainvision
from unspoken.datasets.formats.arrays import read_arrays
from unspoken.datasets.formats.contents import Contents
from unspoken.datasets.formats.mne_files import events_file, later_parts, read_with_mne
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
DATA_FILES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
ARCHIVES = (".zip", ".rar", ".7z", ".tar", ".bz2", ".tgz", ".gz", ".xz")
FETCH_LINKED = "In a DataLad data set, `datalad get` fetches what is missing."
LARGEST_FILE, LARGEST_TEXT = 16e9, 2e9  # bytes


def suffix_of(path: Path) -> str | None:
    """The ending by which ``path`` is a recording, if it is one."""
    suffix = ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    return suffix if suffix in READERS else None


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path) or path.suffix)]


def parts_of(path: Path) -> list[Path]:
    """All the files that make up the recording at ``path``."""
    if path.is_dir():
        return sorted(part for part in path.rglob("*") if part.is_file())
    beside = [path.with_suffix(ending) for ending in BESIDE.get(path.suffix.lower(), "").split()]
    if path.suffix.lower() in brainvision.HEADERS and path.exists():
        beside = list(brainvision.parts(path).values())
    if path.name.lower().endswith((".fif", ".fif.gz")):
        beside = [*later_parts(path), *filter(None, [events_file(path)])]
    return [path, *(part for part in beside if part.is_file() or part.is_symlink())]


def is_dangling(path: Path) -> bool:
    return not path.exists() and path.is_symlink()


def unknown_ending(paths: list[Path]) -> str:
    """What to do with files that no reader takes."""
    endings = {path.suffix.lower() for path in paths}
    if endings & set(ARCHIVES):
        return "Unpack the archives first."
    for ending, header in DATA_FILES.items():
        if ending in endings:
            return f"A file that ends in {ending} is read through its {header} file; put that beside it."
    return (
        "Convert or export the recordings to a format that is read, such as EDF, FIF or CSV. The known endings are "
        f"{' '.join(READERS)}."
    )


def read_recording(path: Path, options: Files) -> Recording:
    if not path.exists() and not path.is_symlink():
        raise UnspokenError(f"{path} does not exist. Check the path.")
    suffix = suffix_of(path)
    if suffix is None:
        raise UnspokenError(f"{path} has no known ending. {unknown_ending([path])}")
    limit = LARGEST_TEXT if READERS[suffix] in (read_text_export, read_easy) else LARGEST_FILE
    for part in parts_of(path):
        if is_dangling(part):
            raise UnspokenError(f"{part} links to a file that is not there. {FETCH_LINKED}")
        size = part.stat().st_size
        if size > limit:
            raise UnspokenError(f"{part} has {size / 1e9:.1f} GB; the limit is {limit / 1e9:.0f}. Split the recording.")
        if not size and not path.is_dir():
            raise UnspokenError(f"{part} is empty. Copy or export it again.")
    return to_recording(READERS[suffix](path, options), path, options)
