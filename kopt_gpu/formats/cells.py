"""A table as cells of text, whether it came from delimited text or from a workbook."""

import dataclasses
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from kopt_gpu.errors import InputError
from kopt_gpu.problems import limits

Row = tuple[str, ...]

NO_SEPARATOR = ""  # that of a workbook
# How far down a header may be. Titles and notes can stand above it.
HEADER_ROWS = 50
# Two pointers for each cell, since the rows are copied when columns are dropped.
_BYTES_PER_CELL = 16


@dataclass(frozen=True)
class Grid:
    """Rows that are not empty, all of one width, with their cells stripped."""

    rows: list[Row]
    lines: list[int]  # where each row is in the file
    separator: str
    decimal: str | None  # the decimal mark, if the user named it

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def from_row(self, top: int) -> Self:
        return dataclasses.replace(self, rows=self.rows[top:], lines=self.lines[top:])

    def with_columns(self, columns: Sequence[int]) -> Self:
        rows = [tuple(row[i] for i in columns) for row in self.rows]
        return dataclasses.replace(self, rows=rows)

    def without_empty_columns(self) -> Self:
        used = [i for i in range(self.width) if any(row[i] for row in self.rows)]
        return self if len(used) == self.width else self.with_columns(used)


def grid_of(
    numbered_rows: Iterable[tuple[int, Iterable[str]]], separator: str, decimal: str | None
) -> Grid:
    """The grid of rows that come with their line numbers. Comments are dropped."""
    rows = []
    lines = []
    for line, cells in numbered_rows:
        row = tuple(map(str.strip, cells))
        if not any(row):
            continue
        is_comment = row[0].startswith("#") and not any(row[1:])
        if not is_comment:
            rows.append(row)
            lines.append(line)
    if not rows:
        raise InputError("the table is empty")
    width = max(map(len, rows))
    limits.check_memory("the table", _BYTES_PER_CELL * width * len(rows))
    rows = [row if len(row) == width else row + ("",) * (width - len(row)) for row in rows]
    return Grid(
        rows=rows, lines=lines, separator=separator, decimal=decimal
    ).without_empty_columns()


def key(label: object) -> str:
    """What labels are compared by, so that they match whatever their case, spacing or form."""
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


def labels_in(rows: Iterable[Row], column: int) -> list[str]:
    """A column of names. Each accent is joined to its letter, as a keyboard types it."""
    return [unicodedata.normalize("NFC", row[column]) for row in rows]
