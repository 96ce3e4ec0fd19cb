"""`solve_many`: one run on each of many problems, with a batch for each shape."""

import contextlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np

from kopt_gpu import methods
from kopt_gpu.driver.answers import AnswerHook, Answering, Relay
from kopt_gpu.driver.arguments import (
    Placement,
    Rules,
    Seed,
    Starts,
    as_seed,
    encoded_start,
    rows_of,
    thread_count,
)
from kopt_gpu.driver.batch import Batch
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.loop import drive
from kopt_gpu.driver.problem_list import ProblemList, name_of
from kopt_gpu.driver.schedule import InOrder, ShortParts, TimeShares
from kopt_gpu.driver.whole_batch import WholeBatch, checked_starts
from kopt_gpu.errors import InputError
from kopt_gpu.methods import Method
from kopt_gpu.problems import (
    QAP,
    TSP,
    Core,
    Problem,
    ProblemBatch,
    QAPBatch,
    TSPBatch,
    reduction_of,
)
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.result import Result, Results

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, kw_only=True)
class Request:
    """What is to be done with many problems."""

    method: str | Method[Core]
    seed: int
    initial: Starts | None = None  # for all the problems, even if only some are solved
    only: Sequence[int] | None = None  # the numbers of those to solve, rising; at least one

    def numbers_among(self, count: int) -> Sequence[int]:
        return range(count) if self.only is None else self.only


@overload
def solve_many(  # type: ignore[overload-overlap]
    problems: ProblemBatch,
    method: str | Method[Core] = ...,
    *,
    seed: Seed = ...,
    initial: Starts | None = ...,
    backend: str = ...,
    threads: int | None = ...,
    client: "Client | None" = ...,
    progress: bool = ...,
    time_limit: float | None = ...,
) -> Results: ...
@overload
def solve_many(
    problems: Iterable[Problem],
    method: str | Method[Core] = ...,
    *,
    seed: Seed = ...,
    initial: Starts | None = ...,
    backend: str = ...,
    threads: int | None = ...,
    client: "Client | None" = ...,
    progress: bool = ...,
    time_limit: float | None = ...,
) -> list[Result]: ...
def solve_many(
    problems: Iterable[Problem],
    method: str | Method[Core] = "auto",
    *,
    seed: Seed = None,
    initial: Starts | None = None,
    backend: str = "auto",
    threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = False,
    time_limit: float | None = None,
) -> list[Result] | Results:
    """Solve each of many problems once. Those of one size run as a batch.

    Parameters
    ----------
    problems : iterable of QAP or TSP, or a batch
        What to solve, in any mix of sizes. For thousands of small problems, make a batch with
        `TSP.batch`, `QAP.batch` or `read_many`.
    method : str or method object, default "auto"
        A name such as ``"fikls"``, or an object with parameters.
    seed : int or numpy.random.Generator, optional
        Problem i gets the random numbers of restart i of this seed.
    initial : sequence of array_like, optional
        A start for each problem. No result is worse than its start.
    backend : {"auto", "numba", "numpy", "jax", "cupy"}, default "auto"
        Where to run. ``"auto"`` takes an accelerator for a large batch.
    threads : int, optional
        How many problems at a time on the CPU. None or -1 is every core that the process may use.
    client : distributed.Client, optional
        Run on this Dask cluster.
    progress : bool, default False
        Show a bar on standard error, if that is a terminal.
    time_limit : float, optional
        Seconds for the whole call. They are shared among the problems by size, and time that one
        does not use goes to the others. Every problem gets an answer: one that the time did not
        reach gets its start, or else a solution that was not searched.

    Returns
    -------
    list of Result, or Results
        One for each problem, in order. For a batch it is a `Results`, which also has them as
        arrays.

    Raises
    ------
    InputError
        If an argument is bad, or some problem has no tour without a forbidden edge. The message
        names the problem. In the second case ``results`` has the list, with None at such problems.
    Interrupted
        After Ctrl-C. Its ``result`` is the list, with None at the problems not yet solved.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problems = [kopt.taillard(n) for n in (12, 15, 20)]
    >>> results = kopt.solve_many(problems, time_limit=0.2)
    >>> [len(result.solution) for result in results]
    [12, 15, 20]
    """
    call = Call(Rules(time_limit=time_limit, progress=progress))
    placement = Placement(backend=backend, threads=thread_count(threads), client=client)
    request = Request(method=method, seed=as_seed(seed), initial=initial)
    schedule = TimeShares if call.rules.timed else InOrder
    if isinstance(problems, ProblemBatch):
        batches, whole = _plan_batch(problems, request, call.rules, placement)
        return drive(batches, whole, call, placement, schedule)
    problems = _as_list(problems)
    starts = _starts_for(problems, initial)
    if not problems:
        return []
    batches, collector = _plan_list(problems, starts, request, call.rules, placement)
    return drive(batches, collector, call, placement, schedule)


def run_some(
    problems: ProblemBatch | list[Problem],
    request: Request,
    call: Call,
    placement: Placement,
    on_answers: AnswerHook,
) -> str:
    """`solve_many` for the command: answers go to the hook as they come, even infeasible ones.

    It returns the backend. The problems that the request leaves out change nothing for the others.
    """
    rules = call.rules
    collector: Answering[object]
    if isinstance(problems, ProblemBatch):
        batches, collector = _plan_batch(problems, request, rules, placement)
    else:
        starts = _starts_for(problems, request.initial)
        batches, collector = _plan_list(problems, starts, request, rules, placement)
    relay = Relay(collector, batches, call.clock, on_answers, total=len(problems))
    drive(batches, relay, call, placement, TimeShares if rules.timed else ShortParts)
    return relay.backend


