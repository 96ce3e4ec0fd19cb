"""Solutions as tables, with a row for each location of a QAP or each position in a tour."""

import itertools

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import delimited, output
from kopt_gpu.formats.solutions.contents import Claim, names
from kopt_gpu.problems import QAP, Problem, reduction_of
from kopt_gpu.problems.tables import cell_numbers, headers
from kopt_gpu.problems.tables.cells import HEADER_ROWS, Grid


def text_of(problem: Problem, solution: np.ndarray) -> str:
    places = range(problem.n)
    indices = solution.tolist()
    if isinstance(problem, QAP):
        columns = {
            "location": places,
            "item": indices,
            "location_name": names(problem.locations, places),
            "item_name": names(problem.items, indices),
        }
    else:
        columns = {
            "position": places,
            "city": indices,
            "name": names(problem.labels, indices),
            "to_next": reduction_of(problem).legs(solution).tolist(),
        }
    rows = itertools.zip_longest(*columns.values())  # the last city of a path has no next
    return output.csv_text(list(columns), rows)


def parse(content: str, problem: Problem) -> Claim:
    """Only two columns are read: the place and its entry. Rows may be sorted in any way."""
    place = "location" if isinstance(problem, QAP) else "position"
    entry = "item" if isinstance(problem, QAP) else "city"
    grid = delimited.parse(content)
    for top, row in enumerate(grid.rows[:HEADER_ROWS]):
        columns = headers.chosen_columns(row, [place, entry])
        if not columns:
            continue
        places, entries = _numbers_in(grid.from_row(top + 1), columns)
        order = np.argsort(places)
        if (places[order] != np.arange(len(places))).any():
            raise InputError(f"the column {place} must count from 0, with no gap or repeat")
        return Claim(solution=entries[order])
    if not isinstance(problem, QAP) and headers.chosen_columns(grid.rows[0], ["location", "item"]):
        raise InputError("it is a QAP's solution, but the problem is a TSP; is --flow missing?")
    raise InputError(f"no header row has the columns {place} and {entry}")


def _numbers_in(body: Grid, columns: list[int]) -> np.ndarray:
    """A row of numbers for each of the columns."""

    def line_of(index: int) -> str:
        return f"line {body.lines[index // len(columns)]}"

    cells = [row[i] for row in body.rows for i in columns]
    return cell_numbers.parse(body, cells, line_of).reshape(-1, len(columns)).T
