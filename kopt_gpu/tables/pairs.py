"""Tables with a row for each pair: lengths between places, flows between items, or edges."""

import itertools
import operator
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, names, quantities
from kopt_gpu.tables.arguments import Arguments, Hints
from kopt_gpu.tables.cells import MISSING, SPACE, Table
from kopt_gpu.tables.edges import NO_NODE, Direction, Edges, check_size, indices_of

_MOST_DENSE_FLOWS = 1000  # items; more are worth loading SciPy for
_NO_VALUE = {"", "-", *MISSING}


class PairTable(NamedTuple):
    table: Table
    ends: Sequence[int]  # the columns of the origins and of the destinations
    value: int | None

    def column(self, column: int) -> list[str]:
        return list(map(operator.itemgetter(column), self.table.body.rows))

    def place(self, row: int) -> str:
        return f"line {self.table.body.lines[row]}"


def edges_of(found: PairTable, hints: Hints) -> Edges:
    """A graph. A lone name is a node, and ids are integers, in their order."""
    body = found.table.body
    mentions = [row[column] for row in body.rows for column in found.ends]
    nodes, ends = _numbered(mentions, lambda each: each.reshape(-1, 2), hints, is_graph=True)
    rows = np.flatnonzero((ends != NO_NODE).all(axis=1)).tolist()
    weights = None
    if found.value is not None:
        for row in np.flatnonzero((ends == NO_NODE).any(axis=1)).tolist():
            if body.rows[row][found.value]:
                raise InputError(f"{found.place(row)}: there is a weight, but a node is missing")
        weights = quantities.finite_column(body, found.value, rows, "the weight")
    return Edges(
        nodes=nodes,
        tails=ends[rows, 0],
        heads=ends[rows, 1],
        weights=weights,
        direction=Direction.UNSTATED,
        place=lambda edge: found.place(rows[edge]),
    )


def lengths_of(found: PairTable, hints: Hints) -> Arguments:
    """A pair that is absent, or has no value, gets inf. A QAP needs all, so none is one-way."""
    labels, cells = _cells(found, hints)
    values, unit = _values(found, missing="inf")
    n = len(labels)
    limits.check_tsp_matrix(n)
    matrix = np.zeros((n, n), values.dtype)
    matrix.flat[cells] = values
    _check_one_value(found, cells, values, kept=matrix.ravel()[cells])
    listed = np.eye(n, dtype=bool)
    listed.flat[cells] = True
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), posinf=0))

    one_way = listed & ~listed.T
    is_mixed = one_way.any() and np.count_nonzero(listed & listed.T) > n
    if hints.directed is None and is_mixed and not hints.for_qap:
        origin, destination = (labels[end] for end in np.argwhere(one_way)[0])
        raise InputError(
            f"some pairs are listed both ways, but {origin!r:.40} to {destination!r:.40} is not; "
            "pass directed=True if it is one-way, or directed=False if a row holds for both ways"
        )
    if hints.for_qap or not hints.directed:
        matrix = np.where(one_way.T, matrix.T, matrix)
        listed |= listed.T
    if not listed.all():
        matrix = np.where(listed, matrix, np.inf)
    return Arguments(distances=matrix, labels=labels, unit=unit, read_as=[_source(found)])


def flows_of(found: PairTable, hints: Hints) -> Arguments:
    """A row counts once, in its direction, and rows add up."""
    items, cells = _cells(found, hints)
    values, _ = _values(found, missing="0")
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"{found.place(row)}: a flow must be finite")
    if np.abs(values, dtype=float).sum() > limits.MOST_INTEGER_SUM:
        values = values.astype(float)
    is_both_ways = hints.use("directed") is False
    ends = np.array(np.divmod(cells, len(items)))
    if is_both_ways:
        is_edge = ends[0] != ends[1]
        ends, values = np.hstack([ends, ends[::-1, is_edge]]), np.append(values, values[is_edge])
    flow = _sums(ends, values, len(items))
    counted = "both ways" if is_both_ways else "once"
    return Arguments(flow=flow, items=items, read_as=[f"flows {_source(found)}, each {counted}"])


