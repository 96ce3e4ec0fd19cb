"""A graph from a list of edges: two names a line, and perhaps a weight."""

import re
import unicodedata
import warnings
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats.graphs import node_tables
from kopt_gpu.tables.edges import DEFAULT_WEIGHT, Direction, Edges, check_size, indices_of
from kopt_gpu.formats.graphs.node_names import without_point
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import headers
from kopt_gpu.tables.cell_numbers import looks_numeric
from kopt_gpu.tables.cells import HEADER_ROWS, Grid, Row, key
from kopt_gpu.tables.spellings import warn_of_twins

# What else a column of weights may be called.
_OTHER_WEIGHTS = ("weights", "w", "value", "count", "strength", "score")
# Two ends, a weight and a time. More, with no header, are a matrix or a list of neighbours.
_MOST_BARE_COLUMNS = 4
# An integer that prints as it was written, which 007 does not. It fits 64 bits.
_ID = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
# NetworkX ends each line with the edge's attributes: {} or {'weight': 2}.
_ATTRIBUTES = re.compile(r"(?<=[ \t,;])\{(\}|'.*)$", re.MULTILINE)
# Enough rows to tell whether a column holds numbers.
_SAMPLE_ROWS = 200
_FEWEST_UNDER_HEADER = 5  # edges; among fewer, a lone one is no surprise
_NO_NODE = -1  # the other end of a lone name


class _Layout(NamedTuple):
    """Where the edges are in a table."""

    top: int  # the first row below the titles and the header
    ends: list[int]  # the columns of the two nodes
    weight: int | None = None  # the column of weights


def read(source: Source, weight: str | None) -> Edges:
    content = node_tables.without_comments(source.text.content)
    grid = node_tables.grid_in(_with_plain_weights(content, weight), source)
    if grid.width == 1:  # only isolated nodes
        grid = Grid([(*row, "") for row in grid.rows], grid.lines, grid.separator, grid.decimal)
    layout = _layout(grid, weight)
    edges = _edges(grid.from_row(layout.top), layout)
    if layout.top == 0 and layout.weight is None and _may_be_header(grid.rows[0], edges):
        first, second = grid.rows[0][:2]
        warnings.warn(
            f"line {grid.lines[0]} is read as an edge, though {first!r:.40} and {second!r:.40} "
            "appear nowhere else; if it is a header, put a # before it",
            stacklevel=1,
        )
    return edges


def _may_be_header(row: Row, edges: Edges) -> bool:
    """Whether the first row is two words, and the only edge that touches no other."""
    if not (_is_words(row) and all(row[:2])) or len(edges.tails) < _FEWEST_UNDER_HEADER:
        return False
    degree = np.bincount(np.concatenate([edges.tails, edges.heads]))
    is_alone = (degree[edges.tails] == 1) & (degree[edges.heads] == 1)
    return bool(is_alone[0] and is_alone.sum() == 1)


def _with_plain_weights(content: str, weight: str | None) -> str:
    """With each of NetworkX's dictionaries replaced by its weight, which is 1 by default."""
    if "{" not in content:
        return content
    entry = re.compile(rf"'{re.escape(weight or '')}': (?:np\.\w+\()?([^,)}}]*)")
    default = "1" if entry.search(content) else ""

    def weight_in(attributes: re.Match[str]) -> str:
        found = entry.search(attributes[0])
        return found[1] if found else default

    return _ATTRIBUTES.sub(weight_in, content)


def _layout(grid: Grid, weight: str | None) -> _Layout:
    _check_both_ends_named(grid)
    top = _rows_of_named_header(grid) or _rows_above_numbers(grid)
    header = grid.rows[top - 1] if top else ()
    ends = node_tables.named_ends(header) or [0, 1]
    if sum(map(bool, header)) > 1:
        return _Layout(top, ends, _weight_column(grid.from_row(top - 1), ends, weight))

    for row, line in zip(grid.rows[top:], grid.lines[top:], strict=True):
        if any(row[_MOST_BARE_COLUMNS:]):
            raise InputError(
                f"line {line}: an edge is two names and perhaps a weight, but there are "
                f"{sum(map(bool, row))} cells; name the columns source, target and weight "
                "in a header, or save a matrix as Matrix Market"
            )
    has_weights = weight is not None and any(any(row[2:3]) for row in grid.rows[top:])
    return _Layout(top, ends, 2 if has_weights else None)


def _check_both_ends_named(grid: Grid) -> None:
    """Under a header such as target,weight, the weights would pass for nodes."""
    titles = [cell for cell in grid.rows[0] if cell]
    ends = [title for title in titles if node_tables.names_an_end(title)]
    has_weights = any(key(title) in (DEFAULT_WEIGHT, *_OTHER_WEIGHTS) for title in titles)
    if len(titles) != 2 or len(ends) != 1 or not has_weights:
        return
    if not any(title in row for row in grid.rows[1:] for title in titles):  # or they are nodes
        raise InputError(
            f"line {grid.lines[0]}: the header has {ends[0]!r} and weights, "
            "but no column for the other end of an edge"
        )


