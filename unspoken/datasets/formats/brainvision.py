"""The files of a BrainVision recording, whose header keeps their old names when they are renamed."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import mne

from unspoken.core.text import read_text
from unspoken.errors import UnspokenError

HEADERS = (".vhdr", ".ahdr")


def stated_parts(header: Path) -> dict[str, Path]:
    """The ``data`` and ``marker`` files as the header names them."""
    lines = re.findall(r"(?im)^(Data|Marker)File=(.*\S)", read_text(header))
    return {role.lower(): header.parent / name.strip().replace("$b", header.stem) for role, name in lines}


def parts(header: Path) -> dict[str, Path]:
    """The same, but for one that is missing, the file with the header's own name."""
    renamed = {role: header.with_name(header.stem + path.suffix) for role, path in stated_parts(header).items()}
    return {role: path if path.is_file() else renamed[role] for role, path in stated_parts(header).items()}


def _plain_copy(path: Path, copy: Path) -> str:
    """MNE reads neither CR line ends nor UTF-16."""
    copy.write_text(re.sub(r"(?im)^Codepage=.*", "Codepage=UTF-8", read_text(path)), encoding="utf-8")
    return str(copy)


def open_brainvision(header: Path, notes: list[str]) -> mne.io.BaseRaw:
    stated, present = stated_parts(header), parts(header)
    for role, path in present.items():
        namesake = header.with_name(header.stem + path.suffix)
        if path.is_file() and path != stated[role]:
            notes.append(f"The header still names another {role} file, which is gone; the renamed one is read.")
        elif path.is_file() and path != namesake and namesake.is_file():
            notes.append(
                f"The header names {path.name}, which is read in place of {namesake.name}. "
                "If that is wrong, correct the header."
            )
        elif not path.is_file():
            missing = f"names the {role} file {stated[role].name}, which is not beside it"
            if role == "data":
                raise UnspokenError(f"{header} {missing}. Put it there, or correct the header's DataFile line.")
            notes.append(f"The header {missing}, so there are no markers.")
    with TemporaryDirectory() as scratch:
        marker = present.get("marker", header.parent)
        overrides = {
            "data_fname": str(present["data"].absolute()),
            "marker_fname": marker.is_file() and _plain_copy(marker, Path(scratch, "copy.vmrk")),
        }
        copy = _plain_copy(header, Path(scratch, f"copy{header.suffix.lower()}"))
        return mne.io.read_raw_brainvision(copy, overrides=overrides)
