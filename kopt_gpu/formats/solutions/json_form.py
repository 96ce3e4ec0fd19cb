"""Solutions as JSON."""

import json
import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import Labels
from kopt_gpu.errors import InputError
from kopt_gpu.formats.solutions.contents import Claim, as_named, names
from kopt_gpu.problems import TSP, Problem, reduction_of
from kopt_gpu.problems.best_known import gap_percent

FORMAT_VERSION = 1
# JSON's integers have no limit, but a stated cost must convert to a float to be compared.
_LARGEST_COST = 1e308


def describe(problem: Problem, solution: np.ndarray) -> dict[str, object]:
    """The JSON form of a checked solution."""
    cost = reduction_of(problem).cost(solution)
    indices = solution.tolist()
    record: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "name": problem.name,
        "n": problem.n,
        "cost": cost if math.isfinite(cost) else None,
        "best_known": problem.best_known,
        "gap_percent": gap_percent(cost, problem.best_known),
        "solution": indices,
    }
    if isinstance(problem, TSP):
        record["closed"] = problem.closed
        record["metric"] = problem.metric
        record["unit"] = problem.unit
        record["labels"] = names(problem.labels, indices)
    else:
        record["locations"] = names(problem.locations, range(problem.n))
        record["labels"] = names(problem.items, indices)
    return record


def text_of(problem: Problem, solution: np.ndarray, details: Mapping[str, object] | None) -> str:
    record = describe(problem, solution)
    record.update(details or {})
    return json.dumps(record) + "\n"


def claim_of(record: object, problem: Problem) -> Claim:
    """An object that has a "solution", or just the list."""
    if not isinstance(record, dict):
        record = {"solution": record}
    if record.get("format_version", FORMAT_VERSION) not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError("it was written by a later version of kopt-gpu; upgrade to read it")
    solution = record.get("solution")
    if not isinstance(solution, list):
        raise InputError('it has no list named "solution"')
    cost = record.get("cost")
    return Claim(
        solution=_following_names(solution, record, problem),
        cost=cost if isinstance(cost, int | float) and abs(cost) < _LARGEST_COST else None,
        is_open=record.get("closed") is False,
    )


def _following_names(solution: list, record: dict, problem: Problem) -> ArrayLike:
    entries = inputs.as_indices("the solution", solution)
    if isinstance(problem, TSP):
        return _as_named(entries, record.get("labels"), problem.labels)
    places = _as_named(np.arange(len(entries)), record.get("locations"), problem.locations)
    return _as_named(entries, record.get("labels"), problem.items)[np.argsort(places)]


def _as_named(numbers: np.ndarray, written: object, labels: Labels | None) -> np.ndarray:
    fits = isinstance(written, list) and len(written) == len(numbers)
    return as_named(numbers, cast("list", written), labels) if fits else numbers
