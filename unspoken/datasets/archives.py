"""One file that may lie in a zip archive."""

import zipfile
from pathlib import Path, PurePosixPath

from unspoken.datasets.download import ZIP_ERRORS
from unspoken.errors import UnspokenError

LARGEST_MEMBER = 4e9  # bytes


def read_packed(path: Path, suffix: str, *, is_zip: bool = False) -> bytes:
    """The content of ``path``, or of the one member with this ``suffix`` if ``path`` is a zip."""
    if not is_zip and path.suffix.lower() != ".zip":
        return path.read_bytes()
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(suffix) and not PurePosixPath(member.filename).name.startswith(".")
            ]
            if len(members) != 1:
                raise UnspokenError(
                    f"{path} holds {len(members)} {suffix} files where one is expected. "
                    "Unpack it and set dataset.path to the folder."
                )
            if members[0].file_size > LARGEST_MEMBER:
                raise UnspokenError(
                    f"{path} would unpack to {members[0].file_size / 1e9:.0f} GB, above the limit of "
                    f"{LARGEST_MEMBER / 1e9:.0f} GB. Check that it is the right file."
                )
            return archive.read(members[0])
    except (OSError, UnicodeError, *ZIP_ERRORS) as error:
        raise UnspokenError(f"{path} is not a whole zip archive ({error}). Download it again.") from error
