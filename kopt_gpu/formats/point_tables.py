"""Tables that hold a point in each row."""

import dataclasses

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import cell_numbers, headers
from kopt_gpu.formats.cells import Grid, Row, key, labels_in
from kopt_gpu.formats.source import Arguments
from kopt_gpu.problems import limits

_TOTALS = ("total", "totals", "sum", "grand total")


def with_header(grid: Grid, columns: list[int]) -> Arguments:
    """The points below the first row. `columns` are those of the coordinates."""
    header = grid.rows[0]
    # Files that were joined, or printed in pages, repeat their header.
    kept = [i for i, row in enumerate(grid.rows) if row != header]
    if not kept:
        raise InputError(f"line {grid.lines[0]}: there are no rows below the header")
    body = dataclasses.replace(
        grid, rows=[grid.rows[i] for i in kept], lines=[grid.lines[i] for i in kept]
    )
    return _points(header, body, columns)


def without_header(grid: Grid, columns: list[int]) -> Arguments:
    """The points in all the rows. `columns` are those of the coordinates."""
    return _points(("",) * grid.width, grid, columns)


def _points(header: Row, body: Grid, columns: list[int]) -> Arguments:
    limits.check_tsp_points(len(body.rows))
    _check_no_totals(body)
    _check_no_split_cells(header, body)
    coordinates = _coordinates(header, body, columns)
    arguments = Arguments(coordinates=coordinates)

    latitude = headers.latitude_axis(header, columns)
    if latitude is not None:
        arguments["metric"] = "haversine"
    if latitude == 1:  # the metric takes it first
        arguments["coordinates"] = coordinates[:, ::-1]

    names = headers.name_column(header, body.rows[0], columns)
    if names is not None and any(row[names] for row in body.rows):
        arguments["labels"] = labels_in(body.rows, names)
    return arguments


def _check_no_totals(body: Grid) -> None:
    if any(key(cell).rstrip(":") in _TOTALS for cell in body.rows[-1]):
        raise InputError(f"line {body.lines[-1]}: this looks like a row of totals; remove it")


def _check_no_split_cells(header: Row, body: Grid) -> None:
    """A comma or a space within an unquoted cell shifts the cells after it to wrong columns."""
    if body.separator not in (",", " ") or not any(header) or header[-1]:
        return
    last_named = max(i for i, cell in enumerate(header) if cell)
    for line, row in zip(body.lines, body.rows, strict=True):
        if any(row[last_named + 1 :]):
            raise InputError(
                f"line {line}: there are more cells than headers; quote any that holds "
                f"{body.separator!r}, or set --separator"
            )


def _coordinates(header: Row, body: Grid, columns: list[int]) -> np.ndarray:
    def place(index: int) -> str:
        row, axis = divmod(index, len(columns))
        column = columns[axis]
        return f"line {body.lines[row]}, column {header[column] or column + 1}"

    values = cell_numbers.parse(body, [row[i] for row in body.rows for i in columns], place)
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(f"{place(int(infinite.argmax()))}: a coordinate must be finite")
    return values.reshape(len(body.rows), -1)
