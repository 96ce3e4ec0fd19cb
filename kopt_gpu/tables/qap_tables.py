"""The matrices of a QAP, each from a table of its own. An empty flow or linear cost is 0."""

import math

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.errors import InputError
from kopt_gpu.problems.tsp.cities import PointCities
from kopt_gpu.tables import degrees, headers, matrices, pairs, tsp_tables
from kopt_gpu.tables.arguments import Arguments, Hints, Labels
from kopt_gpu.tables.cells import HEADER_ROWS, Grid
from kopt_gpu.tables.matrices import SquareMatrix


def distance_of(grid: Grid, hints: Hints) -> Arguments:
    """From a matrix or pairs, or else from the locations' positions."""
    try:
        distance, locations, _ = _square(grid, hints, absent=math.inf)
    except matrices.NotSquareError:
        points = tsp_tables.points_with_header(grid, hints)
        if points is None:
            raise
        return as_locations(points, hints.metric)
    return as_locations(Arguments(distances=distance, labels=locations), hints.metric)


def as_locations(cities: Arguments, metric: str | None) -> Arguments:
    """A QAP's distances from what would be a TSP. If it has points, their metric is noted."""
    locations = cities.get("labels")
    if "distances" in cities:
        _check_complete(cities["distances"], locations)
        return Arguments(distance=cities["distances"], locations=locations)
    metric = metric or cities.get("metric", "euclidean")
    coordinates = inputs.as_table("coordinates", cities["coordinates"], limits.check_qap)
    points = PointCities(coordinates, metric)
    places = np.arange(len(coordinates))
    distance = points.lengths(np, points.table, 0, places[:, None], places)
    np.fill_diagonal(distance, 0)  # which GEO makes 1
    positions = _on_the_page(coordinates, metric)
    return Arguments(distance=distance, locations=locations, positions=positions, metric=metric)


def _on_the_page(coordinates: np.ndarray, metric: str) -> np.ndarray | None:
    """Points of a plane as they are. Scaling the distances draws a globe or a space better."""
    is_plane = coordinates.shape[1] == 2 and not degrees.are_asked_for(metric)
    return coordinates if is_plane else None


def flow_of(grid: Grid, hints: Hints) -> Arguments:
    flow, items, _ = _square(grid, hints, absent=0)
    return Arguments(flow=flow, items=items)


def _check_complete(distance: np.ndarray, locations: Labels | None) -> None:
    """What would be a forbidden edge in a TSP has no meaning in a QAP."""
    if locations is None or distance.dtype.kind != "f" or distance.shape != (len(locations),) * 2:
        return
    for origin, destination in np.argwhere(np.isinf(distance))[:1]:
        raise InputError(
            f"there is no distance from {locations[origin]!r:.40} to "
            f"{locations[destination]!r:.40}; a QAP needs them all"
        )


def _square(grid: Grid, hints: Hints, absent: float) -> SquareMatrix:
    """The hints hold for all of a QAP's tables, so they bind only one that they fit."""
    if not any(headers.chosen_columns(row, hints.columns or ()) for row in grid.rows[:HEADER_ROWS]):
        hints = hints._replace(columns=None)
    pairs = None if matrices.is_labelled(grid) else pairs.find(grid, hints)
    if pairs is not None:
        return pairs.square_matrix(pairs, absent)
    try:
        return matrices.square_matrix(grid, blanks_are_zero=absent == 0)
    except matrices.NotSquareError:
        pairs.check_not_unmarked(grid)
        raise


def linear_of(grid: Grid, qap: Arguments) -> Arguments:
    """The costs, with labelled rows and columns in the order of the locations and items."""
    matrix = matrices.matrix(grid, blanks_are_zero=True)
    linear = matrix.values
    locations = qap.get("locations")
    if matrix.row_labels and locations is not None:
        rows = matrices.positions(matrix.row_labels, locations, "its rows and the locations")
        linear = linear[rows]
    items = qap.get("items")
    if matrix.column_labels and items is not None:
        columns = matrices.positions(matrix.column_labels, items, "its columns and the items")
        linear = linear[:, columns]
    return Arguments(linear=linear)
