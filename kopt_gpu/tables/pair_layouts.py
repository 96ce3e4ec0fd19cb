"""Whether a table lists pairs, and where its header, its two ends and its values are."""

import collections
import itertools
import operator

from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers, pair_headers, quantities
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cell_numbers import looks_numeric
from kopt_gpu.tables.cells import HEADER_ROWS, Grid, Row, Table, key
from kopt_gpu.tables.matrices import is_text
from kopt_gpu.tables.pairs import PairTable

COLUMNS = 3  # an origin, a destination and a value
_MOST_BARE_COLUMNS = 4  # a time may follow those. More are a matrix, or a list of neighbours
_SAMPLE_ROWS = 200  # enough to tell whether a column holds numbers
_MENTION_ROWS = 5000  # enough for the names of one column to come up in the other
_FEWEST_EDGES = 4  # among fewer, no pattern is a surprise


def find(grid: Grid, hints: Hints) -> PairTable | None:
    """Where the lengths or the flows are, if the header or the user says that they are pairs."""
    if hints.columns:
        return _chosen(grid, hints)
    named = _named(grid, hints.table != "pairs")
    if named is None and hints.table != "pairs":
        return None
    table, ends = named or _with_any_header(grid, hints)
    value = _value_column(table, ends, hints) if any(table.header) else _third_column(table)
    if value is None and hints.table != "pairs":
        raise InputError(
            'it lists pairs, but no column has a number for each; table="pairs" counts each as 1'
        )
    return PairTable(table, ends, value)


def of_graph(grid: Grid, hints: Hints, weighted: bool) -> PairTable:
    """A list of edges."""
    table, ends = _with_any_header(grid, hints)
    if _lacks_an_end(grid):
        raise InputError(f"line {grid.lines[0]}: it has weights, but no column for the other end")
    _check_all_fit(table)
    return PairTable(table, ends, weight_column(table, ends, hints) if weighted else None)


def weight_column(table: Table, ends: list[int], hints: Hints) -> int | None:
    """Of a graph. Under a header, a column of numbers is the weights only if it is called so."""
    header, body = table
    if _filled(header) < 2:
        return _third_column(table)
    value = _chosen_value(header, hints)
    if value is None and not hints.weight:
        usual = (i for name in pair_headers.WEIGHTS for i in headers.chosen_columns(header, [name]))
        value = next(usual, None)
    others = _numeric_columns(table, ends) if value is None and body.rows else []
    for title in (header[column] for column in others if header[column]):
        if hints.weight:
            raise InputError(f"it has no column {hints.weight[0]!r}, but {headers.listed(header)}")
        raise InputError(
            f'the column {title!r:.40} could be the weights; pass weight="{title:.40}", '
            "or weight=None to count each edge as 1"
        )
    return value


def check_not_pairs(grid: Grid, for_points: str = 'table="coordinates"') -> None:
    """For a table that no header marks as pairs: ask, if its first two columns seem to be such."""
    rows = grid.rows[:_MENTION_ROWS]
    if grid.width < 2 or not {row[0] for row in rows} & {row[1] for row in rows}:
        return
    ends = [row[:2] for row in rows[not any(map(looks_numeric, rows[0])) :]]  # below a header
    mentions = collections.Counter(name for pair in ends for name in pair)
    are_names = all(map(is_text, mentions)) and grid.width >= COLUMNS
    are_ids = all(map(str.isdigit, mentions)) and len(rows) > max(grid.width, _FEWEST_EDGES)
    each_comes_again = len(grid.rows) > _MENTION_ROWS or min(mentions.values(), default=0) > 1
    if grid.width == 2:  # integer points that happen to pass the other tests lie on a grid
        are_ids &= len(set(ends)) == len(ends) and all(a != b for a, b in ends)
    if are_names or (are_ids and each_comes_again):
        raise InputError(
            "its rows look like pairs of places, but no header names them from and to; "
            f'pass table="pairs" if they are, or {for_points} if they are points'
        )


