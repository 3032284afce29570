"""Events from a CSV, TSV or xlsx table."""

from pathlib import Path

import numpy as np
import pandas as pd

from unspoken.datasets.formats.clock import in_seconds, seconds_on_clock
from unspoken.datasets.formats.contents import make_events
from unspoken.datasets.formats.read import stem_of
from unspoken.datasets.formats.recording import Recording
from unspoken.datasets.source import fold_case
from unspoken.datasets.tables import Table, parse_table, table_from_rows
from unspoken.errors import UnspokenError
from unspoken.text import read_text
from unspoken.trials import Array

LABEL_COLUMNS = (
    "label",
    "trial_type",
    "class",
    "condition",
    "word",
    "description",
    "event",
    "marker",
    "type",
    "value",
)
ONSET_COLUMNS = ("onset", "start", "start_time", "time", "timestamp")
DURATION_COLUMNS, END_COLUMNS = ("duration", "length"), ("end", "stop", "offset", "end_time")
SAMPLE_COLUMNS = ("sample", "onset_sample", "sample_index")
SECONDS_IN = {
    "": 1,
    "s": 1,
    "(s)": 1,
    "[s]": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "(ms)": 1e-3,
    "[ms]": 1e-3,
}
LARGEST_TABLE = 100e6  # bytes


def _read_table(path: Path) -> Table:
    if path.stat().st_size > LARGEST_TABLE:
        raise UnspokenError(f"{path} has over {LARGEST_TABLE / 1e6:.0f} MB, too much for events. Check files.events.")
    if path.suffix.lower() != ".xlsx":
        return parse_table(read_text(path), path)
    try:
        sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object, na_filter=False, engine="openpyxl")
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise UnspokenError(
            f"{path} is not a whole Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
    cells = max(sheets.values(), key=lambda sheet: sheet.size)
    return table_from_rows([[str(cell).strip() for cell in row] for row in cells.to_numpy()], path)


def _seconds(table: Table, titles: tuple[str, ...]) -> Array | None:
    for title in titles:
        for ending, factor in SECONDS_IN.items():
            if column := table.find(title + ending):
                return table.numbers(column) * factor
    return None


def _own_rows(table: Table, path: Path, fields: dict[str, str]) -> Array:
    """One table may serve many recordings, with a column for the file, subject or recording."""
    own = np.ones(len(table.cells), bool)
    if column := table.find("file", "filename"):
        names = [fold_case(cell.replace("\\", "/")) for cell in table.text(column)]
        full = fold_case(f"/{path.as_posix()}")
        endings = (full, full.removesuffix(fold_case(path.name)) + fold_case(stem_of(path)))
        own &= [any(ending.endswith(f"/{name}") for ending in endings) for name in names]
    for field, value in fields.items():
        if field in ("subject", "recording") and (column := table.find(field)):
            cells = np.array([fold_case(cell).lstrip("0") for cell in table.text(column)])
            if len(set(cells)) > 1:
                own &= cells == fold_case(value).lstrip("0")
    return own


def read_events(
    path: Path, recording: Recording, sfreq: float, label_column: str | None, fields: dict[str, str]
) -> pd.DataFrame:
    """The events of ``recording``. ``fields`` are the subject and recording that its path names."""
    table, contents = _read_table(path), recording.contents
    columns = ", ".join(table.cells.columns)
    if table.cut_short:
        raise UnspokenError(f"{path} stops in the middle of its last line. Complete that line, or remove it.")
    if not (label_column := label_column or table.find(*LABEL_COLUMNS)):
        raise UnspokenError(
            f"{path} has no column called label or trial_type, only {columns}. Name one in files.label_column."
        )
    labels = np.array(["" if label.casefold() == "n/a" else label for label in table.text(label_column)])
    own = _own_rows(table, recording.path, fields)
    if not own.any():
        raise UnspokenError(f"{path} has no row for {recording.path}. Check its file, subject or recording column.")

    onsets = _seconds(table, ONSET_COLUMNS)
    if onsets is None and (column := table.find(*SAMPLE_COLUMNS)):
        onsets = table.numbers(column) / sfreq
    if onsets is None and contents.epochs is not None and own.sum() == len(contents.epochs):
        return make_events(contents.epochs.onset, contents.epochs.duration, labels[own])
    if onsets is None:
        raise UnspokenError(
            f"{path} has the columns {columns}, and none says when an event starts. Call it onset (seconds), "
            "onset_ms or sample; for a file of epochs, give one row an epoch."
        )
    used = own & (labels != "")
    if (untimed := used & ~np.isfinite(onsets)).any():
        raise UnspokenError(
            f"{path}, line {table.cells.index[untimed][0]}: the event has no onset. Add it, or remove the row."
        )
    durations, ends = _seconds(table, DURATION_COLUMNS), _seconds(table, END_COLUMNS)
    durations = durations if durations is not None else ends - onsets if ends is not None else np.zeros(len(onsets))
    onsets, length = onsets[used], recording.eeg.shape[1] / sfreq
    if contents.clock is not None and used.any() and np.median(onsets) > length:  # the device's own time stamps
        onsets = seconds_on_clock(in_seconds(onsets, "") if onsets.max() > 1e11 else onsets, contents.clock, sfreq)
    if used.any() and np.mean((onsets < 0) | (onsets > length)) > 0.5:
        raise UnspokenError(
            f"Most events of {path} lie outside the {length:.1f} s of {recording.path}. If they count "
            "milliseconds or samples, call their column onset_ms or sample."
        )
    return make_events(onsets, np.nan_to_num(durations[used]), labels[used])
