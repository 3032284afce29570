"""Recordings as tables: Emotiv, OpenBCI, BrainFlow, Muse, OpenViBE, Enobio, and any text or spreadsheet of samples."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.core.text import read_text
from unspoken.core.trials import MICROVOLTS, Array
from unspoken.datasets.formats.channel_types import is_marker, types_by_name
from unspoken.datasets.formats.clock import as_seconds
from unspoken.datasets.formats.columns import CLOCK, Columns, from_columns, is_chosen_marker
from unspoken.datasets.formats.contents import EEG, Contents
from unspoken.datasets.formats.markers import SEVERAL_NUMBERS
from unspoken.datasets.formats.tabular import NUMBER, Table, parse_table, read_sheet
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError

# BrainFlow writes no header. Its boards differ in their number of columns: the EEG's columns by that number.
BRAINFLOW_EEG = {7: (1, 4), 8: (1, 4), 15: (1, 4), 19: (0, 7), 24: (1, 8), 32: (1, 16)}
STATED_RATE = re.compile(r"sampl\w*[ _]rate\W*(?:eeg_)?(\d+(?:\.\d+)?)|time\W*(\d+)\s*hz", re.IGNORECASE)
UNIX_YEARS = (1e9, 4e9)  # 2001 to 2096
CAPS = (32, 20, 8)  # the devices' numbers of channels
MOST_SENSORS = 4


def read_text_export(path: Path, options: Files) -> Contents:
    return _from_table(parse_table(read_text(path), path), path, options, "text")


def read_workbook(path: Path, options: Files) -> Contents:
    return _from_table(read_sheet(path, options.variable), path, options, "spreadsheet")


def _from_table(table: Table, path: Path, options: Files, form: str) -> Contents:
    columns, heading = _columns(table, options), " ".join([*table.preamble, *table.columns])
    stated = STATED_RATE.search(heading)
    sfreq = float(stated[1] or stated[2]) or None if stated else None
    device = _device(heading)
    if not columns.named and (renamed := _headerless_export(list(columns.values.values()), heading)):
        columns, device = Columns(renamed, named=True), device or "BrainFlow"
    is_wide = len(table) < len(columns.values) and not columns.named
    if options.axes[0] == "channels" if options.axes else is_wide:
        columns = _a_row_a_channel(columns)
    unit = MICROVOLTS if device else None
    contents = from_columns(path, options, columns, format=f"{device or 'Plain'} {form}", sfreq=sfreq, unit=unit)
    if device in ("OpenBCI", "BrainFlow"):  # a row of zeros is a packet that was never filled
        contents.signal[:, (contents.signal[np.array(contents.ch_types) == EEG] == 0).all(axis=0)] = np.nan
    if table.cut_short:
        contents.notes.append("The last line stops midway, so the file may be cut short.")
    return contents


def _a_row_a_channel(columns: Columns) -> Columns:
    """A first column of text holds the channels' names."""
    first, *others = values = list(columns.values.values())
    names = list(first) if first.dtype.kind == "U" and len(set(first)) == len(first) else []
    numbers = others if names else values
    if not numbers or any(column.dtype.kind != "f" for column in numbers):
        return columns
    rows = np.column_stack(numbers)
    return Columns(dict(zip(map(str, names or range(len(rows))), rows, strict=True)), named=bool(names))


def _device(heading: str) -> str | None:
    signs = {
        "Emotiv": r"headset type|EEG\.Counter",
        "OpenBCI": "OpenBCI|EXG Channel",
        "Muse": r"TP9\W+(RAW_)?AF7",
    }
    return next((name for name, sign in signs.items() if re.search(sign, heading, re.IGNORECASE)), None)


