"""Checksums of the user's files."""

from contextlib import suppress
from pathlib import Path

from unspoken.core.files import read_json, sha256, write_json
from unspoken.core.parallel import progress
from unspoken.datasets.source import Source, shown_path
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


def checksums(sources: list[Source], memo: Path) -> dict[str, str]:
    """SHA-256 of every file that is read, by its path from the data set's folder."""
    files = {shown_path(path, source.root): path for source in sources for path in source.files}
    return dict(zip(files, file_hashes(list(files.values()), memo), strict=True))
