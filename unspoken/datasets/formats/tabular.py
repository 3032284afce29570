"""Delimited text and Excel workbooks as people save them: any common delimiter, decimal mark and title rows."""

import csv
import io
import re
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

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
LINES_SNIFFED = 200
WORKBOOKS = (".xlsx", ".xls")
LARGEST_UNPACKED = 1e9  # bytes


@dataclass(frozen=True)
class Table:
    """``cells`` is indexed by line number. Without a header, columns are named by their place from 0."""

    name: str
    cells: pd.DataFrame
    has_header: bool
    preamble: list[str] = field(default_factory=list)
    cut_short: bool = False  # the last line stopped midway, and is left out

    @property
    def has_decimal_points(self) -> bool:
        return bool(_as_text(self.cells.head(20).stack()).str.fullmatch(r"-?\d+\.(\d{1,2}|\d{4,})").any())

    def find(self, *names: str) -> str | None:
        """The first column with one of these names, whatever its case, spaces or underscores."""
        columns = {_key(column): column for column in reversed(self.cells.columns)}
        return next((columns[_key(name)] for name in names if _key(name) in columns), None)

    def column(self, name: str) -> str:
        if name in self.cells.columns:
            return name
        if (found := self.find(name)) is None:
            raise UnspokenError(f'{self.name} has no column "{name}". {suggest(name, self.cells.columns)}')
        return found

    def text(self, name: str) -> Array:
        return _as_text(self.cells[self.column(name)]).to_numpy(dtype=str)

    def numbers(self, name: str) -> Array:
        """The column as float64, with NaN for an empty cell."""
        cells = self.cells[self.column(name)]
        try:
            return cells.to_numpy().astype(np.float64)
        except ValueError:
            return self._parse_numbers(_as_text(cells))

    def _parse_numbers(self, cells: pd.Series) -> Array:
        plain = cells.str.normalize("NFKC").str.replace("[' \u00a0\u202f]", "", regex=True).str.replace("−", "-")
        # The decimal mark is the one that some cell uses in a way that no thousands mark is used.
        marks = [m for m in ".," if plain.str.contains(_decimal_use(m)).any()]
        if not marks and plain.str.contains(",").any():
            sample = _as_text(self.cells.head(LINES_SNIFFED).stack())
            sample = sample[sample.str.fullmatch(NUMBER)]
            marks = [m for m in ".," if sample.str.contains(_decimal_use(m)).any()]
            if len(marks) != 1:
                line = plain.index[plain.str.contains(",")][0]
                raise UnspokenError(
                    f'{self.name}, line {line}: the comma in "{cells[line]}" could mark decimals or '
                    "thousands. Save the file with decimal points and no thousands marks."
                )
        if marks == [","]:
            plain = plain.str.replace(".", "").str.replace(",", ".")
        elif marks == ["."]:
            plain = plain.str.replace(",", "")
        values = pd.to_numeric(plain, errors="coerce")
        wrong = values.isna() & ~cells.str.casefold().isin(MISSING)
        if wrong.any():
            line = wrong.idxmax()
            raise UnspokenError(
                f'{self.name}, line {line}: "{cells[line]}" in the column {cells.name} is not a number, '
                "or not written like the others. Correct or empty the cell."
            )
        return values.to_numpy(np.float64)


