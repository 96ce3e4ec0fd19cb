"""What a table holds: a TSP's cities, a QAP's locations, its flows or its linear costs."""

import numpy as np

from kopt_gpu.checks.inputs import Labels
from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, lengths, matrices, pair_headers, pair_layouts, pairs, points
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cells import HEADER_ROWS, Grid, labels_in


def cities_of(grid: Grid, hints: Hints) -> Arguments:
    """A labelled matrix, or else pairs, points or a bare matrix.

    A labelled matrix must be known before any header, since its cities may be called X and Y.
    """
    if hints.for_qap:
        hints = _fitting(grid, hints)
    may_be_matrix = hints.table in (None, "matrix") and not hints.columns
    if not (may_be_matrix and matrices.is_labelled(grid)):
        listed = None if hints.table == "coordinates" else pair_layouts.find(grid, hints)
        if listed is not None:
            return lengths.as_written(pairs.lengths_of(listed, hints), hints)
        found = None if hints.table == "matrix" else points.find(grid, hints)
        if found is not None:
            return found
    values, labels, unit = _square(grid, blanks_are_zero=False)
    found = Arguments(distances=values, labels=labels, unit=unit, read_as=["from a matrix"])
    return lengths.as_written(found, hints)


def flows_of(grid: Grid, hints: Hints) -> Arguments:
    hints = _fitting(grid, hints)
    listed = None if matrices.is_labelled(grid) else pair_layouts.find(grid, hints)
    if listed is not None:
        return pairs.flows_of(listed, hints)
    flow, items, _ = _square(grid, blanks_are_zero=True)
    return flow_matrix(flow, items, hints)


def flow_matrix(flow: np.ndarray, items: Labels | None, hints: Hints) -> Arguments:
    if hints.use("directed") is False:
        flow = lengths.undirected(flow, absent=0)
    return Arguments(flow=flow, items=items, read_as=["flows from a matrix"])


def linear_of(grid: Grid, qap: Arguments) -> Arguments:
    """The costs, with labelled rows and columns in the order of the locations and items."""
    linear, row_labels, column_labels, _ = matrices.matrix(grid, blanks_are_zero=True)
    locations = qap.get("locations")
    items = qap.get("items")
    if column_labels and not row_labels and items is not None and linear.shape[1] == len(items) + 1:
        # Under a header, one column more than there are items has the numbers of the locations.
        row_labels = labels_in(grid.rows[-len(linear) :], 0)
        linear, column_labels = linear[:, 1:], column_labels[1:]
        locations = range(len(linear)) if locations is None else locations
    if row_labels and locations is not None:
        linear = linear[matrices.positions(row_labels, locations, "its rows and the locations")]
    if column_labels and items is not None:
        linear = linear[:, matrices.positions(column_labels, items, "its columns and the items")]
    return Arguments(linear=linear)


def is_matrix(values: np.ndarray, hints: Hints) -> bool:
    """Whether bare numbers are distances, and not points."""
    if hints.table is not None:
        return hints.table == "matrix"
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return False
    if not hints.for_qap:
        points.check_not_ambiguous(values)
    return True


def _fitting(grid: Grid, hints: Hints) -> Hints:
    """The hints hold for all of a QAP's tables, so they bind only one that they fit."""
    is_square = abs(len(grid.rows) - grid.width) <= 1 and grid.width > pair_layouts.COLUMNS
    if hints.table == "pairs" and (is_square or headers.names_coordinates(grid.rows[0])):
        hints = hints._replace(table=None)
    chosen = hints.columns or ()
    is_numbered = chosen and headers.numbered_columns(grid.rows[0], chosen) and hints.metric
    is_there = any(headers.chosen_columns(row, chosen) for row in grid.rows[:HEADER_ROWS])
    return hints if is_there or is_numbered else hints._replace(columns=None)


def _square(grid: Grid, blanks_are_zero: bool) -> matrices.SquareMatrix:
    try:
        return matrices.square_matrix(grid, blanks_are_zero)
    except matrices.NotSquareError:
        if grid.width < 3 and sum(map(pair_headers.names_an_end, grid.rows[0])) == 1:
            message = "a table of pairs needs a column of origins and one of destinations"
            raise InputError(message) from None
        pair_layouts.check_not_pairs(grid)
        raise
