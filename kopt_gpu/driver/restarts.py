"""`restarts`: many runs on one problem, collected in the order of their numbers."""

import heapq
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.driver.arguments import Callback, Placement, Rules, Seed, as_seed
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.best import Best
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.harvest import Harvest
from kopt_gpu.driver.loop import Collector, drive
from kopt_gpu.driver.starts import Starts, checked_starts, no_rows, rows_of
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import InputError, Interrupted, whole_number
from kopt_gpu.kernels.libraries import Array, on_device_of, to_host
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import Core, Problem, Reduction
from kopt_gpu.result import Restarts

if TYPE_CHECKING:
    from distributed import Client

_MOST_RESTARTS = 2**31 - 1  # a run's key takes two values of a 32-bit counter
_BYTES_PER_KEPT_ENTRY = 16  # an int64 while the call runs, and another in its result


def restarts(
    problem: Problem,
    method: str | Method[Core],
    *,
    count: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    patience: float | None = None,
    seed: Seed = None,
    initial: Starts | None = None,
    backend: str = "auto",
    threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = False,
    callback: Callback | None = None,
    keep: int = 1,
    first: int = 0,
) -> Restarts:
    """Run a method many times, from random starts or from given ones.

    On an integer problem, restart i of a seed is the same on any backend, thread count or cluster.
    A call that is stopped has the costs of its first k restarts, with none left out.

    Parameters
    ----------
    problem : QAP or TSP
        What to solve.
    method : str or method object
        A name such as ``"fikls"``, or an object with parameters. Each run does the method's own
        amount of work, whatever the time limit.
    count : int, optional
        How many runs. It is needed unless there is `time_limit`, `patience` or `initial`.
    time_limit : float, optional
        Stop after so many seconds. Set-up counts, and compilation does not.
    target : float, optional
        Stop at the first run that ends at a cost as good as this. It is the last in the results.
    patience : float, optional
        Stop after so many seconds with no new best.
    seed : int or numpy.random.Generator, optional
        The source of all random numbers. Without it, one is drawn and reported.
    initial : array_like, optional
        A start for each run, as rows. The best result is never worse than any of them.
    backend : {"auto", "numba", "numpy", "jax", "cupy"}, default "auto"
        Where to run. ``"auto"`` takes an accelerator if a short trial shows that it is faster.
    threads : int, optional
        How many runs at a time on the CPU. None or -1 is every core that the process may use.
    client : distributed.Client, optional
        Run on this Dask cluster.
    progress : bool, default False
        Show a bar on standard error, if that is a terminal.
    callback : callable, optional
        Called in your thread with the best `Result` so far, whenever some runs have ended. If it
        returns True, the call stops.
    keep : int, default 1
        How many of the best runs' solutions to return.
    first : int, default 0
        The number of the first restart. With one seed, calls can share out a study, or extend it.

    Returns
    -------
    Restarts
        The cost of each run, the best result, and the kept solutions.

    Raises
    ------
    InputError
        If an argument is bad, nothing says when to stop, the backend cannot run the method, or
        every tour that was found has a forbidden edge.
    Interrupted
        After Ctrl-C. Its ``restarts`` has the runs that had ended, and its ``result`` the best.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.taillard(20)
    >>> runs = kopt.restarts(problem, "fikls", count=100, seed=1, keep=3)
    >>> runs.costs.shape, runs.solutions.shape
    ((100,), (3, 20))
    >>> [problem.cost(solution) for solution in runs.solutions] == sorted(runs.costs)[:3]
    True
    """
    rules = Rules(
        time_limit=time_limit,
        target=target,
        patience=patience,
        callback=callback,
        progress=progress,
    )
    placement = Placement(backend=backend, threads=thread_count(threads), client=client)
    return run_many(
        problem,
        method,
        rules,
        placement,
        seed=seed,
        count=count,
        initial=initial,
        keep=keep,
        first=first,
    )


def run_many(
    problem: Problem,
    method: str | Method[Core],
    rules: Rules,
    placement: Placement,
    *,
    seed: Seed,
    count: int | None,
    initial: Starts | None = None,
    keep: int = 1,
    first: int = 0,
) -> Restarts:
    """`restarts`, for callers in the library that have its options as objects."""
    asked = choose.resolve(problem, method)
    call = Call(rules)
    to_run = choose.to_run(problem, asked, seconds=None, backend=placement.backend)
    best = Best(problem, choose.reduction_for(problem, to_run), asked.name, as_seed(seed), call)
    starts = None if initial is None else _starts(best.reduction, initial)
    first = whole_number("first", first, 0, _MOST_RESTARTS - 1)
    runs = _number_of_runs(count, starts, rules, most=_MOST_RESTARTS - first)
    keep = min(whole_number("keep", keep, 1, _MOST_RESTARTS), runs)
    limits.check_memory(f"keeping {keep:,} solutions", _BYTES_PER_KEPT_ENTRY * keep * problem.n)
    batch = Batch(
        method=to_run,
        problems=best.reduction,
        seed=best.seed,
        numbers=range(first, first + runs),
        starts=starts,
        keep=keep,
        target=rules.target,
    )
    return drive([batch], _ManyRuns(batch, best, keep, call), call, placement)


def _starts(reduction: Reduction[Core], initial: Starts) -> Array:
    rows = rows_of(initial)
    if not len(rows):
        raise no_rows()
    return checked_starts(reduction, rows, lambda i, row: reduction.checked(row, f"initial[{i}]"))


