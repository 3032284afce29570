"""Delimited text and Excel workbooks as people save them: any common delimiter, decimal mark and title rows."""

import csv
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from pathlib import Path
from statistics import median
from typing import TypeVar

import numpy as np
import pandas as pd

from unspoken.core.names import fold_case
from unspoken.core.trials import Array
from unspoken.errors import UnspokenError, suggest

DELIMITERS = ("\t", ";", ",", "|", " ")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
NUMBER = re.compile(r"[-+−]?(\d[\d.,' \u00a0\u202f]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
UNIT = re.compile(r"[(\[]?([mµμu]?v|m?s|sec|seconds|hz|g|%|°c?|deg|[kmc][gm]?|a\.?u\.?|-*)[)\]]?", re.IGNORECASE)
REMARK = re.compile(r'"?(%|#(?![A-Z/0]+[!?]|N/A)|sep=|```)')  # but #DIV/0! is a spreadsheet's cell
SPACERS = re.compile("[' \u00a0\u202f]")
DECIMAL_USES = {
    mark: re.compile(rf"([{mark}](\d{{1,2}}|\d{{4,}})|(^[-+]?0?|\d{{4}}|[{other}]\d+)[{mark}]\d+)([eE]|$)")
    for mark, other in (".,", ",.")
}
LINES_SNIFFED = 200
ROWS_AT_ONCE = 2000
PLAIN_DECIMAL = re.compile(r"-?\d+\.(\d\d?|\d{4,})(e[-+]\d+)?")  # with three decimals, the point may mark thousands
Row = TypeVar("Row")
USUAL_ROWS = 15  # the last of those, which show what a row of data looks like
WORKBOOKS = (".xlsx", ".xls")
LARGEST_UNPACKED = 1e9  # bytes


@dataclass(frozen=True, eq=False)
class Table:
    """``columns`` hold text, or numbers where those were plain. Without a header, they are named by their place
    from 0. ``lines`` has each row's line in the file."""

    name: str
    columns: dict[str, Array]
    lines: Array
    has_header: bool = True
    preamble: list[str] = field(default_factory=list)
    cut_short: bool = False  # the last line stopped midway, and is left out
    other_sheets: list[str] = field(default_factory=list)  # of its workbook, that are not empty

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> str | None:
        """The first column with one of these names, whatever its case, spaces or underscores."""
        titles = {_key(title): title for title in reversed(self.columns)}
        return next((titles[_key(name)] for name in names if _key(name) in titles), None)

    def _cells(self, name: str) -> Array:
        title = name if name in self.columns else self.find(name)
        if title is None:
            raise UnspokenError(f'{self.name} has no column "{name}". {suggest(name, self.columns)}')
        return self.columns[title]

    def text(self, name: str) -> Array:
        return _as_text(self._cells(name))

    def numbers(self, name: str) -> Array:
        """The column as float64, with NaN for an empty cell."""
        cells = self._cells(name)
        with suppress(ValueError):
            return _as_floats(cells)
        places, texts = pd.factorize(self.text(name))
        plain = [SPACERS.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-") for text in texts]
        marks = _decimal_marks(plain)
        with_comma = next((place for place, text in enumerate(plain) if "," in text), None)
        if not marks and with_comma is not None and len(marks := self.decimal_marks()) != 1:
            raise UnspokenError(
                f'{self.name}, line {self.lines[places == with_comma][0]}: the comma in "{texts[with_comma]}" could '
                "mark decimals or thousands. Save the file with decimal points and no thousands marks."
            )
        if len(marks) == 1:
            plain = [text.replace(",."[marks == ","], "").replace(",", ".") for text in plain]
        values = pd.to_numeric(np.array(plain, object), errors="coerce").astype(np.float64)
        for place in np.flatnonzero(np.isnan(values)):
            if texts[place].casefold() not in MISSING:
                raise UnspokenError(
                    f'{self.name}, line {self.lines[places == place][0]}: "{texts[place]}" in the column {name} is '
                    "not a number, or not written like the others. Correct or empty the cell."
                )
        return values[places]

    def decimal_marks(self) -> str:
        """Those that the numbers of the first rows use."""
        cells = {cell for column in self.columns.values() for cell in _as_text(column[:LINES_SNIFFED])}
        return _decimal_marks(list(filter(NUMBER.fullmatch, cells)))


def _as_text(cells: Array) -> Array:
    if cells.dtype.kind == "f":
        return np.where(np.isnan(cells), "", cells.astype(str))
    return np.strings.strip(cells.astype(str))


def _is_blank(cells: Array) -> bool:
    return bool(np.isnan(cells).all()) if cells.dtype.kind == "f" else not any(map(str.strip, cells))


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def _decimal_marks(numbers: list[str]) -> str:
    """The marks that one of ``numbers`` uses in a way that no thousands mark is used."""
    return "".join(mark for mark, use in DECIMAL_USES.items() if any(map(use.search, numbers)))


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """One by one, so that a stray quotation mark spoils only its own line."""
    rows = []
    for line in lines:
        if '"' in line or " " in line or (delimiter != "\t" and "\t" in line):
            rows.append([cell.strip() for cell in next(_rows([line], delimiter), [])])
        else:
            rows.append(line.split(delimiter))
    return rows


def _usual(rows: list[Row]) -> list[Row]:
    return rows[len(rows) // 2 :][-USUAL_ROWS:]


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that cuts most lines. Commas may be decimal marks, so tabs and semicolons come first."""
    for delimiter in DELIMITERS:
        if sum(len(row) > 1 for row in _split(lines, delimiter)) > len(lines) / 2:
            return delimiter
    return ","


def parse_table(text: str, name: object) -> Table:
    lines = text.split("\n")
    body = {n: line for n, line in enumerate(lines[:LINES_SNIFFED]) if line.strip(' \t;,|"') and not REMARK.match(line)}
    if not body:
        raise UnspokenError(f"{name} is empty. Export or copy it again.")
    line_numbers = [*body, max(body) + 1]
    try:
        delimiter = _delimiter(_usual(list(body.values())))
        rows = _split(list(body.values()), delimiter)
        named, start = _first_row(rows)
        top = start if named is None else named
        columns = _read_columns(lines, line_numbers[start], delimiter, max(map(len, rows[top:])))
    except (csv.Error, ValueError) as error:
        raise UnspokenError(
            f"{name} is not a regular table ({str(error).strip()}). Give every row the same columns."
        ) from error
    last = _split(lines[-1:], delimiter)[0]
    is_narrow = any(last) and len(last) < min(map(len, rows[top:-1] or rows)) and not REMARK.match(lines[-1])
    cut_short = is_narrow and len(columns[0]) > 1
    places = line_numbers[start] + 1 + np.arange(len(columns[0]) - cut_short)
    table = _tidy(
        str(name), [column[: len(places)] for column in columns], places, [] if named is None else rows[named]
    )
    return replace(table, preamble=lines[: line_numbers[top]], cut_short=cut_short)


def _read_columns(lines: list[str], first: int, delimiter: str, width: int) -> list[Array]:
    """From the line at ``first`` on, as text; but plain decimals as numbers, which take an eighth of the memory."""
    reader = _rows((f"{line}\n" for line in [*lines[first:], ""]), delimiter)
    blocks: list[list[Array]] = []
    last: list[str] = []
    while rows := list(islice(reader, ROWS_AT_ONCE)):
        columns, last = list(zip_longest(*rows, fillvalue="")), rows[-1]
        if any(map(any, columns[width:])):
            row = next(row for row, cells in enumerate(rows) if any(cells[width:]))
            raise ValueError(f"line {first + len(blocks) * ROWS_AT_ONCE + row + 1} has over {width} cells")
        columns += [("",) * len(rows)] * (width - len(columns))
        blocks.append([_compact(cells) for cells in columns[:width]])
    if last:
        raise ValueError("a quotation mark is never closed")
    return [_joined(parts)[:-1] for parts in zip(*blocks, strict=True)]


def _compact(cells: tuple[str, ...]) -> Array:
    if len(cells) == ROWS_AT_ONCE and PLAIN_DECIMAL.fullmatch(cells[0]):
        with suppress(ValueError):
            return np.array(cells, float)
    return np.fromiter(cells, object, len(cells))


def _joined(parts: tuple[Array, ...]) -> Array:
    if len(parts) == 1:
        return parts[0]
    if any(part.dtype.kind == "f" for part in parts):
        with suppress(ValueError):
            return np.concatenate(list(map(_as_floats, parts)))
    return np.concatenate([_as_text(part).astype(object) if part.dtype.kind == "f" else part for part in parts])


def _as_floats(cells: Array) -> Array:
    try:
        return cells.astype(float)
    except ValueError:
        return np.array([float(cell or "nan") for cell in cells.tolist()])


def _from_sheet(rows: list[list[str]], name: object) -> Table:
    filled = {number: row for number, row in enumerate(rows, 1) if any(row)}
    if not filled:
        raise UnspokenError(f"{name} is empty. Save the table in it again.")
    rows = list(filled.values())
    named, start = _first_row(rows[:LINES_SNIFFED])
    columns = list(np.array(rows, object)[start:].T)
    table = _tidy(str(name), columns, np.array(list(filled))[start:], [] if named is None else rows[named])
    return replace(table, preamble=[" ".join(row) for row in rows[: start if named is None else named]])


def _numbers(row: list[str]) -> list[str]:
    return list(filter(NUMBER.fullmatch, row))


def _first_row(rows: list[list[str]]) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of data, below any title rows."""
    filled = [len(row) - row.count("") for row in rows]
    usual = int(median(_usual(filled)))
    usual_numbers = int(median(len(_numbers(row)) for row in _usual(rows)))
    wide = [place for place in range(len(rows)) if filled[place] >= max(0.6 * usual, min(2, usual))]
    titles = _numbers(rows[wide[0]])  # columns may be named 0, 1, 2 or 1, 2, 3
    is_numbered = len(titles) > 2 and any(titles == [str(first + n) for n in range(len(titles))] for first in (0, 1))
    start = next((p for p in wide[is_numbered:] if len(_numbers(rows[p])) > 0.6 * usual_numbers > 0), None)
    if start is None:  # a table of words
        return wide[0], wide[0] + 1
    above = [place for place in wide if place < start and not all(map(UNIT.fullmatch, rows[place]))]
    # A row with decimals is one of data, even if a spoilt cell or a short line makes it unlike the others.
    titled = [place for place in above if not any(re.search(r"\d[.,]\d", cell) for cell in _numbers(rows[place]))]
    header = max(titled, key=lambda place: (filled[place] >= usual, not _numbers(rows[place]), place), default=None)
    if header is None:
        return None, min([start, *above])
    # A row of words below the header is data with a gap, unless it gives the units.
    return header, next((p for p in range(header + 1, start) if not all(map(UNIT.fullmatch, rows[p]))), start)


def _tidy(name: str, columns: list[Array], lines: Array, header: list[str]) -> Table:
    """Without empty rows and columns, remarks, repeated headers and a closing row of totals."""
    first = _as_text(columns[0])
    is_row = np.ones(len(lines), bool)
    for row in np.flatnonzero(~np.strings.isdigit(np.strings.lstrip(first, "-").astype("U1"))):
        if not first[row] or REMARK.match(first[row]):
            is_row[row] = not all(_is_blank(column[row : row + 1]) for column in columns[1:])
    if header and header[0] and not NUMBER.fullmatch(header[0]):
        is_row &= first != header[0]
    rows = np.flatnonzero(is_row)
    if len(rows) and first[rows[-1]].casefold() in ("total", "totals", "sum"):
        rows = rows[:-1]
    if not len(rows):
        raise UnspokenError(f"{name} has no rows of data. Export or copy it again.")
    titled: dict[str, Array] = {}
    for place, column in enumerate(columns):
        title = header[place] if place < len(header) else ""
        if title or not _is_blank(column):
            title = title or str(place)
            titled[f"{title} ({place})" if title in titled else title] = column[rows]
    return Table(name, titled, lines[rows], has_header=any(title and not title.isdecimal() for title in header))


def _check_size(path: Path) -> None:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > LARGEST_UNPACKED:
            raise UnspokenError(
                f"{path} unpacks to {size / 1e9:.1f} GB; the limit is {LARGEST_UNPACKED / 1e9:.0f}. Save it as CSV."
            )


def read_sheet(path: Path, name: str | None = None) -> Table:
    """The sheet of that ``name``, or the one that is much larger than all others."""
    _check_size(path)
    try:
        sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object, na_filter=False)
    except ImportError as error:
        raise UnspokenError(f"{path} needs the package xlrd. Run: pip install 'unspoken[formats]'") from error
    except Exception as error:  # these libraries have no one error for a damaged file
        raise UnspokenError(
            f"{path} is not a whole Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
    if name:
        fitting = [title for title in sheets if fold_case(title) == fold_case(name)]
    else:
        largest = max(sheets, key=lambda title: sheets[title].size)
        rivals = [title for title in sheets if sheets[title].size > max(sheets[largest].size / 2, 5000)]
        fitting = rivals or [largest]
    if len(fitting) != 1:
        raise UnspokenError(f"{path}: name its sheet of EEG in files.variable. {suggest(name, sheets)}")
    table = _from_sheet([[str(cell).strip() for cell in row] for row in sheets.pop(fitting[0]).to_numpy()], path)
    return replace(table, other_sheets=[title for title, cells in sheets.items() if cells.size])
