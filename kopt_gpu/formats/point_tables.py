"""Tables of points: their columns are found by name."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import cells
from kopt_gpu.formats.cells import Grid, key, looks_numeric
from kopt_gpu.problems import limits

_AXES = {
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "z": ("z",),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "lng", "long", "longitude"),
}
_NAMES = ("name", "label", "city", "stop", "place", "location", "site", "customer", "address", "id")


def _words(header: str) -> list[str]:
    header = re.sub(r"\(.*?\)|\[.*?\]", " ", key(header))
    return re.findall(r"[^\W_]+", re.sub(r"coord(inate)?s?", " ", header))


def _column(header: Sequence[str], names: Sequence[str], line: int) -> int | None:
    """The column with one of these names, or else with one among its words, as in stop_lat."""
    words = [_words(cell) for cell in header]
    found = [i for i, w in enumerate(words) if len(w) == 1 and w[0] in names]
    found = found or [i for i, w in enumerate(words) if len(w) < 4 and set(w) & set(names)]
    if len(found) > 1 and line:
        raise InputError(
            f"line {line}: both {header[found[0]]!r} and {header[found[1]]!r} could be a "
            "coordinate; choose with --columns"
        )
    return found[0] if found else None


def coordinate_columns(header: Sequence[str], line: int, chosen: Sequence[str] | None) -> list[int]:
    if chosen:
        keys = [key(cell) for cell in header]
        return (
            [keys.index(key(name)) for name in chosen] if set(map(key, chosen)) <= set(keys) else []
        )
    for axes in ("latitude", "longitude"), ("x", "y", "z"), ("x", "y"):
        if len({_column(header, _AXES[axis], 0) for axis in axes} - {None}) == len(axes):
            return [_column(header, _AXES[axis], line) or 0 for axis in axes]
    return []


def _name_column(header: Sequence[str], first_row: Sequence[str], taken: list[int]) -> int | None:
    free = ["" if i in taken else cell for i, cell in enumerate(header)]
    named = (_column(free, [name], 0) for name in _NAMES[:-1])
    texts = (
        i for i, cell in enumerate(first_row) if cell and i not in taken and not looks_numeric(cell)
    )
    return next((i for i in (*named, *texts, _column(free, ["id"], 0)) if i is not None), None)


def points(grid: Grid, top: int, columns: list[int]) -> dict[str, Any]:
    """The rows below the header at `top`, or from the first row if that is -1."""
    header = grid.rows[top] if top >= 0 else ("",) * len(grid.rows[0])
    kept = [i for i in range(top + 1, len(grid.rows)) if grid.rows[i] != header]
    if not kept:
        raise InputError(f"line {grid.lines[top]}: there are no rows below the header")
    limits.check_tsp_points(len(kept))
    rows, last = [grid.rows[i] for i in kept], grid.rows[kept[-1]]
    if any(key(cell).rstrip(":") in ("total", "totals", "sum", "grand total") for cell in last):
        raise InputError(f"line {grid.lines[kept[-1]]}: this looks like a row of totals; remove it")
    width = max(i for i, cell in enumerate(header) if cell) + 1 if top >= 0 else len(header)
    if grid.separator in (",", " ") and width < len(header):
        line = next((grid.lines[i] for i in kept if any(grid.rows[i][width:])), None)
        if line:
            raise InputError(
                f"line {line}: there are more cells than headers; quote any that holds "
                f"{grid.separator!r}, or set --separator"
            )

    def place(i: int) -> str:
        column = columns[i % len(columns)]
        return f"line {grid.lines[kept[i // len(columns)]]}, column {header[column] or column + 1}"

    values = cells.numbers(grid, [row[i] for row in rows for i in columns], place)
    if np.isinf(values).any():
        raise InputError(f"{place(int(np.isinf(values).argmax()))}: a coordinate must be finite")
    arguments: dict[str, Any] = {"coordinates": values.reshape(len(rows), -1)}
    axes = [header[i] for i in columns]
    if len(axes) == 2 and {_column(axes, _AXES[a], 0) for a in ("latitude", "longitude")} == {0, 1}:
        way = -1 if _column(axes, _AXES["latitude"], 0) else 1
        arguments |= {"coordinates": arguments["coordinates"][:, ::way], "metric": "haversine"}
    if (names := _name_column(header, rows[0], columns)) is not None and any(
        row[names] for row in rows
    ):
        arguments["labels"] = [unicodedata.normalize("NFC", row[names]) for row in rows]
    return arguments
