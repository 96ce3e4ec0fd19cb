"""Tables that give each node of a graph its type."""

from collections.abc import Iterator
from pathlib import Path

from kopt_gpu.errors import InputError
from kopt_gpu.formats.graphs import edge_lists
from kopt_gpu.formats.graphs.node_names import NodeNames
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import headers
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cells import HEADER_ROWS, Grid
from kopt_gpu.tables.names import without_point

_HEADER = ("node", "type")


def read(path: Path, hints: Hints, names: NodeNames) -> Iterator[tuple[int, str]]:
    """The index and the type in each row that has a node of the graph. So a title does no harm."""
    source = Source(path, hints)
    grid = edge_lists.grid_in(source, source.text)
    top, (node_column, type_column) = _top_and_columns(grid)
    for row in grid.rows[top:]:
        cell = row[node_column]
        if row[type_column] and (names.has_cell(cell) or names.has_cell(without_point(cell))):
            yield names.index_of_cell(cell), without_point(row[type_column])


def _top_and_columns(grid: Grid) -> tuple[int, list[int]]:
    for index, row in enumerate(grid.rows[:HEADER_ROWS]):
        columns = headers.chosen_columns(row, _HEADER)
        if columns:
            return index + 1, columns
    if grid.width != len(_HEADER):
        raise InputError("each row needs a node and its type, or columns called node and type")
    return 0, [0, 1]