def _columns(table: Table, options: Files) -> Columns:
    titles = list(table.columns)
    kinds = types_by_name(titles) if table.has_header else [""] * len(titles)
    values, times = {}, set()
    for title, kind in zip(titles, kinds, strict=True):
        is_marked = is_marker(title) or is_chosen_marker(title, options)
        values[title] = _codes(table, title) if is_marked else _values(table, title, kind == EEG)
        if values[title].dtype.kind == "U" and not is_marked and (seconds := as_seconds(values[title])) is not None:
            values[title] = seconds
            times.add(title)
    return Columns(values, table.has_header, frozenset(times))


def _codes(table: Table, title: str) -> Array:
    """As text if a cell holds several codes: read as a number, "1 2" would be 12."""
    text = table.text(title)
    several = [cell for cell in set(text) if SEVERAL_NUMBERS.fullmatch(cell)]
    if several and ("." in table.decimal_marks() or not all(re.fullmatch(r"\d+,\d+", cell) for cell in several)):
        return text
    return _values(table, title, is_eeg=False)


def _values(table: Table, title: str, is_eeg: bool) -> Array:
    """Numbers, or else text. A stray word among a signal's numbers is an error."""
    try:
        return table.numbers(title)
    except UnspokenError:
        text = pd.Series(table.text(title))
        share_of_numbers = text[text != ""].str.strip("()").str.rstrip("-").str.fullmatch(NUMBER).mean()
        if share_of_numbers > 0.5 and (is_eeg or not table.has_header or CLOCK.fullmatch(title)):
            raise
    return text.to_numpy(dtype=str)


def _headerless_export(columns: list[Array], heading: str) -> dict[str, Array] | None:
    """Names for the columns of a BrainFlow file, or of an old OpenBCI one, if this is one."""
    names = [f"Aux {place}" for place in range(len(columns))]
    if stated := re.search(r"OpenBCI.*Number of channels = (\d+)", heading):
        first, last = 1, int(stated[1])
    elif (
        len(columns) in BRAINFLOW_EEG
        and columns[-2].dtype.kind == "f"
        and UNIX_YEARS[0] < np.median(np.nan_to_num(columns[-2])) < UNIX_YEARS[1]
    ):
        first, last = BRAINFLOW_EEG[len(columns)]
        names[-2:] = ["Timestamp", "Marker"]
    else:
        return None
    for place in range(first, min(last + 1, len(names))):
        names[place] = f"EXG Channel {place - first}"  # as the OpenBCI GUI calls them
    return dict(zip(names, columns, strict=True))


def read_easy(path: Path, options: Files) -> Contents:
    table, beside = parse_table(read_text(path), path), path.with_suffix(".info")
    info = read_text(beside) if beside.is_file() else ""
    n_signals = len(table.columns) - 2
    names = [name.strip() for name in re.findall(r"(?m)^\s*Channel \d+:(.+)$", info)]
    stated = re.search(r"Total number of channels: (\d+)", info)
    count = int(stated[1]) if stated else next((n for n in CAPS if n <= n_signals), 0)
    if not count or not count <= n_signals <= count + MOST_SENSORS:
        raise UnspokenError(
            f"{path} has {n_signals + 2} columns, which fit neither its .info file nor a device of 8, 20 or 32 "
            f"channels. Put the right {beside.name} beside it."
        )
    names = names[:count] if len(set(names[:count])) == count else [f"Ch{place + 1}" for place in range(count)]
    titles = [*names, *(f"Motion {place + 1}" for place in range(n_signals - count)), "Marker", "Timestamp (ms)"]
    values = {title: table.numbers(column) for title, column in zip(titles, table.columns, strict=True)}
    if not options.unit:
        values |= {name: values[name] / 1000 for name in names}
    rate = re.search(r"(?m)^\s*EEG sampling rate: (\d+)", info)
    sfreq = float(rate[1]) if rate else None
    contents = from_columns(path, options, Columns(values, named=True), format="Enobio", sfreq=sfreq, unit=MICROVOLTS)
    if not info:
        contents.notes.append("There is no .info file beside it, so the channels are only numbered.")
    if table.cut_short:
        contents.notes.append("The last line stops midway, so the file may be cut short.")
    return contents
