"""Checksums of the user's files."""

from contextlib import suppress
from pathlib import Path

from unspoken.core.files import read_json, sha256, write_json
from unspoken.core.parallel import progress
from unspoken.errors import UnspokenError


def file_hashes(files: list[Path], memo: Path) -> list[str]:
    """SHA-256 of each file. ``memo`` remembers them, so that gigabytes are not read again on every run."""
    known = {}
    with suppress(UnspokenError):
        known = read_json(memo)
    current = {}
    for path in progress(files, "checksums"):
        status = path.stat()
        stamp = f"{path.resolve()}|{status.st_size}|{status.st_mtime_ns}|{status.st_ctime_ns}"
        current[path] = (stamp, known.get(stamp) or sha256(path))
    if files:
        with suppress(OSError):  # only a short cut; queued experiments may be writing it at the same time
            write_json(memo, dict(current.values()))
    return [current[path][1] for path in files]
