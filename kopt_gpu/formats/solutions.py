"""Solution files: .sln and .tour count from 1; CSV and JSON count from 0."""

import json
import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import cells, output, text, tsplib
from kopt_gpu.formats.instances import File, kind_of, naming
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of
from kopt_gpu.problems.best_known import gap_percent

FORMAT_VERSION = 1  # of the JSON form


class Stored(NamedTuple):
    solution: np.ndarray
    stated_cost: float | None = None


def same_cost(found: float, stated: float) -> bool:
    return found == stated if isinstance(found, int) else math.isclose(found, stated, rel_tol=1e-9)


def _from_listing(content: str, first_line: int, skip: int, problem: Problem) -> np.ndarray:
    """Numbers that count from 1, or from 0. Errors speak of them as the file does."""
    values = text.numbers(content, first_line)[skip:]
    what, count = ("item", len(problem.flow)) if isinstance(problem, QAP) else ("city", problem.n)
    if isinstance(problem, TSP):
        values = values[: np.append(values, -1).tolist().index(-1)]
        values = values[:-1] if len(values) == count + 1 and values[0] == values[-1] else values

    def refuse(index: Any, cause: str) -> InputError:
        return InputError(
            f"line {text.line_of_word(content, skip + int(index), first_line)}: {cause}"
        )

    if len(values) != problem.n:
        raise refuse(problem.n, f"it lists {len(values)} entries, but the problem has {problem.n}")
    base = int(values.max() >= count or values.min() > 0)
    spare = (values == base - 1) & (count < problem.n)
    bad = ~spare & ((values < base) | (values >= count + base) | (values != np.rint(values)))
    if bad.any():
        raise refuse(
            bad.argmax(), f"{values[bad.argmax()]} is no {what} of {base} to {count + base - 1}"
        )
    repeated = ~spare
    repeated[np.unique(values, return_index=True)[1]] = False
    if repeated.any():
        raise refuse(
            repeated.argmax(), f"{what} {values[repeated.argmax()]} appears more than once"
        )
    return values.astype(np.int64) - base


def _sln(content: str, problem: QAP) -> Stored:
    """The first line has n and the cost, or one of them, or is missing."""
    content = text.without_comments(content).replace(",", " ").replace(";", " ")
    values, head = text.numbers(content), content.lstrip().partition("\n")[0].split()
    skip = len(head) if len(head) <= 2 and len(values) > len(head) else 0
    skip = len(values) - problem.n if not skip and 0 < len(values) - problem.n <= 2 else skip
    skip = 0 if len(values) == problem.n and values[0] != problem.n else skip
    if skip == 2 and values[0] != problem.n:
        raise InputError(f"line 1: it is for size {head[0]}, but the problem has size {problem.n}")
    solution, stated = _from_listing(content, 1, skip, problem), None
    if skip == 2 or (skip == 1 and values[0] != problem.n):
        stated = text.numbers(content.split(None, skip)[skip - 1])[0].item()
    if (
        stated is not None
        and solution.min() >= 0
        and not same_cost(reduction_of(problem).cost(solution), stated)
    ):
        inverse = np.argsort(solution)  # some published files list each item's location
        solution = inverse if same_cost(reduction_of(problem).cost(inverse), stated) else solution
    return Stored(solution, stated)


def _tour(content: str, problem: TSP) -> Stored:
    found = tsplib.entries(content)
    if "DIMENSION" in found and (n := tsplib.dimension(found["DIMENSION"])) != problem.n:
        line = found["DIMENSION"].line
        raise InputError(f"line {line}: DIMENSION is {n}, but the problem has {problem.n} cities")
    if found and "TOUR_SECTION" not in found:
        raise InputError("line 1: TOUR_SECTION is missing")
    line, listing = found.get("TOUR_SECTION", (1, text.without_comments(content)))
    return Stored(_from_listing(listing.replace(",", " "), line, 0, problem))


def _json(content: str) -> Stored:
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error})") from None
    record = record if isinstance(record, dict) else {"solution": record}
    if str(record.get("format_version", FORMAT_VERSION)) != str(FORMAT_VERSION):
        raise InputError("it was written by a later version of kopt-gpu; upgrade to read it")
    if not isinstance(record.get("solution"), list):
        raise InputError('it has no list named "solution"')
    cost = record.get("cost")
    return Stored(
        record["solution"], cost if isinstance(cost, int | float) and abs(cost) < 1e308 else None
    )