def _chosen(grid: Grid, hints: Hints) -> PairTable | None:
    """Three chosen columns are axes in space, unless the first two name places."""
    chosen = hints.columns or ()
    if hints.table == "pairs" and len(chosen) != COLUMNS:
        raise InputError("for pairs, columns= must name the origin, the destination and the value")
    if len(chosen) != COLUMNS:
        return None
    table, (*ends, value) = headers.table_with(grid, hints.use("columns"))
    are_named = pair_headers.end_columns(tuple(table.header[end] for end in ends))
    if hints.table == "pairs" or are_named or all(is_text(table.body.rows[0][i]) for i in ends):
        return PairTable(table, ends, value)
    if not headers.names_coordinates(table.header):
        check_not_pairs(table.body.with_columns([*ends, value]))
    return None


def _named(grid: Grid, may_be_other: bool) -> tuple[Table, list[int]] | None:
    for top, row in grid.possible_headers():
        if ends := pair_headers.end_columns(row):
            if may_be_other and _is_other_table(grid, top, ends):
                return None
            return grid.under_header(top), ends
    return None


def _is_other_table(grid: Grid, top: int, ends: list[int]) -> bool:
    """Whether a header with words such as start and end is above places, times or a matrix."""
    header, *body = grid.rows[top : top + grid.width + 2]
    others = tuple("" if pair_headers.mentions_an_end(title) else title for title in header)
    are_times = body and all(quantities.is_duration(body[0][end]) for end in ends)
    if are_times or headers.names_coordinates(others):
        return True
    if not 1 < len(body) <= grid.width:
        return False
    has_diagonal = len(body) == grid.width and len({row[i] for i, row in enumerate(body)}) == 1
    return has_diagonal or {key(row[0]) for row in body} <= set(map(key, header))


def _with_any_header(grid: Grid, hints: Hints) -> tuple[Table, list[int]]:
    if grid.width == 1:  # only isolated nodes
        grid = Grid([(*row, "") for row in grid.rows], grid.lines, grid.separator, grid.decimal)
    top = _rows_down_to_header(grid, hints)
    titles = grid.rows[top - 1] if top else ("",) * grid.width
    header = tuple(" ".join(title.split()) for title in titles)  # messages have one line
    return Table(header, grid.from_row(top)), pair_headers.end_columns(header) or [0, 1]


def _rows_down_to_header(grid: Grid, hints: Hints) -> int:
    """0 if there is none. A title fills fewer or more cells than the header below it."""
    top = 0
    widths = set()
    for row, next_row in itertools.pairwise([*grid.rows[:HEADER_ROWS], ("",)]):
        is_over_ids = pair_headers.end_columns(row) and looks_numeric(next_row[0])
        if any(map(looks_numeric, row[:COLUMNS])) or (_filled(row) in widths and not is_over_ids):
            break
        widths.add(_filled(row))
        top += 1
        if pair_headers.end_columns(row) or pair_headers.shared_stem(row):
            return top if _is_header_by_name(grid, top - 1, hints) else 0
    if not 0 < top < len(grid.rows):
        return 0
    last, *below = grid.rows[top - 1 :]
    is_over_weights = any(last[2:3]) and looks_numeric(below[0][2])
    if is_over_weights or all(not end or looks_numeric(end) for row in below for end in row[:2]):
        return top
    return int(_is_alone(grid) and is_header(grid, 0, hints, "appear nowhere else"))


def _is_header_by_name(grid: Grid, top: int, hints: Hints) -> bool:
    """Nodes may be called "source" or "node1" too, but then such names come again."""
    row, *below = grid.rows[top:]
    ends = pair_headers.end_columns(row) or [0, 1]
    if any(is_text(title) for title in row[2:]) and below and any(map(looks_numeric, below[0][2:])):
        return True
    stem = pair_headers.shared_stem(row) if not pair_headers.end_columns(row) else None
    if stem:
        alike = [key(name).startswith(stem) for other in below[:_SAMPLE_ROWS] for name in other[:2]]
        if 2 * sum(alike) > len(alike):
            return False
        comes_again = any(alike)
    else:
        titles = {row[end] for end in ends}
        comes_again = not all(titles.isdisjoint(map(operator.itemgetter(i), below)) for i in ends)
    return not comes_again or is_header(grid, top, hints, "are like a header, but also like nodes")


