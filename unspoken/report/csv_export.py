"""Tables as CSV that a spreadsheet opens as they are."""

from pathlib import Path

import pandas as pd

from unspoken.core.files import atomic
from unspoken.core.signal_kinds import SIGNALS, SignalName


def _as_text(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula; an apostrophe keeps it text."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def csv_bytes(table: pd.DataFrame, mark: str = "", *, header: bool = True) -> bytes:
    """``mark`` (simulated, leaky, muscle) becomes a column, so that no copied row loses it."""
    table = table.assign(warning=mark) if mark else table
    text = (
        table.map(_as_text)
        .rename(columns=_as_text)
        .to_csv(index=False, header=header, lineterminator="\n", float_format="%.6g")
    )
    # Without a byte-order mark Excel garbles other scripts; with one, some programs misread the first name.
    return text.encode("utf-8" if text.isascii() or not header else "utf-8-sig")


def write_csv(path: Path, table: pd.DataFrame, mark: str = "") -> None:
    with atomic(path) as partial:
        partial.write_bytes(csv_bytes(table, mark))


def mark_of(*, simulated: bool, leaky: bool, signal: SignalName = "eeg") -> str:
    words = [word for word, applies in (("SIMULATED DATA", simulated), ("LEAKY SPLIT", leaky)) if applies]
    return ", ".join(filter(None, [*words, SIGNALS[signal].mark]))