def _csv(content: str, problem: Problem) -> Stored:
    """Rows may be sorted in any way: the first of the two columns gives their order."""
    grid = cells.from_text(content, None, None)
    wanted = ("location", "item") if isinstance(problem, QAP) else ("position", "city")
    for top, row in enumerate(grid.rows[:50]):
        header = [cells.key(cell) for cell in row]
        if set(wanted) <= set(header):
            found = [line[header.index(name)] for line in grid.rows[top + 1 :] for name in wanted]
            places = [f"line {line}" for line in grid.lines[top + 1 :] for _ in wanted]
            pairs = cells.numbers(grid, found, places.__getitem__).reshape(-1, 2)
            pairs = pairs[np.argsort(pairs[:, 0])]
            if (pairs[:, 0] != np.arange(len(pairs))).any():
                raise InputError(f"the column {wanted[0]} must count from 0, with no gap or repeat")
            return Stored(pairs[:, 1])
    raise InputError(f"no header row has the columns {wanted[0]} and {wanted[1]}")


def read_stored(path: File, problem: Problem) -> Stored:
    if not isinstance(problem, QAP | TSP):
        raise InputError(f"a solution is read for a QAP or a TSP, not {type(problem).__name__}")
    with naming(path) as file:
        content = text.decode(text.read_bytes(file)).content
        if kind_of(file) == ".json" or content.lstrip().startswith("{"):
            found = _json(content)
        elif kind_of(file) in (".csv", ".tsv"):
            found = _csv(content, problem)
        else:
            found = _sln(content, problem) if isinstance(problem, QAP) else _tour(content, problem)
        solution = reduction_of(problem).checked(found.solution)
    cost, stated = reduction_of(problem).cost(solution), found.stated_cost
    if stated is not None and not same_cost(cost, stated):
        warnings.warn(
            f"{path} states the cost {stated}, but its solution costs {cost}", stacklevel=3
        )
    return Stored(solution, stated)


def read_solution(path: File, problem: Problem) -> np.ndarray:
    """A checked, 0-based solution from a .sln, .tour, CSV or JSON file."""
    return read_stored(path, problem).solution


def _names(labels: Any, indices: Any) -> list[Any]:
    names = (None if i < 0 else labels[i] if labels else i for i in indices)
    return [name if isinstance(name, str | int | None) else str(name) for name in names]


def describe(problem: Problem, solution: np.ndarray) -> dict[str, Any]:
    """The JSON form of a solution."""
    cost, indices = reduction_of(problem).cost(solution), solution.tolist()
    record = {
        "format_version": FORMAT_VERSION,
        "name": problem.name,
        "n": problem.n,
        "cost": cost if math.isfinite(cost) else None,
        "best_known": problem.best_known,
        "gap_percent": gap_percent(cost, problem.best_known),
        "solution": indices,
    }
    if isinstance(problem, TSP):
        return record | {"metric": problem.metric, "labels": _names(problem.labels, indices)}
    locations = _names(problem.locations, range(problem.n))
    return record | {"locations": locations, "labels": _names(problem.items, indices)}


def check_output(path: Path, problem: Problem) -> None:
    if kind_of(path) in ((".tour",) if isinstance(problem, QAP) else (".sln",)) or (
        kind_of(path) in (".xlsx", ".xls", ".tsv", ".npy", ".npz") or path.suffix == ".gz"
    ):
        own = ".sln" if isinstance(problem, QAP) else ".tour"
        raise InputError(f"cannot write {path}: name it {own}, .csv or .json")
    output.check_writable(path)


def write_solution(
    path: File, problem: Problem, solution: Any, *, details: dict[str, Any] | None = None
) -> None:
    """Write CSV or JSON if the name says so, and else .sln or .tour. JSON gets the `details`."""
    solution = reduction_of(problem).checked(solution)
    with naming(path) as file:
        kind = kind_of(file)
    check_output(file, problem)
    record, listing = describe(problem, solution), (solution + 1).tolist()
    if kind == ".json":
        content = json.dumps(record | (details or {})) + "\n"
    elif kind == ".csv" and isinstance(problem, QAP):
        columns = range(problem.n), record["solution"], record["locations"], record["labels"]
        header = "location", "item", "location_name", "item_name"
        content = output.csv_text(header, zip(*columns, strict=True))
    elif kind == ".csv" and isinstance(problem, TSP):
        legs = [*reduction_of(problem).legs(solution).tolist(), None]
        columns = range(problem.n), record["solution"], record["labels"], legs
        content = output.csv_text(
            ("position", "city", "name", "to_next"), zip(*columns, strict=False)
        )
    elif isinstance(problem, QAP):
        content = f"{problem.n} {record['cost']}\n{' '.join(map(str, listing))}\n"
    else:
        name = " ".join(str(problem.name or "tour").split())
        head = f"NAME : {name}\nCOMMENT : Length {record['cost']}\nTYPE : TOUR"
        head += f"\nDIMENSION : {problem.n}"
        content = "\n".join([head, "TOUR_SECTION", *map(str, listing), "-1", "EOF", ""])
    output.write_atomically(file, content)
