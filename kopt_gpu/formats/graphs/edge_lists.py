"""A graph from its file: a list of edges, a matrix, or Matrix Market."""

import re
from pathlib import Path

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import workbooks
from kopt_gpu.formats.graphs import matrix_market
from kopt_gpu.formats.source import Source
from kopt_gpu.formats.text import first_line
from kopt_gpu.tables import delimited, matrices, pair_layouts, pairs
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cell_numbers import looks_numeric
from kopt_gpu.tables.cells import Grid
from kopt_gpu.tables.edges import DEFAULT_WEIGHT, Direction, Edges, check_size, check_weight

# Any words can be names, so files like these would pass for edge lists of some other graph.
_OTHER_SUFFIXES = (".adjlist", ".dot", ".gexf", ".gml", ".graphml", ".gv", ".json", ".sif")
_OTHER_BEGINNINGS = (
    *("<?xml", "<graphml", "*vertices", "*network", "graph [", "digraph ", '{"'),
    *("leda.graph", "@nodes", "@edges", "@arcs"),
)
# Quoted text is matched first, and kept. A # within a name, as in C#, begins no comment.
_COMMENT = re.compile(r'("[^"\n]*")|^[ \t]*[#%].*|[ \t]#[ \t].*', re.MULTILINE)
# NetworkX ends each line with the edge's attributes: {} or {'weight': 2}.
_ATTRIBUTES = re.compile(r"(?<=[ \t,;])\{(\}|'.*)$", re.MULTILINE)
_NUMERIC_ATTRIBUTE = re.compile(r"'([^'\n]*)': (?:np\.\w+\()?[-\d]")
_MOST_EDGE_COLUMNS = 4  # a wider square is a matrix


def read(path: Path, hints: Hints, weighted: bool) -> Edges:
    source = Source(path, hints)
    if workbooks.claims(source):
        grid = workbooks.only_sheet(source)
    elif matrix_market.claims(source):
        return matrix_market.read(source)
    elif source.suffix in _OTHER_SUFFIXES or first_line(source.text).lower().startswith(
        _OTHER_BEGINNINGS
    ):
        raise InputError(
            "only edge lists, matrices and Matrix Market files are read; "
            "load it with NetworkX, and pass that graph or write its edge list"
        )
    else:
        grid = grid_in(source, _with_plain_weights(source.text, hints, weighted))
    if _is_matrix(grid):
        return _from_matrix(grid)
    return pairs.edges_of(pair_layouts.of_graph(grid, hints, weighted), hints)


def grid_in(source: Source, content: str) -> Grid:
    """The cells of a table of nodes, without its comments."""
    check_size(edges=content.count("\n"))
    if "#" in content or "%" in content:
        content = _COMMENT.sub(r"\1", content)
    grid = delimited.parse(content, source.hints, has_lone_names=True, suffix=source.suffix)
    for row, line in zip(grid.rows, grid.lines, strict=True) if '"' in content else ():
        if breaks := "".join(row[:2]).count("\n"):
            raise InputError(
                f"line {line - breaks}: a name runs over several lines; is a quote left open?"
            )
    return grid


def _with_plain_weights(content: str, hints: Hints, weighted: bool) -> str:
    """With each of NetworkX's dictionaries replaced by its weight, which is 1 by default."""
    if "{" not in content:
        return content
    (weight,) = hints.weight or [DEFAULT_WEIGHT]
    entry = re.compile(rf"'{re.escape(weight)}': (?:np\.\w+\()?([^,)}}]*)")
    has_weights = weighted and entry.search(content) is not None
    if has_weights:
        hints.use("weight", weight)
    elif weighted:
        check_weight(weight, _NUMERIC_ATTRIBUTE.findall(content))

    def weight_in(attributes: re.Match[str]) -> str:
        found = entry.search(attributes[0])
        return (found[1] if found else "1") if has_weights else ""

    return _ATTRIBUTES.sub(weight_in, content)


def _is_matrix(grid: Grid) -> bool:
    if len(grid.rows) != grid.width or grid.width < 3:
        return False
    cells = [cell for row in grid.rows for cell in row]
    is_bare = all(map(looks_numeric, cells)) and (
        grid.width > _MOST_EDGE_COLUMNS or {*cells} == {*"01"}
    )
    return is_bare or (grid.width > 3 and matrices.is_labelled(grid))


def _from_matrix(grid: Grid) -> Edges:
    values, labels, _ = matrices.square_matrix(grid, blanks_are_zero=True)
    tails, heads = np.nonzero(values)
    return Edges(
        nodes=labels or range(len(values)),
        tails=tails,
        heads=heads,
        weights=values[tails, heads],
        direction=Direction.BY_SYMMETRY,
        place=lambda entry: f"row {tails[entry] + 1}, column {heads[entry] + 1}",
    )
