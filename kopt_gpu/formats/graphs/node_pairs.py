"""Tables that pair nodes of two graphs: a saved matching, known pairs, or similarities."""

import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import output
from kopt_gpu.formats.graphs import edge_lists
from kopt_gpu.formats.graphs.node_names import NodeNames, cell_of
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import delimited, headers, pair_headers, pair_layouts, quantities
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cell_numbers import looks_numeric
from kopt_gpu.tables.cells import HEADER_ROWS, Grid, Row

HEADER = ("node_of_g", "node_of_h")
_OWN_HEADER = re.compile(rf"{HEADER[0]}([,;\t]){HEADER[1]}(\n|$)")
# These promise a format that is not written.
_UNWRITTEN_SUFFIXES = (".xlsx", ".xls", ".tsv", ".json", ".npy", ".npz", ".mtx", ".gz")


class PairRows(NamedTuple):
    """A table's rows, with each node as its index."""

    g_nodes: np.ndarray
    h_nodes: np.ndarray
    values: np.ndarray | None
    lines: Sequence[int]


def check_output(path: Path) -> None:
    """Refuse now a path that `write` would refuse after a long search."""
    if path.suffix.lower() in _UNWRITTEN_SUFFIXES:
        raise InputError(f"cannot write {path}: a matching is saved as a table, so name it .csv")
    output.check_writable(path)


def write(path: Path, mapping: Mapping[Hashable, Hashable]) -> None:
    check_output(path)
    g_cells = [cell_of(node) for node in mapping]
    h_cells = [cell_of(node) for node in mapping.values()]
    if len(set(g_cells)) < len(mapping) or len(set(h_cells)) < len(mapping):
        raise InputError(f"cannot write {path}: two nodes of one graph print alike; rename them")
    output.write_atomically(path, output.csv_text(HEADER, zip(g_cells, h_cells, strict=True)))


def read(path: Path, hints: Hints, g: NodeNames, h: NodeNames, value: str | None) -> PairRows:
    """`value` says what the third column holds, if one is needed. Other columns are ignored."""
    source = Source(path, hints)
    own_header = _OWN_HEADER.match(source.text)
    if own_header:  # nothing is guessed, so a name may hold any separator, or a #
        grid = delimited.parse(source.text, Hints(separator=own_header[1]))
    else:
        grid = edge_lists.grid_in(source, source.text)
    if grid.width < (3 if value else 2):
        wanted = f"two nodes and {value}" if value else "a node of each graph"
        raise InputError(f"line {grid.lines[0]}: each row needs {wanted}")

    top, (g_column, h_column) = _top_and_columns(grid, g, h, hints)
    body = grid.from_row(top)
    values = None
    if value:
        value_column = min({0, 1, 2} - {g_column, h_column})
        values = quantities.finite_column(body, value_column, range(len(body.rows)), value)
    return PairRows(
        g_nodes=_nodes_in(body, g_column, g),
        h_nodes=_nodes_in(body, h_column, h),
        values=values,
        lines=body.lines,
    )


def _top_and_columns(grid: Grid, g: NodeNames, h: NodeNames, hints: Hints) -> tuple[int, list[int]]:
    """The first row of pairs, and the columns of the two graphs."""
    for index, row in enumerate(grid.rows[:HEADER_ROWS]):
        columns = headers.chosen_columns(row, HEADER)
        if columns:
            return index + 1, columns

    first = grid.rows[0]
    ends = pair_headers.end_columns(first)
    if ends and not (g.has_cell(first[ends[0]]) and h.has_cell(first[ends[1]])):
        return 1, ends

    def is_pair(row: Row) -> bool:
        return g.has_cell(row[0]) or h.has_cell(row[1]) or any(map(looks_numeric, row[:3]))

    top = next((index for index, row in enumerate(grid.rows[:HEADER_ROWS]) if is_pair(row)), 0)
    header = grid.rows[top - 1]
    is_evident = (
        pair_headers.end_columns(header) or pair_headers.shared_stem(header) or any(header[2:])
    )
    if top and not is_evident and not pair_layouts.is_header(grid, top - 1, hints, "are no nodes"):
        top -= 1
    return top, [0, 1]


def _nodes_in(body: Grid, column: int, names: NodeNames) -> np.ndarray:
    indices = []
    for row, line in zip(body.rows, body.lines, strict=True):
        if not row[column]:
            raise InputError(f"line {line}: a node is missing")
        try:
            indices.append(names.index_of_cell(row[column]))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return np.array(indices, np.int64)