def _as_text(cells: pd.Series) -> pd.Series:
    return cells.astype(object).fillna("").astype(str).str.strip()


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def _decimal_use(mark: str) -> str:
    other, mark = re.escape(",."[mark == ","]), re.escape(mark)
    return rf"{mark}(?:\d{{1,2}}|\d{{4,}})(?:[eE]|$)|(?:^[-+]?0?|\d{{4}}|{other}\d+){mark}\d+(?:[eE]|$)"


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines)
    return [[cell.strip() for cell in row] for row in rows]


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that cuts most lines into the same number of cells. Commas may be decimal
    marks, so tabs and semicolons come before them."""
    for delimiter in DELIMITERS:
        widths = Counter(len(row) for row in _split(lines, delimiter))
        if sum(count for width, count in widths.items() if width > 1) > len(lines) / 2:
            return delimiter
    return ","


def parse_table(text: str, name: object) -> Table:
    lines = text.split("\n")
    filled = [(n, line) for n, line in enumerate(lines[:LINES_SNIFFED]) if line.strip(' \t;,|"')]
    body = [(n, line) for n, line in filled if not REMARK.match(line)]
    if not body:
        raise UnspokenError(f"{name} is empty. Export or copy it again.")
    try:
        delimiter = _delimiter([line for _, line in body[len(body) // 2 :]])
        rows = _split([line for _, line in body], delimiter)
        named, start = _first_row(rows)
        top = start if named is None else named
        width = max(map(len, rows[top:]))
        first_line = body[start][0] if start < len(body) else body[-1][0] + 1
        cells = pd.read_csv(
            io.StringIO("\n".join(lines[first_line:]) + "\n"),
            sep=delimiter,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(set(range(width)) - _decimal_columns(rows[start:]), object),
            low_memory=False,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            on_bad_lines="error",
        )
    except (csv.Error, ValueError) as error:
        raise UnspokenError(
            f"{name} is not a regular table ({str(error).strip()}). Give every row the same columns."
        ) from error
    cells.index += first_line + 1
    header = [] if named is None else rows[named]
    usual_width = min(map(len, rows[top:-1] or rows))
    last = _split(lines[-1:], delimiter)[0]
    cut_short = len(cells) > 1 and any(last) and len(last) < usual_width and not REMARK.match(lines[-1])
    table = _tidy(str(name), cells[:-1] if cut_short else cells, header)
    return replace(table, preamble=lines[: body[top][0]], cut_short=cut_short)


def _decimal_columns(rows: list[list[str]]) -> set[int]:
    """Columns of plain decimals, which pandas may parse itself: as text they take eight times the memory."""
    return {place for place, cell in enumerate(rows[0] if rows else []) if re.fullmatch(r"-?\d+\.\d{4,}", cell)}


def table_from_rows(rows: list[list[str]], name: object) -> Table:
    """The same for the cells of a spreadsheet."""
    filled = [(n, row) for n, row in enumerate(rows, 1) if any(row)]
    if not filled:
        raise UnspokenError(f"{name} is empty. Save the table in it again.")
    named, start = _first_row([row for _, row in filled[:LINES_SNIFFED]])
    body = dict(filled[start:])
    cells = pd.DataFrame(list(body.values()), index=list(body), columns=range(len(rows[0])), dtype=object)
    table = _tidy(str(name), cells.mask(cells == ""), [] if named is None else filled[named][1])
    return replace(table, preamble=[" ".join(row) for _, row in filled[: start if named is None else named]])


def _first_row(rows: list[list[str]]) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of data, below any title rows."""
    filled = [sum(map(bool, row)) for row in rows]
    numbers = [[cell for cell in row if NUMBER.fullmatch(cell)] for row in rows]
    usual, usual_numbers = (int(np.median(n[len(rows) // 2 :])) for n in (filled, list(map(len, numbers))))
    wide = [place for place in range(len(rows)) if filled[place] >= max(0.6 * usual, min(2, usual))]
    # Columns may be named 0, 1, 2 or 1, 2, 3.
    counting = [[str(first + n) for n in range(len(numbers[wide[0]]))] for first in (0, 1)]
    is_numbered = len(numbers[wide[0]]) > 2 and numbers[wide[0]] in counting
    start = next((p for p in wide[is_numbered:] if len(numbers[p]) > 0.6 * usual_numbers > 0), None)
    if start is None:  # a table of words
        return wide[0], wide[0] + 1
    above = [place for place in wide if place < start and not all(map(UNIT.fullmatch, rows[place]))]
    # A row with decimals is one of data, even if a spoilt cell or a short line makes it unlike the others.
    is_data = {place: any(re.search(r"\d[.,]\d", cell) for cell in numbers[place]) for place in above}
    titled = [place for place in above if not is_data[place]]
    header = max(titled, key=lambda place: (filled[place] >= usual, not numbers[place], place), default=None)
    if header is None:
        start = min([start, *above])
    else:  # a row of words below it is data with a gap, unless it gives the units
        start = next((p for p in range(header + 1, start) if not all(map(UNIT.fullmatch, rows[p]))), start)
    return header, start


def _tidy(name: str, cells: pd.DataFrame, header: list[str]) -> Table:
    """Without empty rows and columns, remarks, repeated headers and a closing row of totals."""
    is_blank = cells.apply(lambda column: column.isna() if column.dtype != object else _as_text(column) == "")
    first = _as_text(cells[0])
    is_remark = is_blank.iloc[:, 1:].all(axis=1) & (is_blank[0] | first.str.match(REMARK))
    is_repeat = (first == header[0]) & (not NUMBER.fullmatch(header[0])) & (first != "") if header else False
    cells = cells[~(is_remark | is_repeat)]
    if len(cells) and first[cells.index[-1]].casefold() in ("total", "totals", "sum"):
        cells = cells[:-1]
    if cells.empty:
        raise UnspokenError(f"{name} has no rows of data. Export or copy it again.")
    titles: dict[int, str] = {}
    taken = set()
    for place in cells.columns:
        title = header[place] if place < len(header) else ""
        if title or not is_blank[place].all():
            title = title or str(place)
            titles[place] = f"{title} ({place})" if title in taken else title
            taken.add(title)
    has_names = any(title and not title.isdecimal() for title in header)
    return Table(name, cells[list(titles)].rename(columns=titles), has_names)


def _check_size(path: Path) -> None:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > LARGEST_UNPACKED:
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
    return table_from_rows([[str(cell).strip() for cell in row] for row in sheets[fitting[0]].to_numpy()], path)