def _rows_of_named_header(grid: Grid) -> int:
    """The count of rows down to one that names the two ends, or 0.

    Nodes may be called "source" or "node1" too, but then such names come again.
    """
    for index, row in enumerate(grid.rows[:HEADER_ROWS]):
        ends = node_tables.named_ends(row)
        stem = node_tables.shared_stem(row)
        below = grid.rows[index + 1 :] if ends or stem else []
        if ends:
            names = {row[column] for column in ends}
            is_edge = any(other[column] in names for other in below for column in ends)
            return 0 if is_edge or _has_edges_above(grid, index) else index + 1
        if stem:
            sample = below[:_SAMPLE_ROWS]
            is_edge = any(key(name).startswith(stem) for other in sample for name in other[:2])
            return 0 if is_edge or _has_edges_above(grid, index) else index + 1
    return 0


def _has_edges_above(grid: Grid, index: int) -> bool:
    """A title fills fewer or more cells than the header below it."""
    width = sum(map(bool, grid.rows[index]))
    return any(sum(map(bool, row)) == width for row in grid.rows[:index])


def _rows_above_numbers(grid: Grid) -> int:
    """The count of rows of text above ids, or 1 for a row of text above weights, or 0."""
    top = 0
    while top < min(len(grid.rows), HEADER_ROWS) and _is_words(grid.rows[top]):
        top += 1
    below = grid.rows[top:]
    if top == 0 or not below:
        return 0
    last = grid.rows[top - 1]
    if _has_edges_above(grid, top - 1) and not node_tables.named_ends(last):
        return 0
    if grid.width > 2 and last[2] and looks_numeric(below[0][2]):
        return top
    return top if all(_is_id(row[0]) and _is_id(row[1]) for row in below) else 0


def _is_words(row: Row) -> bool:
    """Whether neither end is a number, and nor is the weight."""
    return not any(map(looks_numeric, row[:3]))


def _is_id(cell: str) -> bool:
    return not cell or cell.isdigit() or looks_numeric(cell)


def _weight_column(table: Grid, ends: list[int], weight: str | None) -> int | None:
    """The column of weights, in a table whose first row is its header."""
    if weight is None:
        return None
    header = table.rows[0]
    names = (weight, *_OTHER_WEIGHTS) if weight == DEFAULT_WEIGHT else (weight,)
    for name in names:
        columns = headers.chosen_columns(header, [name])
        if columns:
            return columns[0]
    if weight != DEFAULT_WEIGHT:
        raise InputError(f"line {table.lines[0]}: the header has no column {weight!r}")

    first_edge = table.rows[1] if len(table.rows) > 1 else ()
    for column, cell in enumerate(first_edge):
        if column not in ends and header[column] and looks_numeric(cell):
            warnings.warn(
                f"the column {header[column]!r} is ignored; "
                "if it holds the weights, name it with --weight",
                stacklevel=1,
            )
            break
    return None


def _edges(body: Grid, layout: _Layout) -> Edges:
    names = [row[column] for row in body.rows for column in layout.ends]
    if not "".join(names).isascii():  # an accent may be joined to its letter, or follow it
        names = [unicodedata.normalize("NFC", name) for name in names]
    distinct = [name for name in dict.fromkeys(names) if name]
    check_size(nodes=len(distinct))
    nodes, node_of_name = _nodes(distinct)
    ends = np.append(node_of_name, _NO_NODE)[indices_of(names, [*distinct, ""])].reshape(-1, 2)
    is_edge = (ends != _NO_NODE).all(axis=1)
    rows = np.flatnonzero(is_edge).tolist()
    weights = None
    if layout.weight is not None:
        _check_lone_names(body, np.flatnonzero(~is_edge).tolist(), layout.weight)
        weights = node_tables.numbers_in(body, layout.weight, rows, "the weight")
    return Edges(
        nodes=nodes,
        tails=ends[is_edge, 0],
        heads=ends[is_edge, 1],
        weights=weights,
        direction=Direction.UNSTATED,
        place=lambda edge: f"line {body.lines[rows[edge]]}",
    )


def _nodes(names: list[str]) -> tuple[Sequence[Hashable], np.ndarray]:
    """The nodes, and the index of each distinct name's. Ids become integers, in their order."""
    plain = [without_point(name) for name in names]
    if not all(map(_ID.fullmatch, plain)):
        warn_of_twins(names)
        return names, np.arange(len(names))
    ids, node_of_name = np.unique(np.array(plain, np.int64), return_inverse=True)
    return ids.tolist(), node_of_name


def _check_lone_names(body: Grid, rows: list[int], weight_column: int) -> None:
    for row in rows:
        if body.rows[row][weight_column]:
            raise InputError(f"line {body.lines[row]}: there is a weight, but a node is missing")
