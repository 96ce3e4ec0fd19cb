"""The output of a batch job: a table, arrays or lines of text, by the ending of its name."""

import io
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import output, tour_lines
from kopt_gpu.formats.instance_sets import Problems
from kopt_gpu.formats.set_rows import Row
from kopt_gpu.problems import TSP, Problem, ProblemBatch

FORMAT_VERSION = 1  # of the arrays
_NO_ANSWER = -1  # in the arrays' solutions


def check_name(path: Path) -> None:
    """Refuse, before any file is read, a path that could not be written."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: name it .csv, .npz or .txt")
    output.check_writable(path)


def check_form(path: Path, problems: Problems) -> None:
    """Refuse, before the search, a form that could not hold the results."""
    suffix = path.suffix.lower()
    forms = [problems[0]] if isinstance(problems, ProblemBatch) else problems
    if suffix == ".npz" and len({problem.n for problem in forms}) > 1:
        raise InputError(f"cannot write {path}: arrays need instances of one size; name it .csv")
    if suffix == ".txt" and not all(map(_fits_a_line, forms)):
        raise InputError(
            f"cannot write {path}: its lines hold only closed tours of points with an x and a y; "
            "name it .csv"
        )


def _fits_a_line(problem: Problem) -> bool:
    if not isinstance(problem, TSP) or problem.coordinates is None:
        return False
    return problem.closed and problem.coordinates.shape[1] == 2


def write(path: Path, rows: Sequence[Row]) -> None:
    """At least one row must have a size."""
    output.write_atomically(path, _WRITERS[path.suffix.lower()](rows))


def _as_table(rows: Sequence[Row]) -> bytes:
    records = [_cells(index, row) for index, row in enumerate(rows)]
    text = output.csv_text(list(records[0]), (record.values() for record in records))
    return text.encode(errors="backslashreplace")  # a file's name need not be Unicode


def _cells(index: int, row: Row) -> dict[str, object]:
    solution = [] if row.solution is None else row.solution.tolist()
    labels = row.labels
    named = [] if labels is None else ["" if item < 0 else str(labels[item]) for item in solution]
    return {
        "index": index,
        "name": row.name,
        "n": row.n,
        "cost": row.cost,
        "reference_cost": row.reference_cost,
        "gap_percent": row.gap_percent,
        "status": row.status,
        "solution": " ".join(map(str, solution)),
        "labels": " | ".join(named),
        "error": row.error,
    }


def _as_arrays(rows: Sequence[Row]) -> bytes:
    """An instance with no answer keeps its row, so that the rows match those of the input."""
    solved = np.array([row.solution is not None for row in rows])
    solutions = np.full((len(rows), max(row.n or 0 for row in rows)), _NO_ANSWER, np.int64)
    for index, row in enumerate(rows):
        if row.solution is not None:
            solutions[index] = row.solution
    is_whole = not any(isinstance(row.cost, float) for row in rows)
    no_cost = _NO_ANSWER if is_whole else math.nan  # integers have no NaN, and floats would round
    file = io.BytesIO()
    np.savez(
        file,
        format_version=FORMAT_VERSION,
        names=[row.name for row in rows],
        solved=solved,
        solutions=solutions,
        costs=[no_cost if row.cost is None else row.cost for row in rows],
        gap_percent=[math.nan if row.gap_percent is None else row.gap_percent for row in rows],
        status=[row.status for row in rows],
    )
    return file.getvalue()


def _as_lines(rows: Sequence[Row]) -> bytes:
    """An instance with no answer is left out: each line has its own points."""
    lines = (
        tour_lines.text_of(row.points, row.solution).encode()
        for row in rows
        if row.points is not None and row.solution is not None
    )
    return b"".join(lines)


_WRITERS: dict[str, Callable[[Sequence[Row]], bytes]] = {
    ".csv": _as_table,
    ".npz": _as_arrays,
    ".txt": _as_lines,
}
