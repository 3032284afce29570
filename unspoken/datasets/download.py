"""Downloads that are checked, retried and never left half-finished under their real name."""

import shutil
import time
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pooch

from unspoken.errors import UnspokenError
from unspoken.store import atomic

ATTEMPTS = 3
PAUSE_SECONDS = 1.0
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def check_zip(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its CRC")


@dataclass(frozen=True)
class Download:
    """The file at ``url``, which belongs at ``target``. ``check`` raises if its content is wrong."""

    url: str
    target: Path
    check: Callable[[Path], None] = check_zip


def _fetch(download: Download) -> None:
    with atomic(download.target) as partial:
        pooch.HTTPDownloader(progressbar=True, timeout=30)(download.url, str(partial), None)
        download.check(partial)


def download_all(downloads: list[Download]) -> None:
    """Fetch what is not there yet."""
    for download in downloads:
        for attempt in range(1, ATTEMPTS + 1):
            if download.target.exists():
                break
            try:
                _fetch(download)
            except (OSError, UnspokenError, *ZIP_ERRORS) as error:
                if attempt == ATTEMPTS:
                    raise UnspokenError(_by_hand(download, downloads, error)) from error
                time.sleep(PAUSE_SECONDS * attempt)


def _by_hand(failed: Download, downloads: list[Download], error: Exception) -> str:
    cause = "no connection" if type(error).__name__ in ("ConnectionError", "ConnectTimeout") else error
    missing = [f"  {item.url}\n    -> {item.target}" for item in downloads if not item.target.exists()]
    return (
        f"Could not download {failed.url} in {ATTEMPTS} attempts: {cause}.\n"
        "Run again when online, or set dataset.path to a folder with the data set, "
        "or fetch these files elsewhere and put them here:\n" + "\n".join(missing)
    )


def extract(archive: zipfile.ZipFile, member: str, target: Path) -> None:
    """The caller names ``target``, so a member's own path never decides where anything is written."""
    with atomic(target) as partial, archive.open(member) as packed, partial.open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)
