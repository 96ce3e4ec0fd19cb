"""Sorting many problems into batches, each of one shape and with one method."""

import contextlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.driver.arguments import Placement, Rules
from kopt_gpu.driver.batch import Batch, as_array
from kopt_gpu.driver.presenters import name_of
from kopt_gpu.driver.starts import Starts, checked_starts, rows_of
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, on_device_of
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import (
    QAP,
    TSP,
    Core,
    Problem,
    ProblemBatch,
    QAPBatch,
    Reduction,
    TSPReduction,
    reduction_of,
)
from kopt_gpu.problems.listed import Listed
from kopt_gpu.problems.tsp.cities import are_asymmetric


@dataclass(frozen=True, kw_only=True)
class Request:
    """What is to be done with many problems."""

    method: str | Method[Core]
    seed: int
    initial: Starts | None = None  # for all the problems, even if only some are solved
    only: Sequence[int] | None = None  # the numbers of those to solve, rising; at least one


class Planned(NamedTuple):
    batches: list[Batch]
    method: str  # the name of the one that was asked for


def plan(
    problems: ProblemBatch | list[Problem], request: Request, rules: Rules, placement: Placement
) -> Planned:
    rows = None if request.initial is None else rows_of(request.initial)
    if rows is not None and len(rows) != len(problems):
        raise InputError(f"initial has {len(rows)} solutions for {len(problems)} problems")
    if isinstance(problems, ProblemBatch):
        with on_device_of(reduction_of(problems).home):
            return _plan_batch(problems, rows, request, rules, placement)
    return _plan_list(problems, rows, request, rules, placement)


def _seconds_each(rules: Rules, placement: Placement, count: int) -> float | None:
    """About how long each of so many problems gets."""
    limit = rules.time_limit
    return None if limit is None else limit * min(placement.threads / count, 1)


def _plan_batch(
    problems: ProblemBatch,
    rows: Sequence[ArrayInput] | None,
    request: Request,
    rules: Rules,
    placement: Placement,
) -> Planned:
    number = _most_demanding(problems)
    example = problems[number]
    with _blaming(number, example):
        asked = choose.resolve(example, request.method)
    numbers = request.only or range(len(problems))
    seconds = _seconds_each(rules, placement, len(numbers))
    starts = None
    if rows is not None:
        whole = reduction_of(problems)

        def check_row(i: int, row: ArrayInput) -> np.ndarray:
            return whole.several(slice(i, i + 1)).checked(row, f"initial[{i}]")

        starts = checked_starts(whole, rows, check_row)

    batches = []
    for kind in _kinds(problems, numbers, asked, number):
        typical = example if kind.example == number else problems[kind.example]
        to_run = choose.to_run(typical, asked, seconds, placement.backend, len(numbers))
        if to_run.on_places:
            return _plan_list(list(problems), rows, request, rules, placement)
        reduction = choose.reduction_for(problems, to_run)
        is_all = len(kind.numbers) == len(problems)
        batch = Batch(
            method=to_run,
            problems=reduction if is_all else reduction.several(as_array(kind.numbers)),
            seed=request.seed,
            numbers=kind.numbers,
            starts=None if starts is None else _rows_numbered(starts, kind.numbers),
            timed=rules.timed,
        )
        batches.append(batch)
    return Planned(batches, asked.name)


def _rows_numbered(rows: Array, numbers: Sequence[int]) -> Array:
    if len(numbers) == len(rows):
        return rows
    if isinstance(rows, list):
        return [rows[number] for number in numbers]
    with on_device_of(rows):
        return rows[as_array(numbers)]


class _Kind(NamedTuple):
    """Those instances of a batch that get one method."""

    example: int  # the instance that it is chosen for
    numbers: Sequence[int]


def _kinds(
    problems: ProblemBatch, numbers: Sequence[int], method: Method[Core], example: int
) -> list[_Kind]:
    """All are of the example's kind, unless the method treats graph matchings apart."""
    if not isinstance(problems, QAPBatch) or not choose.treats_matchings_apart(method):
        return [_Kind(example, numbers)]
    matchings = reduction_of(problems).matchings
    wanted = as_array(numbers)
    kinds = [
        _Kind(example=int(alike.argmax()), numbers=wanted[alike[wanted]].tolist())
        for alike in (~matchings, matchings)
    ]
    return [kind for kind in kinds if kind.numbers]


def _most_demanding(problems: ProblemBatch) -> int:
    """An instance whose method will do for all: the first asymmetric one, if there is any."""
    reduction = reduction_of(problems)
    if not isinstance(reduction, TSPReduction) or reduction.symmetric:
        return 0
    table = reduction.cities.table
    return 0 if are_asymmetric(table[:1]).any() else int(are_asymmetric(table).argmax())


def _plan_list(
    problems: list[Problem],
    rows: Sequence[ArrayInput] | None,
    request: Request,
    rules: Rules,
    placement: Placement,
) -> Planned:
    wanted = None if request.only is None else set(request.only)
    batches = []
    name = ""
    for group in _groups(problems, request.method):
        numbers = [number for number in group if wanted is None or number in wanted]
        if not numbers:
            continue
        first = problems[group[0]]  # wanted or not, so that the method is always the same
        with _blaming(group[0], first):
            asked = choose.resolve(first, request.method)
        name = asked.name
        seconds = _seconds_each(rules, placement, len(wanted or problems))
        to_run = choose.to_run(first, asked, seconds, placement.backend, len(numbers))
        reductions = [choose.reduction_for(problems[number], to_run) for number in numbers]
        listed = Listed(reductions)
        batch = Batch(
            method=to_run,
            problems=listed,
            seed=request.seed,
            numbers=numbers,
            starts=None if rows is None else _listed_starts(listed, reductions, rows, numbers),
            timed=rules.timed,
        )
        batches.append(batch)
    return Planned(batches, name)


def _listed_starts(
    listed: Listed,
    reductions: Sequence[Reduction[Core]],
    rows: Sequence[ArrayInput],
    numbers: Sequence[int],
) -> Array:
    def check_row(i: int, row: ArrayInput) -> np.ndarray:
        return reductions[i].checked(row, f"initial[{numbers[i]}]")

    return checked_starts(listed, _rows_numbered(rows, numbers), check_row)


@contextlib.contextmanager
def _blaming(number: int, problem: object) -> Iterator[None]:
    """Say which problem an InputError is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_of(number, problem)}: {error}") from None


def _groups(problems: Sequence[Problem], method: str | Method[Core]) -> list[list[int]]:
    """The numbers of the problems that can share a batch."""
    groups: dict[Hashable, list[int]] = {}
    reduce_qap = None
    for number, problem in enumerate(problems):
        try:  # `_blaming` would cost as much as a short search, for each problem
            reduction: Reduction[Core]
            if isinstance(problem, QAP):
                reduce_qap = reduce_qap or _qap_reducer(choose.resolve(problem, method))
                reduction = reduce_qap(problem)
            elif isinstance(problem, TSP):
                reduction = reduction_of(problem)
            else:
                raise choose.not_a_problem(problem)
            key = reduction.shape, reduction.n, reduction.maximize, reduction.whole
        except InputError as error:
            raise InputError(f"{name_of(number, problem)}: {error}") from None
        groups.setdefault(key, []).append(number)
    return list(groups.values())


def _qap_reducer(method: Method[Core]) -> Callable[[QAP], Reduction[Core]]:
    """A QAP has two cores, and only the one that will be searched is made."""
    if not method.on_graphs and not choose.treats_matchings_apart(method):
        return reduction_of
    return lambda problem: choose.reduction_for(problem, choose.suited(problem, method))
