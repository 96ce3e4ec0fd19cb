"""Numbers that come with a unit: durations such as 1:30, and values such as 30mm."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.tables import cell_numbers
from kopt_gpu.tables.cell_numbers import Place, looks_numeric
from kopt_gpu.tables.cells import Grid

# Python and pandas write whole days before the hours.
_DURATION = re.compile(
    r"(?:(?P<days>\d{1,9}) days?,? )?(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?",
    re.ASCII,
)
_WITH_UNIT = re.compile(
    r"(?P<number>.*\d)\s?(?P<unit>[kcmµμun]?m|mils?|in|ft|yd|mi|miles|h|mins?|s|sec)", re.IGNORECASE
)
_SAME_IN_ANY_UNIT = ("0", "0.0", "inf")


class Quantities(NamedTuple):
    values: np.ndarray
    unit: str | None = None


def looks_like_quantity(cell: str) -> bool:
    """Whether the cell could be a number, with or without a unit."""
    return looks_numeric(cell) or is_duration(cell) or _unit_of(cell) is not None


def is_duration(cell: str) -> bool:
    return _DURATION.fullmatch(cell) is not None


def parse(grid: Grid, cells: list[str], place: Place) -> Quantities:
    """Some cells of the grid, which must all have the same unit. Durations become minutes."""
    try:
        return Quantities(cell_numbers.parse(grid, cells, place))
    except InputError:
        if any(map(is_duration, cells)):
            has_seconds = any(cell.count(":") == 2 for cell in cells)
            minutes = [_minutes(cell, has_seconds, i, place) for i, cell in enumerate(cells)]
            return Quantities(np.array(minutes), unit="minutes")
        unit = next(filter(None, map(_unit_of, cells)), None)
        if unit is None:
            raise
    numbers = [_without_unit(cell, unit, i, place) for i, cell in enumerate(cells)]
    return Quantities(cell_numbers.parse(grid, numbers, place), unit)


def finite_column(grid: Grid, column: int, rows: Sequence[int], what: str) -> np.ndarray:
    """A column's plain numbers, in some of the rows. An error calls them `what`."""

    def place(index: int) -> str:
        return f"line {grid.lines[rows[index]]}, {what}"

    cells = [grid.rows[row][column] for row in rows]
    values = cell_numbers.parse(grid, cells, place)
    for index in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"{place(index)}: {cells[index]!r:.40} is not finite")
    return values


def _minutes(cell: str, has_seconds: bool, index: int, place: Place) -> float:
    """45:10 is h:mm, unless other cells show that the table counts seconds."""
    if cell in _SAME_IN_ANY_UNIT:
        return float(cell)
    duration = _DURATION.fullmatch(cell)
    if duration is None:
        cause = f"{cell!r:.40} is no h:mm or h:mm:ss, as other cells are"
        raise InputError(f"{place(index)}: {cause if cell else 'the cell is empty'}")
    if has_seconds and duration["seconds"] is None and duration["days"] is None:
        return int(duration["hours"]) + int(duration["minutes"]) / 60
    hours = 24 * int(duration["days"] or 0) + int(duration["hours"])
    seconds = float((duration["seconds"] or "0").replace(",", "."))
    return 60 * hours + int(duration["minutes"]) + seconds / 60


def _unit_of(cell: str) -> str | None:
    found = _WITH_UNIT.fullmatch(cell)
    return found["unit"].lower() if found and looks_numeric(found["number"]) else None


def _without_unit(cell: str, unit: str, index: int, place: Place) -> str:
    """A bare number is taken to be in the unit of the others."""
    own_unit = _unit_of(cell)
    if own_unit is None:
        return cell
    if own_unit != unit:
        raise InputError(f"{place(index)}: {cell!r:.40} is not in {unit}, as earlier cells are")
    return cell[: -len(unit)].rstrip()
