"""Tables that hold a point in each row: under a header, in one column, or as bare numbers."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.tables import (
    angles,
    degrees,
    headers,
    matrices,
    pair_layouts,
    point_cells,
    quantities,
)
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cell_numbers import Place, looks_numeric
from kopt_gpu.tables.cells import HEADER_ROWS, MISSING, Grid, Row, Table, labels_in
from kopt_gpu.tables.words import is_number

MOST_AXES = 3  # a wider square of bare numbers is a matrix


class Points(NamedTuple):
    values: np.ndarray  # in the order of their columns
    latitude_axis: int | None = None  # None for points that are not on the globe
    unit: str | None = None

    def arguments(
        self, titles: list[str], labels: Sequence | None, lines: Sequence[int], hints: Hints
    ) -> Arguments:
        found = Arguments(labels=labels, read_as=[f"from the points in {', '.join(titles)}"])
        if self.latitude_axis is None:
            if self.unit is None:
                has_names = labels is not None and not looks_numeric(str(labels[0]))
                degrees.check_plain_axes(self.values, titles, has_names, hints)
            return found | Arguments(coordinates=self.values, unit=self.unit)
        stops = self.values[:, ::-1] if self.latitude_axis == 1 else self.values
        degrees.check_no_strays(stops, lambda stop: _row_name(lines, labels, stop), hints)
        return found | Arguments(coordinates=stops, metric="haversine")


def _row_name(lines: Sequence[int], labels: Sequence | None, row: int) -> str:
    return f"line {lines[row]}" if labels is None else f"line {lines[row]} ({labels[row]!r:.40})"


def find(grid: Grid, hints: Hints) -> Arguments | None:
    """A QAP's points need a header, or the user's word."""
    found = _under_header(grid, hints)
    if found or (hints.for_qap and hints.table != "coordinates"):
        return found
    return _in_one_column(grid, hints) or _bare(grid, hints)


def _under_header(grid: Grid, hints: Hints) -> Arguments | None:
    if hints.columns:
        return _read(*headers.table_with(grid, hints.use("columns")), hints)
    for top, row in grid.possible_headers():
        if headers.names_coordinates(row):
            table = grid.under_header(top)
            return _read(table, headers.coordinate_columns(table.header, grid.lines[top]), hints)
    return None


def _holds_points(cell: str) -> bool:
    if is_number(cell):
        return False
    return point_cells.point_in(cell) is not None or point_cells.is_other_shape(cell)


def _in_one_column(grid: Grid, hints: Hints) -> Arguments | None:
    """They are known by their cells, whatever their header is."""
    sample = grid.rows[: 2 * HEADER_ROWS]
    found: dict[int, int] = {}  # the first row of each column that has them
    for column in range(min(grid.width, HEADER_ROWS)):
        holds = [_holds_points(row[column]) for row in sample]
        if any(holds[:HEADER_ROWS]):
            top = holds.index(True)
            is_most_of_table = sum(holds) > (len(sample) - top) / 2
            if is_most_of_table and not any(map(looks_numeric, grid.rows[top - 1] if top else ())):
                found[column] = top
    if not found:
        return None
    column, *others = found
    table = grid.under_header(found[column] - 1) if found[column] else grid.headless()
    if others:
        choices = " or ".join(f'columns="{headers.title_of(table.header, i)}"' for i in found)
        raise InputError(f"several columns hold points; choose {choices:.200}")
    return _read(table, [column], hints)


def _bare(grid: Grid, hints: Hints) -> Arguments | None:
    """Two numbers a row, perhaps beside a name or after an id; or more, if the user says so."""
    grid = matrices.without_count(matrices.without_titles(grid))
    first_row = grid.rows[0]
    columns = list(range(_begins_with_names(grid), grid.width))
    ends_with_names = all(matrices.is_text(row[-1]) for row in grid.rows[:HEADER_ROWS])
    if len(columns) == grid.width > 2 and ends_with_names and not _is_coordinate(first_row[-1]):
        columns.pop()
    # Only a matrix has blanks, so in a longer table any cell that is no number is a fault.
    is_long = len(grid.rows) > grid.width + 1
    has_points_below = is_long and all(_is_coordinate(grid.rows[1][i]) for i in columns)
    enough = any if has_points_below and len(columns) == 2 else all
    is_numeric = bool(columns) and enough(_is_coordinate(first_row[i]) for i in columns)

    if hints.table == "coordinates":
        if not is_numeric:
            raise InputError(
                "no columns are called x and y, or lat and lon; name them with columns="
            )
        return _read(grid.headless(), columns, hints)
    if not is_numeric:
        return None
    is_numbered = len(columns) == grid.width == 3 and matrices.counts_its_rows(grid)
    after_id = 'table="coordinates" and columns="col2,col3"'
    if len(grid.rows) == len(columns) and not angles.is_angle(first_row[-1]):
        if len(columns) <= MOST_AXES:
            advice = f", or {after_id} for an id, x and y" if is_numbered else ""
            check_not_ambiguous(matrices.matrix(grid).values, advice)
        return None
    pair_layouts.check_not_pairs(grid, after_id if is_numbered else 'table="coordinates"')
    if is_numbered and len(grid.rows) > MOST_AXES:  # or it may be a matrix that was cut short
        return _read(grid.headless(), columns[1:], hints, names=0)
    if len(columns) == 2:
        return _read(grid.headless(), columns, hints)
    if abs(len(grid.rows) - len(columns)) == 1:
        matrices.check_no_totals(grid)
    raise InputError(
        f"{len(grid.rows)} rows of {len(columns)} numbers are no square matrix; if they are "
        'points, add a header that names x and y, or pass table="coordinates"; '
        "if each row is an instance, use read_many or kopt batch"
    )


def check_not_ambiguous(values: np.ndarray, advice: str = "") -> None:
    """A small square is taken for a matrix only if its diagonal is zero."""
    n = len(values)
    if values.shape == (n, n) and 1 < n <= MOST_AXES and values.diagonal().any():
        raise InputError(
            f"{n} rows of {n} numbers could be points or a matrix; "
            f'pass table="coordinates" or table="matrix"{advice}'
        )


def _is_coordinate(cell: str) -> bool:
    return quantities.looks_like_quantity(cell) or angles.is_angle(cell)


def _begins_with_names(grid: Grid) -> bool:
    """A matrix may begin with n/a, on its diagonal, and a name may look like 5m or N1."""
    first = grid.rows[0][0]
    if first in MISSING:
        return not all(quantities.looks_like_quantity(row[0]) for row in grid.rows[1:HEADER_ROWS])
    if _is_coordinate(first) and not looks_numeric(first):
        return looks_numeric(grid.rows[0][-1]) and grid.width > 2
    return matrices.is_text(first)


def check_one_instance(header: Row, column_at: Callable[[int], Sequence], hints: Hints) -> None:
    """One tour through the stops of all routes would look like an answer."""
    for column, title in enumerate(header):
        if hints.table != "coordinates" and headers.names_groups(title):
            groups = column_at(column)
            if 1 < len(set(groups)) < len(groups):
                raise InputError(
                    f'its rows belong to several instances; pass group="{title}" to read_many or '
                    'kopt batch, or table="coordinates" for one tour through them all'
                )


def _read(table: Table, columns: list[int], hints: Hints, names: int | None = None) -> Arguments:
    """`columns` has one for each axis, or just one whose cells are whole points."""
    limits.check_tsp_points(len(table.body.rows))
    table.check()
    header, body = table
    check_one_instance(header, lambda column: [row[column] for row in body.rows], hints)
    is_packed = len(columns) == 1 and _holds_points(body.rows[0][columns[0]])
    if is_packed:
        shapes = (point_cells.is_other_shape(row[columns[0]]) for row in body.rows)
        body = body.with_rows([i for i, is_shape in enumerate(shapes) if not is_shape])
        if not body.rows:
            raise InputError("it has lines or areas, but no points")
    if hints.use("names") is not None:
        names = headers.named_column(header, hints.use("names"))
    elif names is None:
        names = headers.name_column(header, body.rows[:HEADER_ROWS], columns)
    has_names = names is not None and any(row[names] for row in body.rows)
    labels = labels_in(body.rows, names) if has_names and names is not None else None

    titles = [headers.title_of(header, column) for column in columns]
    axes = 2 if is_packed else len(columns)

    def place(index: int) -> str:
        row, axis = divmod(index, axes)
        return f"{_row_name(body.lines, labels, row)}, column {titles[axis % len(titles)]}"

    if is_packed:
        points = _from_one_column(body, columns[0], titles[0], place, hints)
    else:
        cells = [row[i] for row in body.rows for i in columns]
        stated_axis = headers.latitude_axis(header, columns)
        points = _parse(body, cells, place, stated_axis, usual_axis=int(headers.is_x(titles[0])))
    found = points.arguments(titles, labels, body.lines, hints)
    found["attributes"] = {
        title: [row[column] for row in body.rows] for title, column in titled(header, names).items()
    }
    found["read_as"] += other_shapes(len(table.body.rows) - len(body.rows))
    return found


def titled(header: Row, names: int | None) -> dict[str, int]:
    """The columns that have a title, but for that of the names. A repeated title gets a number."""
    found: dict[str, int] = {}
    for column, title in enumerate(header):
        if title and column != names:
            found[f"{title} ({column + 1})" if title in found else title] = column
    return found


def other_shapes(count: int) -> list[str]:
    return [f"left out as lines or areas: {count:,}"] if count else []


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


def _from_one_column(body: Grid, column: int, title: str, place: Place, hints: Hints) -> Points:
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
    stated_axis = None if first.is_wkt else headers.latitude_axis_within(title)
    axis = int(first.is_wkt or headers.is_x(title))
    points = _parse(body, cells, place, stated_axis, axis)
    if points.latitude_axis is not None:
        return points
    if not first.is_wkt and not degrees.fit_the_globe(points.values, axis):
        axis = 1 - axis
    return (
        Points(points.values, axis) if _are_degrees(points.values, first, title, hints) else points
    )


def _are_degrees(values: np.ndarray, first: point_cells.Point, title: str, hints: Hints) -> bool:
    if hints.metric is not None:
        return degrees.are_asked_for(hints.metric)
    if first.system is not None:
        return first.system in point_cells.SYSTEMS_IN_DEGREES
    if not first.is_wkt:
        return degrees.look_like_degrees(values, named=True)
    if headers.says_degrees(title):
        return True
    if not (degrees.could_be_degrees(values) and degrees.fit_the_globe(values, latitude_axis=1)):
        return False
    if degrees.are_precise(values) and degrees.are_far_from_origin(values):
        return True
    raise InputError(
        'its points have no SRID; pass metric="haversine" if they are longitudes and latitudes, '
        'or metric="euclidean" for a plane'
    )