def _is_alone(grid: Grid) -> bool:
    """Whether the first row is the only edge that touches no other."""
    first, *others = grid.rows
    if len(others) < _FEWEST_EDGES or not all(first[:2]) or any(first[2:]):
        return False
    if any(row[0] in first or row[1] in first for row in others if row[1]):
        return False
    mentions = collections.Counter(name for row in others for name in row[:2])
    return not any(mentions[row[0]] == mentions[row[1]] == 1 for row in others if row[1])


def is_header(grid: Grid, row: int, hints: Hints, doubt: str) -> bool:
    """For a row in doubt, which only the user can settle."""
    if hints.header is None:
        first, second = grid.rows[row][:2]
        raise InputError(
            f"line {grid.lines[row]}: {first!r:.40} and {second!r:.40} {doubt}; "
            "pass header=True if that line is a header, or header=False if it is a pair"
        )
    return hints.header


def _lacks_an_end(grid: Grid) -> bool:
    """Under a header such as target,weight, the weights would pass for nodes."""
    titles = [title for title in grid.rows[0] if title]
    has_weights = any(key(title) in pair_headers.WEIGHTS for title in titles)
    if len(titles) != 2 or not has_weights or not any(map(pair_headers.names_an_end, titles)):
        return False
    return not any(title in row for row in grid.rows[1:] for title in titles)  # as nodes would


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _check_all_fit(table: Table) -> None:
    """Any words can be names, so a file of another format would pass for some other graph."""
    header, body = table
    titled = max((column + 1 for column, title in enumerate(header) if title), default=0)
    most = max(titled + 1, _MOST_BARE_COLUMNS)
    if not any(row[1] for row in body.rows) and any(" " in row[0] for row in body.rows):
        raise InputError('no line has two cells; remove any quotes, or pass separator=" "')
    if len(header) <= most:
        return
    for row, line in zip(body.rows, body.lines, strict=True):
        if any(row[most:]):
            raise InputError(
                f"line {line}: an edge is two names and perhaps a weight, but there are "
                f"{_filled(row)} cells; name the columns source, target and weight in a header"
            )


def _third_column(table: Table) -> int | None:
    return 2 if len(table.header) > 2 and any(row[2] for row in table.body.rows) else None


def _chosen_value(header: Row, hints: Hints) -> int | None:
    for name in hints.weight or ():
        chosen = headers.chosen_columns(header, [name]) or headers.numbered_columns(header, [name])
        if chosen:
            hints.use("weight", name)
            return chosen[0]
    return None


def _numeric_columns(table: Table, ends: list[int]) -> list[int]:
    header, body = table
    return [
        column
        for column, title in enumerate(header)
        if column not in ends
        and not (pair_headers.identifies(title) or pair_headers.is_axis(title))
        and any(quantities.looks_like_quantity(row[column]) for row in body.rows[:_SAMPLE_ROWS])
    ]


def _value_column(table: Table, ends: list[int], hints: Hints) -> int | None:
    """The one that the user chose, or else the only one that can hold the values."""
    header = table.header
    chosen = _chosen_value(header, hints)
    if chosen is not None:
        return chosen
    numeric = [i for i in _numeric_columns(table, ends) if not pair_headers.is_date(header[i])]
    candidates = [i for i in numeric if pair_headers.is_measure(header[i])] or numeric
    if len(candidates) > 1:
        titles = [headers.title_of(header, column) for column in candidates]
        choices = " or ".join(f'weight="{title}"' for title in titles)
        raise InputError(f"several columns could be the pairs' values; choose {choices:.200}")
    return candidates[0] if candidates else None
