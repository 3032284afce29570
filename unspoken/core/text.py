"""Text in whatever encoding people's editors and spreadsheets save it."""

import io
import math
import sys
from pathlib import Path

from charset_normalizer import from_bytes

from unspoken.errors import UnspokenError

ENCODINGS = ["utf_8", "utf_16", "cp1252"]


def decode(content: bytes, name: object) -> str:
    """``content`` as text with plain line ends. ``name`` is the file to blame."""
    # A sample of one character turns off the library's statistics, which a few labels among numbers would mislead.
    text = from_bytes(content, steps=1, chunk_size=1, cp_isolation=ENCODINGS, threshold=math.inf).best()
    if text is None or "\0" in str(text):
        raise UnspokenError(f"{name} is not a text file, or is damaged. Save it again as UTF-8 text.")
    return str(text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").replace("\u00a0", " ")


def printable(text: object) -> str:
    """A label may hold escape codes, which a terminal would obey and SVG forbids."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def escape_unprintable_output() -> None:
    """A console in cp1252 cannot show every script. It then gets escapes, which YAML reads as the same names."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")


def read_text(path: Path) -> str:
    try:
        return decode(path.read_bytes(), path)
    except OSError as error:
        raise UnspokenError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
