"""Solutions as tables, with a row for each location of a QAP or each position in a tour."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import output
from kopt_gpu.formats.solutions.contents import Claim, as_named, names
from kopt_gpu.problems import QAP, Problem, reduction_of
from kopt_gpu.tables import cell_numbers, delimited, headers
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.cells import HEADER_ROWS, Grid, Table

_PLAIN_NUMBER = re.compile(r"-(0|[1-9]\d*)(\.\d+)?", re.ASCII)


class _Columns(NamedTuple):
    """The headers of a column of indices and of their names, and the problem's own names."""

    numbers: str
    names: str = ""
    labels: Sequence[object] | None = None


def text_of(problem: Problem, solution: np.ndarray) -> str:
    place, entry = _columns_of(problem)
    places = range(problem.n)
    indices = solution.tolist()
    columns: dict[str, Sequence[object]] = {place.numbers: places, entry.numbers: indices}
    if isinstance(problem, QAP):
        columns[place.names] = names(place.labels, places)
        columns[entry.names] = names(entry.labels, indices)
    else:
        columns[entry.names] = names(entry.labels, indices)
        legs = reduction_of(problem).legs(solution).tolist()
        columns["to_next"] = legs
        columns["so_far"] = [0, *itertools.accumulate(legs)][: problem.n]
        for title, values in problem.attributes.items():
            columns[_unused(title, columns)] = [_as_cell(values[city]) for city in indices]
    rows = itertools.zip_longest(*columns.values())  # the last city of a path has no next
    return output.csv_text(list(columns), rows)


def _unused(title: str, columns: Iterable[str]) -> str:
    """A user's column, such as city, must not be taken for one of ours."""
    while headers.chosen_columns(tuple(columns), [title]):
        title = f"your {title}"
    return title


def _as_cell(value: object) -> object:
    """A file's -1.5 is a number again, so that it is not guarded as a formula would be."""
    if isinstance(value, str) and _PLAIN_NUMBER.fullmatch(value):
        return Decimal(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def parse(content: str, problem: Problem) -> Claim:
    """Each row has a place and its entry. Rows may be sorted in any way."""
    place, entry = _columns_of(problem)
    grid = delimited.parse(content, Hints())
    for top, row in enumerate(grid.rows[:HEADER_ROWS]):
        columns = headers.chosen_columns(row, [place.numbers, entry.numbers])
        if not columns:
            continue
        body = grid.from_row(top + 1)
        places, entries = _numbers_in(body, columns)
        if (np.sort(places) != np.arange(len(places))).any():
            raise InputError(f"the column {place.numbers} must count from 0, with no gap or repeat")
        places = _as_named(places, place, Table(row, body))
        entries = _as_named(entries, entry, Table(row, body))
        legs = headers.chosen_columns(row, ["to_next"])
        is_open = bool(legs) and sum(not cells[legs[0]] for cells in body.rows) == 1
        return Claim(solution=entries[np.argsort(places)], is_open=is_open)
    if not isinstance(problem, QAP) and headers.chosen_columns(grid.rows[0], ["location", "item"]):
        raise InputError("it is a QAP's solution, but the problem is a TSP; is flow= missing?")
    raise InputError(f"no header row has the columns {place.numbers} and {entry.numbers}")


def _columns_of(problem: Problem) -> tuple[_Columns, _Columns]:
    """Those of the places, and those of their entries."""
    if isinstance(problem, QAP):
        return (
            _Columns(numbers="location", names="location_name", labels=problem.locations),
            _Columns(numbers="item", names="item_name", labels=problem.items),
        )
    return (
        _Columns(numbers="position"),
        _Columns(numbers="city", names="name", labels=problem.labels),
    )


def _as_named(numbers: np.ndarray, columns: _Columns, table: Table) -> np.ndarray:
    for column in headers.chosen_columns(table.header, [columns.names]):
        return as_named(numbers, [row[column] for row in table.body.rows], columns.labels)
    return numbers


def _numbers_in(body: Grid, columns: list[int]) -> np.ndarray:
    """A row of numbers for each of the columns."""

    def line_of(index: int) -> str:
        return f"line {body.lines[index // len(columns)]}"

    cells = [row[i] for row in body.rows for i in columns]
    return cell_numbers.parse(body, cells, line_of).reshape(-1, len(columns)).T
