"""Tables that hold a point in each row."""

import dataclasses
import shlex
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables import angles, degrees, headers, point_cells, quantities
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cell_numbers import Place
from kopt_gpu.tables.cells import HEADER_ROWS, Grid, Row, Table, labels_in


class Points(NamedTuple):
    values: np.ndarray  # in the order of their columns
    latitude_axis: int | None = None  # None for points that are not on the globe
    unit: str | None = None

    def arguments(self, lines: Sequence[int]) -> Arguments:
        """`lines` has the line of each point, for a warning."""
        if self.latitude_axis is None:
            return Arguments(coordinates=self.values, unit=self.unit)
        degrees.warn_of_lost_point(self.values, lambda point: f"line {lines[point]}")
        latitude_first = self.values[:, ::-1] if self.latitude_axis == 1 else self.values
        return Arguments(coordinates=latitude_first, metric="haversine")


def read(table: Table, columns: list[int], hints: Hints, names: int | None = None) -> Arguments:
    """`columns` has one for each axis, or just one whose cells are whole points.

    `names` is the column of the names, if no header or text would show it.
    """
    limits.check_tsp_points(len(table.body.rows))
    table.check()
    header, body = table
    is_packed = len(columns) == 1 and holds_points(body.rows[0][columns[0]])
    if is_packed:
        body = _without_other_shapes(body, columns[0])
        points = _from_one_column(header, body, columns[0], hints)
    else:
        points = _from_columns(header, body, columns)
    arguments = points.arguments(body.lines)

    if hints.names is not None:
        names = headers.named_column(header, hints.names)
    elif names is None:
        names = headers.name_column(header, body.rows[:HEADER_ROWS], columns)
    if names is not None and any(row[names] for row in body.rows):
        arguments["labels"] = labels_in(body.rows, names)
    elif 0 not in columns:
        _warn_of_own_numbers(header[0], [row[0] for row in body.rows[:HEADER_ROWS]])
    if not is_packed:
        titles = [headers.title_of(header, column) for column in columns]
        warn_of_degrees(points, titles, "labels" in arguments, hints)
    return arguments


def _warn_of_own_numbers(title: str, cells: list[str]) -> None:
    """For a column that may number the points, such as Room. Ours would pass for the user's."""
    are_ids = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) > 1
    are_ours = cells == [str(index) for index in range(len(cells))]
    if title and not headers.is_x(title) and are_ids and not are_ours:
        warnings.warn(
            f"the points are numbered from 0, and not by {title!r}; "
            f"--names {shlex.quote(title)} makes that column their names",
            stacklevel=1,
        )


def holds_points(cell: str) -> bool:
    """Whether this could be a cell in a column of whole points."""
    return point_cells.point_in(cell) is not None or point_cells.is_other_shape(cell)


def warn_of_degrees(points: Points, titles: list[str], named: bool, hints: Hints) -> None:
    """Plane geometry on degrees gives a wrong tour that looks right, so say what would mend it."""
    if points.latitude_axis is not None or points.unit or len(titles) != 2:
        return
    first, second = titles
    is_x_and_y = headers.is_x(first)  # and a map's x is the longitude
    swapped = f"--columns '{second},{first}'"
    if hints.metric is None and degrees.seem_geographic(points.values, named):
        latitude_axis = 1 if is_x_and_y else 0
        if not degrees.fit_the_globe(points.values, latitude_axis):
            latitude_axis = 1 - latitude_axis
        flags = f"--metric haversine {swapped}" if latitude_axis else "--metric haversine"
        warnings.warn(
            "the coordinates look like degrees, but are read as points in a plane; for kilometres, "
            f"name the columns lat and lon, or pass {flags} (the latitude comes first); "
            "--metric euclidean confirms the plane",
            stacklevel=1,
        )
    elif hints.metric == "haversine" and is_x_and_y and not hints.columns:
        warnings.warn(
            f"{first} is read as the latitude; if it is the longitude, pass {swapped}", stacklevel=1
        )


def _from_columns(header: Row, body: Grid, columns: list[int]) -> Points:
    def place(index: int) -> str:
        row, axis = divmod(index, len(columns))
        column = columns[axis]
        return f"line {body.lines[row]}, column {header[column] or column + 1}"

    cells = [row[i] for row in body.rows for i in columns]
    latitude_axis = headers.latitude_axis(header, columns)
    usual_axis = 1 if headers.is_x(header[columns[0]]) else 0
    return _parse(body, cells, place, latitude_axis, usual_axis)


def _parse(
    body: Grid, cells: list[str], place: Place, latitude_axis: int | None, usual_axis: int
) -> Points:
    """`usual_axis` is the latitude's, if the cells are angles and nothing else tells."""
    has_two_axes = len(cells) == 2 * len(body.rows)
    try:
        values, unit = quantities.parse(body, cells, place)
        are_angles = latitude_axis is not None and unit is not None  # as is 52:31:12
    except InputError:
        is_angle = angles.is_angle if latitude_axis is None else angles.may_be_angle
        are_angles = has_two_axes and any(map(is_angle, cells))
        if not are_angles:
            raise
    if are_angles:
        values, latitude_axis = angles.parse(cells, place, latitude_axis)
        return Points(values, usual_axis if latitude_axis is None else latitude_axis)
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(f"{place(int(infinite.argmax()))}: a coordinate must be finite")
    return Points(values.reshape(len(body.rows), -1), latitude_axis, unit)


def _without_other_shapes(body: Grid, column: int) -> Grid:
    kept = [i for i, row in enumerate(body.rows) if not point_cells.is_other_shape(row[column])]
    if not kept:
        raise InputError("it has lines or areas, but no points")
    if len(kept) < len(body.rows):
        count = len(body.rows) - len(kept)
        warnings.warn(f"rows that are lines or areas are left out: {count:,}", stacklevel=1)
    return body.with_rows(kept)


def _from_one_column(header: Row, body: Grid, column: int, hints: Hints) -> Points:
    def place(index: int) -> str:
        return f"line {body.lines[index // 2]}, column {header[column] or column + 1}"

    found = []
    for index, row in enumerate(body.rows):
        point = point_cells.point_in(row[column])
        if point is None:
            cause = f"{row[column]!r:.40} is not one point" if row[column] else "the cell is empty"
            raise InputError(f"{place(2 * index)}: {cause}")
        found.append(point)

    first = found[0]
    if first.is_wkt:  # which programs write, whatever the table's own decimal mark is
        body = dataclasses.replace(body, decimal=".")
    cells = [cell for point in found for cell in (point.first, point.second)]
    stated_axis = None if first.is_wkt else headers.latitude_axis_within(header[column])
    usual_axis = 1 if first.is_wkt or headers.is_x(header[column]) else 0
    points = _parse(body, cells, place, stated_axis, usual_axis)
    if points.latitude_axis is not None:
        return points
    if not first.is_wkt and not degrees.fit_the_globe(points.values, usual_axis):
        usual_axis = 1 - usual_axis
    if _are_degrees(points.values, first, usual_axis, hints):
        return Points(points.values, usual_axis)
    return points


def _are_degrees(values: np.ndarray, first: point_cells.Point, axis: int, hints: Hints) -> bool:
    if hints.metric is not None:
        return degrees.are_asked_for(hints.metric)
    if first.system is not None:
        return first.system in point_cells.SYSTEMS_IN_DEGREES
    if first.is_wkt:
        return degrees.fit_the_globe(values, axis) and degrees.have_fractions(values)
    return degrees.seem_geographic(values, named=True)