def _as_list(problems: Iterable[Problem]) -> list[Problem]:
    if getattr(problems, "ndim", None) == 3:
        raise InputError(
            "problems is an array; pass kopt.TSP.batch(points) or kopt.TSP.batch(distances=...)"
        )
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of problems, not {type(problems).__name__}")
    return list(problems)


def _seconds_each(rules: Rules, placement: Placement, count: int) -> float | None:
    """About how long each of so many problems gets."""
    limit = rules.time_limit
    return None if limit is None else limit * min(placement.threads / count, 1)


def _plan_batch(
    problems: ProblemBatch, request: Request, rules: Rules, placement: Placement
) -> tuple[list[Batch], WholeBatch]:
    number = _most_demanding(problems)
    example = problems[number]
    with _blaming(number, example):
        asked = methods.resolve(example, request.method)
    numbers = request.numbers_among(len(problems))
    seconds = _seconds_each(rules, placement, len(numbers))
    starts = None if request.initial is None else checked_starts(problems, request.initial)
    batches = []
    for kind in _kinds(problems, numbers, asked):
        typical = example if kind.example == number else problems[kind.example]
        to_run = methods.to_run(typical, asked, seconds, placement.backend, len(numbers))
        reduction = methods.reduction_for(problems, to_run)
        is_all = len(kind.numbers) == len(problems)
        rows = slice(None) if is_all else np.array(kind.numbers)  # a slice copies nothing
        batch = Batch(
            method=to_run,
            cores=reduction.cores[rows],
            seed=request.seed,
            numbers=kind.numbers,
            starts=None if starts is None else reduction.encode(starts, slice(None))[rows],
            timed=rules.timed,
        )
        batches.append(batch)
    return batches, WholeBatch(problems, batches, asked.name)


class _Kind(NamedTuple):
    """Those instances of a batch that get one method."""

    example: int  # the instance that it is chosen for
    numbers: Sequence[int]


def _kinds(problems: ProblemBatch, numbers: Sequence[int], method: Method[Core]) -> list[_Kind]:
    """All are of one kind, unless the method treats graph matchings apart."""
    if not isinstance(problems, QAPBatch) or method.for_graph_matching() is method:
        return [_Kind(_most_demanding(problems), numbers)]
    matchings = reduction_of(problems).matchings
    wanted = np.asarray(numbers)
    kinds = [
        _Kind(example=int(alike.argmax()), numbers=wanted[alike[wanted]].tolist())
        for alike in (~matchings, matchings)
    ]
    return [kind for kind in kinds if kind.numbers]


def _most_demanding(problems: ProblemBatch) -> int:
    """An instance whose method will do for all: the first asymmetric one, if there is any."""
    if not isinstance(problems, TSPBatch) or problems.distances is None:
        return 0
    return int((problems.distances != problems.distances.mT).any(axis=(1, 2)).argmax())


def _starts_for(problems: list[Problem], initial: Starts | None) -> Sequence[ArrayInput] | None:
    starts = None if initial is None else rows_of(initial)
    if starts is not None and len(starts) != len(problems):
        raise InputError(f"initial has {len(starts)} solutions for {len(problems)} problems")
    return starts


def _plan_list(
    problems: list[Problem],
    starts: Sequence[ArrayInput] | None,
    request: Request,
    rules: Rules,
    placement: Placement,
) -> tuple[list[Batch], ProblemList]:
    wanted = set(request.numbers_among(len(problems)))
    batches = []
    for group in _groups(problems, request.method):
        numbers = [number for number in group if number in wanted]
        if not numbers:
            continue
        first = problems[group[0]]  # wanted or not, so that the method is always the same
        with _blaming(group[0], first):
            asked = methods.resolve(first, request.method)
        seconds = _seconds_each(rules, placement, len(wanted))
        to_run = methods.to_run(first, asked, seconds, placement.backend, len(numbers))
        batch = Batch(
            method=to_run,
            cores=[methods.reduction_for(problems[number], to_run).core for number in numbers],
            seed=request.seed,
            numbers=numbers,
            starts=None if starts is None else _encoded(problems, starts, numbers, to_run),
            timed=rules.timed,
        )
        batches.append(batch)
    return batches, ProblemList(problems, batches, asked.name)


@contextlib.contextmanager
def _blaming(number: int, problem: object) -> Iterator[None]:
    """Say which problem an InputError is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_of(number, problem)}: {error}") from None


def _groups(problems: Sequence[Problem], method: str | Method[Core]) -> list[list[int]]:
    """The numbers of the problems of each shape."""
    groups: dict[Hashable, list[int]] = {}
    for_qaps = None
    for number, problem in enumerate(problems):
        try:  # `_blaming` would cost as much as a short search, for each problem
            if isinstance(problem, QAP):
                for_qaps = for_qaps or methods.resolve(problem, method)
                shape = _qap_shape(problem, for_qaps)
            elif isinstance(problem, TSP):
                shape = reduction_of(problem).shape
            else:
                raise methods.not_a_problem(problem)
        except InputError as error:
            raise InputError(f"{name_of(number, problem)}: {error}") from None
        groups.setdefault(shape, []).append(number)
    return list(groups.values())


def _qap_shape(problem: QAP, method: Method[Core]) -> Hashable:
    """A QAP has two cores, and only the one that will be searched is made."""
    if not method.on_graphs and method.for_graph_matching() is method:
        return reduction_of(problem).shape
    return methods.reduction_for(problem, methods.suited(problem, method)).shape


def _encoded(
    problems: Sequence[Problem],
    starts: Sequence[ArrayInput],
    numbers: list[int],
    method: Method[Core],
) -> np.ndarray:
    permutations = []
    for number in numbers:
        reduction = methods.reduction_for(problems[number], method)
        permutations.append(encoded_start(reduction, starts[number], f"initial[{number}]"))
    return np.array(permutations)
