"""What a batch job has to say of each instance of its input, whatever form that is written in."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.driver.answers import Answer
from kopt_gpu.driver.best import infeasible
from kopt_gpu.formats.instance_sets import Entry, InstanceSet, Problems
from kopt_gpu.problems import QAP, TSP, Problem, ProblemBatch, TSPBatch, TSPReduction, reduction_of
from kopt_gpu.problems.best_known import gap_percent

FAILED = "failed"
UNFINISHED = "unfinished"  # the job was stopped first


@dataclass(kw_only=True, slots=True)
class Row:
    """None stands for what is unknown."""

    name: str
    status: str  # an answer's, FAILED or UNFINISHED
    error: str | None = None
    n: int | None = None
    points: np.ndarray | None = None
    labels: Sequence[Hashable] | None = None  # of the cities, or of the items
    solution: np.ndarray | None = None
    cost: int | float | None = None
    came_with_tour: bool = False
    reference_cost: int | float | None = None  # of that tour, or else the best known
    gap_percent: float | None = None  # positive if the cost is worse than the reference


class _Instance(NamedTuple):
    """What a row needs of a problem. A batch gives it without making one for each instance."""

    form: Problem  # the problem, or another with the same size and options
    points: np.ndarray | None
    reference_cost: int | float | None
    is_whole: bool = False  # a batch's integer costs are floats if another is infinite


def rows_of(
    found: InstanceSet, answers: Mapping[int, Answer], refused: Mapping[int, str]
) -> list[Row]:
    """A row for each entry. The answers, and the errors of refused problems, go by number."""
    instances = enumerate(_instances(found.problems, [entry.tour for entry in found.sound]))
    rows = []
    for entry in found.entries:
        if entry.error is not None:
            rows.append(Row(name=entry.name, status=FAILED, error=entry.error))
            continue
        number, instance = next(instances)
        row = _unfinished(entry, instance)
        answer = answers.get(number)
        if number in refused:
            row.status = FAILED
            row.error = refused[number]
        elif answer is not None and answer.cost == math.inf:
            row.status = FAILED
            row.error = f"{entry.origin}: {infeasible(proven=answer.status == 'optimal')}"
        elif answer is not None:
            row.status = answer.status
            row.solution = answer.solution
            row.cost = int(answer.cost) if instance.is_whole else answer.cost
            row.gap_percent = _gap(answer.cost, row.reference_cost, instance.form.maximize)
        rows.append(row)
    return rows


def _unfinished(entry: Entry, instance: _Instance) -> Row:
    form = instance.form
    reference = instance.reference_cost
    if reference == math.inf:
        reference = None
    elif reference is not None and instance.is_whole:
        reference = int(reference)
    return Row(
        name=entry.name,
        status=UNFINISHED,
        n=form.n,
        points=instance.points,
        labels=form.items if isinstance(form, QAP) else form.labels,
        came_with_tour=entry.tour is not None,
        reference_cost=reference,
    )


def _gap(cost: float, reference: float | None, maximize: bool) -> float | None:
    gap = gap_percent(cost, reference)
    if gap is None or reference is None:
        return None
    is_worse = cost < reference if maximize else cost > reference
    return abs(gap) if is_worse or gap == 0 else -abs(gap)


def _instances(problems: Problems, tours: list[np.ndarray | None]) -> Iterator[_Instance]:
    if not isinstance(problems, ProblemBatch):
        for problem, tour in zip(problems, tours, strict=True):
            points = problem.coordinates if isinstance(problem, TSP) else None
            reference = problem.best_known if tour is None else problem.cost(tour)
            yield _Instance(problem, points, reference)
        return
    form = problems[0]
    stack = problems.coordinates if isinstance(problems, TSPBatch) else None
    costs = _tour_costs(problems, tours)
    reduction = reduction_of(problems)
    is_whole = isinstance(reduction, TSPReduction) and reduction.cities.whole
    for number in range(len(problems)):
        points = None if stack is None else stack[number]
        yield _Instance(form, points, costs.get(number), is_whole)


def _tour_costs(batch: ProblemBatch, tours: list[np.ndarray | None]) -> dict[int, int | float]:
    given = {number: tour for number, tour in enumerate(tours) if tour is not None}
    if not given:
        return {}
    costs = (
        reduction_of(batch).several(np.array(list(given))).measure(np.array(list(given.values())))
    )
    return dict(zip(given, costs.tolist(), strict=True))