def _number_of_runs(count: int | None, starts: Array | None, rules: Rules, most: int) -> int:
    if count is not None:
        count = whole_number("count", count, 1, most)
    if starts is not None:
        if count not in (None, len(starts)):
            raise InputError(f"count is {count}, but initial has {len(starts)} rows")
        return len(starts)
    if count is not None:
        return count
    if not rules.timed:
        raise InputError("restarts needs a count or a time limit")
    return most


class _Entry(NamedTuple):
    """A kept run. A better run is a greater entry, and so is the earlier of two that tie."""

    merit: float
    earliness: int
    solution: np.ndarray


class _Kept:
    """The solutions of the best runs so far."""

    def __init__(self, size: int, best: Best) -> None:
        self._size = size
        self._best = best
        self._heap: list[_Entry] = []  # the worst is on top

    def offer(self, first_number: int, found: Harvest) -> None:
        if self._size == 1:  # that one is the best result's
            return
        assert found.rows is not None
        for row, solution in zip(found.rows.tolist(), found.solutions, strict=True):
            merit = -self._best.sign * found.costs[row]
            full = len(self._heap) == self._size
            if merit == -math.inf or (full and merit <= self._heap[0].merit):
                return
            entry = _Entry(merit, earliness=-(first_number + row), solution=solution.copy())
            if full:
                heapq.heapreplace(self._heap, entry)
            else:
                heapq.heappush(self._heap, entry)

    def rows(self, best_solution: np.ndarray) -> np.ndarray:
        """Best first. The best result leads, even if it is not that of a run that ended."""
        others = [entry.solution for entry in sorted(self._heap, reverse=True)]
        for place, solution in enumerate(others):
            if np.array_equal(solution, best_solution):
                del others[place]
                break
        return np.array([best_solution, *others[: self._size - 1]])


class _ManyRuns(Collector[Restarts]):
    """Counts a chunk only once all the runs before it have ended.

    Otherwise a stop would favour the runs that end soon, and bias the costs.
    """

    def __init__(self, batch: Batch, best: Best, keep: int, call: Call) -> None:
        self.title = best.method
        self._batch = batch
        self._best = best
        self._call = call
        self._kept = _Kept(keep, best)
        self._costs: list[np.ndarray] = []
        self._counted = 0
        self._early: dict[int, Chunk] = {}  # by the count of runs before them
        # The first run may take hours, so `on_best` is told of its progress. No stop rule is.
        preview = Call(Rules(on_best=call.rules.on_best))
        self._first_run = Best(best.problem, best.reduction, best.method, best.seed, preview)

    def follow(self, piece: Slice | None) -> None:
        if piece is not None and self._call.rules.on_best is not None:
            improved = self._first_run.offer(self._best.reduction.decode(piece.solutions[0]))
            self._first_run.report(self.backend, improved)

    def collect(self, chunk: Chunk) -> None:
        self._early[chunk.numbers[0] - self._batch.numbers[0]] = chunk
        while self._counted in self._early and self._call.reason != "target":
            self._count(self._early.pop(self._counted))

    def _count(self, chunk: Chunk) -> None:
        """Runs that were cut short are not counted. They give the best only if none has ended."""
        costs = chunk.found.costs
        if not len(costs) or (self._counted and not chunk.complete):
            return
        improved = self._best.offer(chunk.found.solutions[0])
        if chunk.complete:
            self._kept.offer(self._counted, chunk.found)
            self._costs.append(costs)
            self._counted += len(costs)
            self._best.proven = self._best.proven or chunk.optimal
            if len(costs) < len(chunk.numbers):  # even if a float's last digit now says otherwise
                self._call.stop("target")
        self._best.report(self.backend, improved)

    def outcome(self) -> Restarts:
        starts = self._batch.starts
        if starts is not None and self._counted < len(starts):  # some start was not reached
            self._offer_best_of(starts)
        best = self._best.final(self.backend)
        return Restarts(
            costs=self._all_costs(),
            best=best,
            seconds=best.seconds,
            solutions=self._kept.rows(best.solution),
        )

    def _offer_best_of(self, starts: Array) -> None:
        reduction = self._best.reduction
        with on_device_of(starts):
            costs = to_host(reduction.measure(starts))
            start = to_host(starts[int(np.argmin(self._best.sign * costs))])
        self._best.offer(reduction.decode(reduction.encode(start)))  # listed as results are

    def _all_costs(self) -> np.ndarray:
        if not self._costs:
            return np.empty(0)
        costs = np.concatenate(self._costs)
        if costs.dtype.kind == "f" and self._batch.starts is None:
            # A float sum depends on its order. The best runs get the digits of `problem.cost`.
            signed_costs = self._best.sign * costs
            bound = max(signed_costs.min(), self._best.sign * self._best.cost)
            costs[signed_costs <= bound] = self._best.cost
        return costs

    def interruption(self) -> Interrupted:
        runs = self.outcome()
        return Interrupted(runs.best, runs)

    @property
    def can_answer(self) -> bool:
        return self._best.solution is not None

    @property
    def fraction(self) -> float | None:
        endless = self._batch.numbers[-1] == _MOST_RESTARTS - 1
        return None if endless else self._counted / len(self._batch)

    @property
    def status(self) -> str:
        return self._best.status