def _sums(ends: np.ndarray, values: np.ndarray, n: int) -> TableInput:
    if n > _MOST_DENSE_FLOWS:
        from scipy.sparse import coo_array  # here, to keep it out of every start

        return coo_array((values, tuple(ends)), (n, n))
    flow = np.zeros((n, n), values.dtype)
    np.add.at(flow, tuple(ends), values)
    return flow


def _source(found: PairTable) -> str:
    title = found.value is not None and found.table.header[found.value]
    return f"from pairs, by {title}" if title else "from pairs"


def _cells(found: PairTable, hints: Hints) -> tuple[list[str], np.ndarray]:
    """The places, in the order of the origins and then the others; and each row's cell."""
    found.table.check()
    mentions = list(itertools.chain(*map(found.column, found.ends)))
    places, ends = _numbered(mentions, lambda each: each.reshape(2, -1).T, hints, is_graph=False)
    for row in np.flatnonzero((ends == NO_NODE).any(axis=1))[:1]:
        raise InputError(f"{found.place(row)}: a pair needs both of its places")
    return list(map(str, places)), ends @ [len(places), 1]


def _numbered(
    mentions: list[str], as_rows: Callable[[np.ndarray], np.ndarray], hints: Hints, is_graph: bool
) -> tuple[list, np.ndarray]:
    """The distinct names, and the two of each row. Each spelling is looked at once."""
    spellings = dict.fromkeys(mentions)
    if "" in spellings and sum(name is SPACE for name in mentions) > 1:  # as on a keyboard
        mentions = [" " if name is SPACE else name for name in mentions]
        spellings = dict.fromkeys(mentions)
    spellings.pop("", None)
    check_size(nodes=len(spellings))
    ends = as_rows(indices_of(mentions, [*spellings, ""]))
    written = list(spellings)
    ids = names.as_ids(written)
    if ids is None:
        written = [unicodedata.normalize("NFC", name) for name in written]
        plain = list(dict.fromkeys(written))
        numbers = indices_of(written, plain) if len(plain) < len(written) else np.arange(len(plain))
        ends = np.append(numbers, NO_NODE)[ends]
        edges = ends[(ends != NO_NODE).all(axis=1)]
        meant = names.merged(plain, edges, hints.spelling, ignores_case=not is_graph)
    else:
        plain = ids.tolist()
        meant = ids if is_graph else indices_of(plain, list(dict.fromkeys(plain)))
    _, firsts, numbers = np.unique(meant, return_index=True, return_inverse=True)
    return [plain[first] for first in firsts.tolist()], np.append(numbers, NO_NODE)[ends]


def _values(found: PairTable, missing: str) -> quantities.Quantities:
    header, body = found.table
    column = found.value
    if column is None:
        return quantities.Quantities(np.ones(len(body.rows), np.int64))
    cells = found.column(column)
    if not _NO_VALUE.isdisjoint(cells):
        cells = [missing if cell in _NO_VALUE else cell for cell in cells]
    title = headers.title_of(header, column)
    return quantities.parse(body, cells, lambda row: f"{found.place(row)}, column {title}")


def _check_one_value(
    found: PairTable, cells: np.ndarray, values: np.ndarray, kept: np.ndarray
) -> None:
    """`kept` is what the matrix has for each row, which differs if a later row overwrote it."""
    for first in np.flatnonzero(values != kept)[:1]:
        other = np.flatnonzero((cells == cells[first]) & (values != values[first]))[0]
        body = found.table.body
        origin, destination = (body.rows[first][end] for end in found.ends)
        raise InputError(
            f"lines {body.lines[first]} and {body.lines[other]} give different values from "
            f"{origin!r:.40} to {destination!r:.40}; keep one row for each pair"
        )
