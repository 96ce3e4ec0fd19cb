"""Numbers as people write them in a table: with either decimal mark, and grouped thousands."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.tables import words
from kopt_gpu.tables.cells import NO_SEPARATOR, Grid

Place = Callable[[int], str]  # says where the cell with this index is in the file

_MARK = re.compile(r"[.,]")
_OTHER_MARK = {".": ",", ",": "."}
# 1,234 and 1.234 can each be read with either decimal mark.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# By decimal mark: a number whose thousands are grouped with the other mark.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
# A space or an apostrophe of any kind, between thousands.
_GAP = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(\D|$))")
_FULL_WIDTH_OFFSET = 0xFEE0  # from an ASCII character to its form in East Asian text
_TO_ASCII = {ord(character) + _FULL_WIDTH_OFFSET: character for character in "0123456789+-.,"}
_TO_ASCII[ord("\N{MINUS SIGN}")] = "-"


def looks_numeric(cell: str) -> bool:
    """Whether the cell could be a number, whichever the decimal mark is."""
    return words.is_number(_MARK.sub("", _simplified(cell)))


def parse(grid: Grid, cells: list[str], place: Place) -> np.ndarray:
    """Some cells of the grid, as numbers. They all have the same decimal mark."""
    values = None if grid.decimal == "," else words.parse(cells)
    if values is None:
        cells = [_simplified(cell) for cell in cells]
        mark = grid.decimal or _decimal_mark(cells, grid.separator, place)
        return _parse_with_mark(cells, mark, place)
    if values.dtype.kind == "f" and grid.separator == ";" and grid.decimal is None:
        # Semicolons go with decimal commas, so 1.234 may be 1234. This refuses it if in doubt.
        _decimal_mark(cells, grid.separator, place)
    return values


def _simplified(cell: str) -> str:
    """A number without wide digits, a typographic minus, or gaps between its thousands."""
    return _GAP.sub("", cell.translate(_TO_ASCII))


def _decimal_mark(cells: Sequence[str], separator: str, place: Place) -> str:
    """The mark of the first cell that can be read in only one way, or else the likely one."""
    ambiguous = None
    for i, cell in enumerate(cells):
        marks = _MARK.findall(cell)
        if not marks:
            continue
        if not _AMBIGUOUS.fullmatch(cell):
            only_groups = len(marks) > 1 and marks[0] == marks[-1]  # as in 1,234,567
            return _OTHER_MARK[marks[0]] if only_groups else marks[-1]
        if ambiguous is None:
            ambiguous = i
    if ambiguous is None:
        return "."
    mark = _before_three_digits(cells[ambiguous])
    if _is_likely_decimal(mark, cells, separator):
        return mark
    raise InputError(
        f"{place(ambiguous)}: {cells[ambiguous]} is ambiguous: is '{mark}' its decimal mark? "
        'Say which is, with decimal="." or decimal=","'
    )


def _is_likely_decimal(mark: str, cells: Sequence[str], separator: str) -> bool:
    """Whether the mark is usual with this separator, or every cell has three places after it."""
    usual = "," if separator == ";" else "."
    if mark == usual:
        return True
    allows_either = separator in (";", "\t", NO_SEPARATOR)
    return allows_either and all(_before_three_digits(cell) == mark for cell in cells)


def _before_three_digits(cell: str) -> str:
    return cell[-4:-3]


def _parse_with_mark(cells: list[str], mark: str, place: Place) -> np.ndarray:
    one_of("decimal mark", mark, (".", ","))  # a workbook's is not checked until it is needed
    plain = [_plain(cell, mark) for cell in cells]
    values = words.parse(plain)
    if values is not None:
        return values
    bad = next(i for i, word in enumerate(plain) if not _is_usable(word))
    cause = f"{cells[bad]!r:.40} is not a number" if cells[bad] else "the cell is empty"
    raise InputError(f"{place(bad)}: {cause}")


def _plain(cell: str, mark: str) -> str:
    """The number as a program would write it, or "?" if the other mark is out of place."""
    group_mark = _OTHER_MARK[mark]
    if group_mark in cell:
        if not _GROUPED[mark].fullmatch(cell):
            return "?"
        cell = cell.replace(group_mark, "")
    return cell.replace(mark, ".")


def _is_usable(word: str) -> bool:
    return words.is_number(word) and float(word) != -math.inf  # -1e999 overflows to that
