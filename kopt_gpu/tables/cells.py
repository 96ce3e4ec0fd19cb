"""A table as cells of text, whether it came from delimited text, a workbook or a data frame."""

import array
import dataclasses
import datetime
import functools
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables.words import is_number

Row = tuple[str, ...]

NO_SEPARATOR = ""  # that of a workbook
# How far down a header may be. Titles and notes can stand above it.
HEADER_ROWS = 50
# How spreadsheets, databases and data frames write that a cell has no value.
MISSING = {"n/a", "N/A", "#N/A", "na", "NA", "nan", "NaN", "null", "NULL", "<Null>", "None", "\\N"}
_TOTALS = ("total", "totals", "sum", "grand total", "row total", "column total")
# Two pointers for each cell, since the rows are copied when columns are dropped.
_BYTES_PER_CELL = 16
# Equal cells share one string, which halves a table of pairs. So many are looked up quickly.
_MOST_RECENT_CELLS = 50_000
# A look-up that fails is slow, so sharing ends after these rows if few of their cells repeat.
_TRIAL_ROWS = 2_000


class _Space(str):
    __slots__ = ()


SPACE = _Space()  # a cell that has just one. It is empty, except among pairs, where it is a name


@dataclass(frozen=True)
class Grid:
    """Rows that are not empty, all of one width, with their cells stripped."""

    rows: list[Row]
    lines: Sequence[int]  # where each row is in the file
    separator: str
    decimal: str | None  # the decimal mark, if the user named it

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def possible_headers(self) -> Iterator[tuple[int, Row]]:
        """The first rows, with their indices. A row of numbers has no titles to look through."""
        for top, row in enumerate(self.rows[:HEADER_ROWS]):
            if not all(map(is_number, row)):
                yield top, row

    def from_row(self, top: int) -> Self:
        return dataclasses.replace(self, rows=self.rows[top:], lines=self.lines[top:])

    def with_columns(self, columns: Sequence[int]) -> Self:
        rows = [tuple(row[i] for i in columns) for row in self.rows]
        return dataclasses.replace(self, rows=rows)

    def with_rows(self, rows: Sequence[int]) -> Self:
        lines = [self.lines[i] for i in rows]
        return dataclasses.replace(self, rows=[self.rows[i] for i in rows], lines=lines)

    def under_header(self, top: int) -> "Table":
        """The table whose header is this row."""
        header = self.rows[top]
        body = self.from_row(top + 1)
        if header in body.rows:  # files that were joined, or printed in pages, repeat it
            body = body.with_rows([i for i, row in enumerate(body.rows) if row != header])
        header = tuple(" ".join(title.split()) for title in header)  # messages have one line
        if self.separator == " " and header[0] == "#":
            return _under_commented_header(header, body, self.lines[top])
        return _table(header, body, self.lines[top])

    def headless(self) -> "Table":
        return Table(("",) * self.width, self)

    def without_empty_columns(self) -> Self:
        used = [i for i in range(self.width) if any(row[i] for row in self.rows)]
        return self if len(used) == self.width else self.with_columns(used)


class Table(NamedTuple):
    """Rows of one kind, and their header, whose cells are empty if the file has none."""

    header: Row
    body: Grid

    def check(self) -> None:
        """Refuse rows that would be misread."""
        header, body = self
        if any(map(is_total, body.rows[-1])):
            raise InputError(f"line {body.lines[-1]}: this looks like a row of totals; remove it")
        # A comma or a space within an unquoted cell shifts the cells after it to wrong columns.
        if body.separator not in (",", " ") or not any(header) or header[-1]:
            return
        last_named = max(i for i, cell in enumerate(header) if cell)
        for line, row in zip(body.lines, body.rows, strict=True):
            if any(row[last_named + 1 :]):
                raise InputError(
                    f"line {line}: there are more cells than headers; quote any that holds "
                    f"{body.separator!r}, or set separator="
                )


def _table(header: Row, body: Grid, line: int) -> Table:
    if not body.rows:
        raise InputError(f"line {line}: there are no rows below the header")
    return Table(header, body)


def _under_commented_header(header: Row, body: Grid, line: int) -> Table:
    """NumPy and board editors put a # before the header. It titles a column only if one is left."""
    body = body.with_rows([i for i, row in enumerate(body.rows) if row[0] not in ("#", "##")])
    if body.rows and sum(map(bool, body.rows[0])) < sum(map(bool, header)):
        header = (*header[1:], "")
    return _table(header, body, line)


def grid_of(
    numbered_rows: Iterable[tuple[int, Sequence[str]]], separator: str, decimal: str | None
) -> Grid:
    """The grid of rows that come with their line numbers. Comments are dropped."""
    rows: list[Row] = []
    lines = array.array("q")
    shared = functools.lru_cache(_MOST_RECENT_CELLS)(_stripped)
    stripped: Callable[[str], str] = shared
    for line, cells in numbered_rows:
        if len(rows) == _TRIAL_ROWS and 2 * shared.cache_info().hits < shared.cache_info().misses:
            stripped = str.strip
        row = tuple(map(_stripped if " " in cells else stripped, cells))
        if any(row) and (row[0][:1] != "#" or any(row[1:])):
            rows.append(row)
            lines.append(line)
    if not rows:
        raise InputError("the table is empty")
    width = max(map(len, rows))
    limits.check_memory("the table", _BYTES_PER_CELL * width * len(rows))
    if min(map(len, rows)) < width:
        rows = [row + ("",) * (width - len(row)) for row in rows]
    return Grid(
        rows=rows, lines=lines, separator=separator, decimal=decimal
    ).without_empty_columns()


def _stripped(cell: str) -> str:
    return SPACE if cell == " " else cell.strip()


def text_of(value: object) -> str:
    """A cell of a workbook or a data frame, as a file of text would have it."""
    if value is None:
        return ""
    text = str(value)
    if isinstance(value, datetime.datetime) and text.startswith("1900-01-"):
        return f"{value.day} days {value.time()}"  # a workbook's time of 24 hours or more
    is_missing = text in ("nan", "NaT", "<NA>") and not isinstance(value, str)
    return "" if is_missing else text


def is_total(cell: str) -> bool:
    return key(cell).rstrip(":") in _TOTALS


def key(label: object) -> str:
    """What labels are compared by, so that they match whatever their case, spacing or form."""
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


def labels_in(rows: Iterable[Row], column: int) -> list[str]:
    """A column of names. Each accent is joined to its letter, as a keyboard types it."""
    return [unicodedata.normalize("NFC", row[column]) for row in rows]
