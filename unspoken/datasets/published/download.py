"""Downloads that are checked, retried and resumed, and the zip archives that they come in."""

import shutil
import time
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import requests
from tqdm import tqdm

from unspoken.core.files import atomic
from unspoken.errors import UnspokenError

LARGEST_MEMBER = 4e9  # bytes

ATTEMPTS = 3
PAUSE_SECONDS = 1.0
CHUNK_BYTES = 2**16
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


def _request_rest(url: str, partial: Path, stamp: Path) -> requests.Response:
    """Asks for what ``partial`` lacks. The server sends it all again if the file has changed since ``stamp``."""
    headers = {"Accept-Encoding": "identity"}  # offsets must count the file's own bytes
    if partial.exists():
        headers["Range"] = f"bytes={partial.stat().st_size}-"
        if stamp.exists() and (version := stamp.read_text(encoding="utf-8", errors="replace")):
            headers["If-Range"] = version
    return requests.get(url, headers=headers, stream=True, timeout=30)


def _fetch(download: Download) -> None:
    """What has arrived stays under another name, so that the next attempt, or the next run, goes on from there."""
    partial, stamp = (download.target.with_name(download.target.name + ending) for ending in (".part", ".part.stamp"))
    partial.parent.mkdir(parents=True, exist_ok=True)
    with _request_rest(download.url, partial, stamp) as response:
        if response.status_code != requests.codes.range_not_satisfiable:  # which says that it is all there
            response.raise_for_status()
            start = partial.stat().st_size if response.status_code == requests.codes.partial_content else 0
            length = int(response.headers.get("Content-Length", 0))
            if length > (free := shutil.disk_usage(partial.parent).free):
                raise OSError(f"it has {length / 1e9:.1f} GB, and the disk {free / 1e9:.1f} GB free")
            version = response.headers.get("ETag", "W/")  # a weak one does not vouch for the bytes
            stamp.write_text(
                response.headers.get("Last-Modified", "") if version.startswith("W/") else version, encoding="utf-8"
            )
            bar = tqdm(
                desc=download.target.name,
                total=start + length or None,
                initial=start,
                unit="B",
                unit_scale=True,
                delay=2,
            )
            with bar, partial.open("ab" if start else "wb") as file:
                for chunk in response.iter_content(CHUNK_BYTES):
                    bar.update(file.write(chunk))
    try:
        download.check(partial)
    except (OSError, UnspokenError, *ZIP_ERRORS):
        partial.unlink(missing_ok=True)
        stamp.unlink(missing_ok=True)
        raise
    partial.replace(download.target)
    stamp.unlink(missing_ok=True)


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


def extract(archive: zipfile.ZipFile, member: str, target: Path) -> None:
    """The caller names ``target``, so a member's own path never decides where anything is written."""
    with atomic(target) as partial, archive.open(member) as packed, partial.open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)
