"""Delimited text as people save it: any common delimiter, decimal mark, title rows and empty rows."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from unspoken.errors import UnspokenError, suggest
from unspoken.trials import Array

DELIMITERS = ("\t", ";", ",", "|", " ")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
NUMBER = re.compile(r"[-+−]?(\d[\d.,' \u00a0\u202f]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
LINES_SNIFFED = 200


@dataclass(frozen=True)
class Table:
    """``cells`` is indexed by line number. Without a header, columns are named by their place from 0."""

    name: str
    cells: pd.DataFrame
    preamble: list[str]
    has_header: bool
    cut_short: bool = False  # the last line stopped midway, and is left out

    def find(self, *names: str) -> str | None:
        """The first column with one of these names, whatever its case, spaces or underscores."""
        columns = {_key(column): column for column in reversed(self.cells.columns)}
        return next((columns[_key(name)] for name in names if _key(name) in columns), None)

    def column(self, name: str) -> str:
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
        plain = cells.str.replace("[' \u00a0\u202f]", "", regex=True).str.replace("−", "-")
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
    body = [(n, line) for n, line in filled if not re.match(r'"?([%#]|sep=)', line)]
    if not body:
        raise UnspokenError(f"{name} is empty. Export or copy it again.")
    try:
        delimiter = _delimiter([line for _, line in body[len(body) // 2 :]])
        rows = _split([line for _, line in body], delimiter)
        start, has_header = _first_row(rows)
        width = max(map(len, rows[start:]))
        first_line = body[start][0] + has_header
        cells = pd.read_csv(
            io.StringIO("\n".join(lines[first_line:]) + "\n"),
            sep=delimiter,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(set(range(width)) - _decimal_columns(rows[start + has_header :]), object),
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
    header = rows[start] + [""] * (width - len(rows[start])) if has_header else [""] * width
    usual_width = min(map(len, rows[start:-1] or rows))
    cut_short = len(cells) > 1 and bool(lines[-1].strip()) and len(_split(lines[-1:], delimiter)[0]) < usual_width
    table = _tidy(str(name), cells[:-1] if cut_short else cells, header, lines[: body[start][0]], has_header)
    return replace(table, cut_short=cut_short)


def _decimal_columns(rows: list[list[str]]) -> set[int]:
    """Columns of plain decimals, which pandas may parse itself: as text they take eight times the memory."""
    return {place for place, cell in enumerate(rows[0] if rows else []) if re.fullmatch(r"-?\d+\.\d{4,}", cell)}


def table_from_rows(rows: list[list[str]], name: object) -> Table:
    """The same for the cells of a spreadsheet."""
    filled = [(n, row) for n, row in enumerate(rows, 1) if any(row)]
    if not filled:
        raise UnspokenError(f"{name} is empty. Put the table on its first sheet.")
    start, has_header = _first_row([row for _, row in filled[:LINES_SNIFFED]])
    body = dict(filled[start + has_header :])
    header = filled[start][1] if has_header else [""] * len(rows[0])
    cells = pd.DataFrame(list(body.values()), index=list(body), columns=range(len(header)), dtype=object)
    return _tidy(str(name), cells.mask(cells == ""), header, [], has_header)


def _first_row(rows: list[list[str]]) -> tuple[int, bool]:
    """Where the table starts below any title rows, and whether that row is a header."""
    filled = [sum(map(bool, row)) for row in rows]
    numeric = [sum(bool(NUMBER.fullmatch(cell)) for cell in row) for row in rows]
    usual, usual_numbers = (int(np.median(counts[len(rows) // 2 :])) for counts in (filled, numeric))
    for place in range(len(rows)):
        if usual_numbers and numeric[place] >= usual_numbers and filled[place] >= usual - 1:
            above = [row for row in range(place) if filled[row] >= max(usual, min(2, len(rows[place])))]
            above = [row for row in above if not numeric[row]] or above
            # Of several rows of names, the widest is the header; a row of units may follow it.
            return (max(above, key=lambda row: (filled[row] >= usual, row)), True) if above else (place, False)
    return next(place for place in range(len(rows)) if filled[place] >= usual), True


def _tidy(name: str, cells: pd.DataFrame, header: list[str], preamble: list[str], has_header: bool) -> Table:
    cells = cells.dropna(how="all")
    first = _as_text(cells[0])
    is_remark = first.str.startswith(("#", "%")) | (first == "")
    cells = cells[~(is_remark & cells.iloc[:, 1:].isna().all(axis=1))]
    if has_header and header[0]:  # files joined end to end repeat their header
        cells = cells[first[cells.index] != header[0]]
    unused = [place for place, title in enumerate(header) if not title and cells[place].isna().all()]
    titles = [title or str(place) for place, title in enumerate(header)]
    if twice := [title for title, count in Counter(titles).items() if count > 1]:
        seen: Counter[str] = Counter()
        for place, title in enumerate(titles):
            seen[title] += 1
            titles[place] = f"{title} ({seen[title]})" if title in twice and seen[title] > 1 else title
    cells = cells.set_axis(titles, axis=1).drop(columns=[titles[place] for place in unused])
    if cells.empty:
        raise UnspokenError(f"{name} has no rows of data. Export or copy it again.")
    return Table(name, cells, preamble, has_header)
