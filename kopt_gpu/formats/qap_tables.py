"""The matrices of a QAP, each from a table of its own. An empty flow or linear cost is 0."""

from kopt_gpu.formats import matrix_tables
from kopt_gpu.formats.cells import Grid
from kopt_gpu.formats.source import Arguments


def distance_of(grid: Grid) -> Arguments:
    distance, locations = matrix_tables.square_matrix(grid)
    return Arguments(distance=distance, locations=locations)


def flow_of(grid: Grid) -> Arguments:
    flow, items = matrix_tables.square_matrix(grid, blanks_are_zero=True)
    return Arguments(flow=flow, items=items)


def linear_of(grid: Grid, qap: Arguments) -> Arguments:
    """The costs, with labelled rows and columns in the order of the locations and items."""
    matrix = matrix_tables.matrix(grid, blanks_are_zero=True)
    linear = matrix.values
    locations = qap.get("locations")
    if matrix.row_labels and locations is not None:
        rows = matrix_tables.positions(matrix.row_labels, locations, "its rows and the locations")
        linear = linear[rows]
    items = qap.get("items")
    if matrix.column_labels and items is not None:
        columns = matrix_tables.positions(matrix.column_labels, items, "its columns and the items")
        linear = linear[:, columns]
    return Arguments(linear=linear)
