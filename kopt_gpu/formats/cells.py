"""Rows of cells from delimited text or a workbook, and numbers as people write them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError, missing_extra, one_of
from kopt_gpu.formats import text
from kopt_gpu.problems import limits

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GAPS = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(\D|$))")
_WIDE = {0x2212: "-"} | {ord(c) + 0xFEE0: c for c in "0123456789+-.,"}


class Grid(NamedTuple):
    """Rows that are not empty, all of one width, with their cells stripped."""

    rows: list[tuple[str, ...]]
    lines: list[int]
    separator: str = ""  # none in a workbook
    decimal: str | None = None  # None: to be told from the cells


def _grid(rows: Iterable[tuple[int, Iterable[str]]], separator: str, decimal: str | None) -> Grid:
    kept, lines = [], []
    for line, cells in rows:
        row = tuple(map(str.strip, cells))
        if any(row) and not (row[0].startswith("#") and not any(row[1:])):
            kept.append(row)
            lines.append(line)
    if not kept:
        raise InputError("the table is empty")
    width = max(map(len, kept))
    limits.check_memory("the table", 16 * width * len(kept))
    kept = [row if len(row) == width else row + ("",) * (width - len(row)) for row in kept]
    used = [i for i in range(width) if any(row[i] for row in kept)]
    if len(used) < width:
        kept = [tuple(row[i] for i in used) for row in kept]
    return Grid(kept, lines, separator, decimal)


def _separator(content: str) -> str:
    """The first that splits most lines. The comma is late because it may be a decimal mark."""
    sample = re.sub(r'"[^"]*"', "q", content[:200_000]).split("\n")
    lines = [line.strip(" ") for line in sample if line.strip() and not line.startswith("#")][:200]
    for separator in "\t;|,":
        split = [separator in line for line in lines]
        if 2 * sum(split) > len(lines) or (len(split) > 1 and all(split[-2:])):
            return separator
    return " "


def from_text(content: str, separator: str | None, decimal: str | None) -> Grid:
    if declared := re.match(r'"?sep=(.)"?\n', content, re.IGNORECASE):
        separator, content = separator or declared[1], content[declared.end() - 1 :]
    separator = {"tab": "\t", "\\t": "\t"}.get(separator or "", separator) or _separator(content)
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"the separator must be one character, not {separator!r}")
    if decimal is not None:
        one_of("decimal mark", decimal, (".", ","))
    if separator == " ":
        content = re.sub(r"(?m)^ +", "", content.replace("\t", " "))
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    try:
        return _grid(((reader.line_num, row) for row in reader), separator, decimal)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def from_workbook(data: bytes, decimal: str | None) -> dict[str, Grid]:
    """The visible sheets that are not empty. A formula gives the value that was saved with it."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("openpyxl, which reads .xlsx files,", "xlsx") from None
    sheets = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_memory("unpacking it", 4 * sum(i.file_size for i in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = [["" if c is None else str(c) for c in row] for row in sheet.values]
                if sheet.sheet_state == "visible" and any(c.strip() for row in rows for c in row):
                    sheets[sheet.title] = _grid(enumerate(rows, 1), "", decimal)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"it is not a readable .xlsx workbook ({error!r:.80})") from None
    if not sheets:
        raise InputError("the workbook is empty")
    return sheets


def key(label: Any) -> str:
    """Labels match whatever their case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


def _narrow(cell: str) -> str:
    """A number without wide digits, a typographic minus, or gaps between its thousands."""
    return _GAPS.sub("", cell.translate(_WIDE))


def looks_numeric(cell: str) -> bool:
    return text.is_number(re.sub(r"[.,]", "", _narrow(cell)))


def _decimal_mark(grid: Grid, cells: Sequence[str], place: Callable[[int], str]) -> str:
    """1,234 and 1.234 can mean either, so the other cells must tell."""
    doubtful = None
    for i, cell in enumerate(cells):
        marks = re.findall("[.,]", cell)
        if marks and not _GROUPED.fullmatch(cell):
            repeated = len(marks) > 1 and marks[0] == marks[-1]
            return str({".": ",", ",": "."}[marks[0]] if repeated else marks[-1])
        doubtful = i if marks and doubtful is None else doubtful
    if doubtful is None:
        return "."
    mark = cells[doubtful][-4]
    usual = "," if grid.separator == ";" else "."
    if mark == usual or (grid.separator in ";\t" and all(cell[-4:-3] == mark for cell in cells)):
        return mark
    raise InputError(
        f"{place(doubtful)}: {cells[doubtful]} is ambiguous: is '{mark}' its decimal mark? "
        "Say which is, with --decimal . or --decimal ,"
    )


def _plain(cell: str, mark: str) -> str:
    group = "," if mark == "." else "."
    if group in cell and re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", cell):
        cell = cell.replace(group, "")
    return "?" if group in cell else cell.replace(mark, ".")


def numbers(grid: Grid, cells: list[str], place: Callable[[int], str]) -> np.ndarray:
    """The cells as numbers. `place(i)` says where cell i is."""
    values = text.parse_words(cells)
    if values is not None and grid.decimal != ",":
        if values.dtype.kind == "f" and grid.separator == ";" and grid.decimal is None:
            return (
                values if _decimal_mark(grid, cells, place) == "." else _spelled(cells, ",", place)
            )
        return values
    cells = [_narrow(cell) for cell in cells]
    return _spelled(cells, grid.decimal or _decimal_mark(grid, cells, place), place)


def _spelled(cells: list[str], mark: str, place: Callable[[int], str]) -> np.ndarray:
    words = [_plain(cell, mark) for cell in cells]
    if (values := text.parse_words(words)) is None:
        bad = next(
            i for i, word in enumerate(words) if not text.is_number(word) or float(word) == -np.inf
        )
        found = f"{cells[bad]!r:.40} is not a number" if cells[bad] else "the cell is empty"
        raise InputError(f"{place(bad)}: {found}")
    return values
