"""solve(), restarts() and solve_many()."""

import math
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from kopt_gpu import methods
from kopt_gpu.driver import batches, dispatch
from kopt_gpu.driver.batches import Batch, Chunk
from kopt_gpu.driver.run import Rules, Run
from kopt_gpu.engines import devices as backends
from kopt_gpu.engines.job import Job, Slice
from kopt_gpu.errors import InputError, Interrupted, whole_number
from kopt_gpu.kernels import rng
from kopt_gpu.methods import Method
from kopt_gpu.problems import QAP, Problem, reduction_of
from kopt_gpu.result import Record, Restarts, Result

T = TypeVar("T")
Seed = Any  # an integer, a NumPy Generator or None
_MOST_RESTARTS = 2**31 - 1


def solve(
    problem: Problem,
    method: str | Method = "auto",
    *,
    time_limit: float | None = None,
    target: float | None = None,
    patience: float | None = None,
    seed: Seed = None,
    initial: Any = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
    callback: Callable[[Result], Any] | None = None,
) -> Result:
    """Run a method once, and return the best solution that it finds; never worse than `initial`.

    The run ends with the method, or at `time_limit` seconds, at a cost as good as `target`, after
    `patience` seconds with no new best, or when `callback(best_so_far)` returns True.
    """
    method, threads = methods.resolve(problem, method), dispatch.thread_count(threads)
    rules = Rules(time_limit, target, patience, callback, progress)
    run, runner = Run(problem, rules, method.name, as_seed(seed)), methods.to_run(problem, method)
    starts = None
    if initial is not None:
        initial = reduction_of(problem).checked(initial, "initial")
        starts = reduction_of(problem).encode(initial)[None]
        run.offer(reduction_of(problem).decode(starts[0]))
    with run.threads(threads) as pool:
        device = _devices(run, backend, runner, 1)[0]
        timed, keys = bool(time_limit or patience), rng.run_keys(run.seed, np.arange(1))
        job = Job(
            [reduction_of(problem).core], keys, starts, device, run.clock, timed, threads, pool
        )
        search = runner.search(job)
        while (piece := run.wait(pool.submit(next, search, False))) is not False:
            if piece is not None:
                _take(run, piece)
            run.between_slices()
    return _unless_interrupted(run, _final(run, runner))


def restarts(
    problem: Problem,
    method: str | Method,
    *,
    count: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    patience: float | None = None,
    seed: Seed = None,
    initial: Any = None,
    backend: str = "auto",
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
    callback: Callable[[Result], Any] | None = None,
) -> Restarts:
    """Run a method `count` times, or until `time_limit`, from random starts or `initial`'s rows.

    Restart i of a seed is the same on any backend, thread count or Dask `client`.
    """
    method = methods.resolve(problem, method)
    rules = Rules(time_limit, target, patience, callback, progress)
    run, runner = Run(problem, rules, method.name, as_seed(seed)), methods.to_run(problem, method)
    starts = None if initial is None else _starts([problem], initial)
    if count is not None:
        whole_number("count", count, 1, _MOST_RESTARTS)
    if starts is not None and count not in (None, len(starts)):
        raise InputError(f"count is {count}, but initial has {len(starts)} rows")
    if starts is None and count is None and not (time_limit or patience):
        raise InputError("restarts needs a count or a time limit")
    count = count if starts is None else len(starts)
    batch = Batch(
        [reduction_of(problem).core], runner, run.seed, range(count or _MOST_RESTARTS), starts
    )

    found, sign = [], -1 if problem.maximize else 1
    with run.threads(_pool_size(threads)) as pool:
        for first, chunk in _chunks(batch, run, (backend, threads, client), pool):
            costs = reduction_of(problem).costs(chunk.solutions, chunk.costs)
            if chunk.complete:
                found.append(costs)
            if chunk.complete or not found:
                run.offer(reduction_of(problem).decode(chunk.solutions[np.argmin(sign * costs)]))
            run.fraction = (first + len(costs)) / count if count else None
            run.between_slices()
    if starts is not None and run.reason:  # never worse than any start, even one not reached
        run.offer(
            reduction_of(problem).decode(
                starts[np.argmin(sign * reduction_of(problem).costs(starts, None))]
            )
        )
    best = _final(run, runner)
    costs = np.concatenate(found) if found else np.empty(0)
    if costs.dtype.kind == "f" and len(costs) and starts is None:
        # Float sums depend on their order. The best keeps the digits of problem.cost.
        costs[sign * costs <= max((sign * costs).min(), sign * best.cost)] = best.cost
    return _unless_interrupted(run, Restarts(costs, best, best.seconds))


def solve_many(
    problems: Iterable[Problem],
    method: str | Method = "auto",
    *,
    seed: Seed = None,
    initial: Sequence[Any] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> list[Result]:
    """Solve each problem once, those of one size as one batch. `initial` has a start for each.

    Problem i gets the random numbers of restart i. After Ctrl-C, `Interrupted.result` is this list,
    with None for the problems not yet solved.
    """
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of problems, not {type(problems).__name__}")
    problems, seed = list(problems), as_seed(seed)
    if initial is not None and len(initial) != len(problems):
        raise InputError(f"initial has {len(initial)} solutions for {len(problems)} problems")
    groups: dict[Any, list[int]] = {}
    for i, problem in enumerate(problems):
        groups.setdefault(reduction_of(problem).shape, []).append(i)
    work = []
    for numbers in groups.values():
        members = [problems[i] for i in numbers]
        asked = methods.resolve(members[0], method)
        runner = methods.to_run(members[0], asked)
        dispatch.check_backend(backend, runner)
        starts = None if initial is None else _starts(members, [initial[i] for i in numbers])
        work.append(
            (
                asked,
                members,
                Batch([reduction_of(p).core for p in members], runner, seed, numbers, starts),
            )
        )

    results: list[Any] = [None] * len(problems)
    for asked, members, batch in work:
        run = Run(members[0], Rules(progress=progress), asked.name, seed)
        with run.threads(_pool_size(threads)) as pool:
            for first, chunk in _chunks(batch, run, (backend, threads, client), pool):
                last = first + len(chunk.solutions)
                made = _results(run, batch.method, members[first:last], chunk)
                for number, result in zip(batch.numbers[first:last], made, strict=False):
                    results[number] = result
                run.fraction = last / len(members)
        if run.reason == "interrupted":
            raise Interrupted(results)
    return results


def as_seed(seed: Seed) -> int:
    if seed is None:
        return secrets.randbits(31)
    if hasattr(seed, "bit_generator"):
        return int(seed.integers(2**53))
    return whole_number("seed", seed, 0, math.inf)


def _devices(run: Run, backend: str, method: Method, runs: int) -> list[backends.Device]:
    with run.clock.paused():
        devices = dispatch.choose(backend, method, reduction_of(run.problem).core.n, runs)
        if method.name != "exact":
            _ = devices[0].engine  # loads its compiled code
    run.backend = devices[0].backend
    return devices


def _pool_size(threads: int | None) -> int:
    return max(dispatch.thread_count(threads), 64)  # threads start only when needed


def _chunks(
    batch: Batch, run: Run, where: tuple[Any, ...], pool: Any
) -> Iterator[tuple[int, Chunk]]:
    backend, threads, client = where
    if client is None:
        devices = _devices(run, backend, batch.method, len(batch.numbers))
        yield from batches.locally(batch, run, devices, dispatch.thread_count(threads), pool)
        return
    for first, chunk in batches.on_cluster(batch, run, backend, client):
        run.backend = chunk.backend
        yield first, chunk


def _starts(problems: list[Problem], initial: Any) -> np.ndarray:
    """Rows of solutions, for one problem or for one each, as permutations of the cores."""
    rows = list(initial) if isinstance(initial, Iterable) else []
    if not rows or np.isscalar(rows[0]):
        raise InputError("initial must have a row for each run; for one start, pass [start]")
    pairs = zip(problems * len(rows) if len(problems) == 1 else problems, rows, strict=True)
    return np.array(
        [
            reduction_of(p).encode(reduction_of(p).checked(row, f"initial[{i}]"))
            for i, (p, row) in enumerate(pairs)
        ]
    )


def _take(run: Run, piece: Slice) -> None:
    problem, history = run.problem, len(run.history)
    run.offer(reduction_of(problem).decode(piece.solutions[0]))
    if piece.generations and not isinstance(problem, QAP):
        # The core's lengths differ from the user's by a scale and a constant.
        cost = reduction_of(problem).cost(reduction_of(problem).decode(piece.solutions[0]))
        unit, last = reduction_of(problem).core.unit, piece.generations[-1].best
        floor = run.history[history - 1].cost if history else math.inf
        unit = 1 if unit == 1 and isinstance(cost, int) else unit
        run.history[history:] = [
            Record(
                seconds,
                min(floor, cost + (best - last) * unit),
                number,
                cost + (mean - last) * unit,
                entropy,
            )
            for seconds, number, best, mean, entropy in piece.generations
        ]


def _check_feasible(cost: float, proven: bool) -> None:
    if cost == math.inf:
        found = "there is no" if proven else "the search found no"
        raise InputError(f"{found} tour without a forbidden edge")


def _final(run: Run, method: Method) -> Result:
    proven = method.name == "exact" and run.solution is not None
    if proven and run.reason != "interrupted":
        run.reason = ""
    if run.solution is None:  # stopped before the first slice
        core = reduction_of(run.problem).core
        order = np.arange(core.n)
        run.offer(
            reduction_of(run.problem).decode(
                core.arrange(order) if hasattr(core, "arrange") else order
            )
        )
    result = run.result("optimal" if proven else "finished")
    if result.stop_reason != "interrupted":
        _check_feasible(result.cost, proven)
    return result


def _unless_interrupted(run: Run, found: T) -> T:
    if run.reason == "interrupted":
        raise Interrupted(*((found.best, found) if isinstance(found, Restarts) else (found,)))
    return found


def _results(run: Run, method: Method, problems: list[Any], chunk: Chunk) -> Iterator[Result]:
    if not chunk.complete:
        return
    seconds, reason = (
        chunk.seconds / len(problems),
        "optimal" if method.name == "exact" else "finished",
    )
    solutions = chunk.solutions.astype(np.int64)
    costs = [None] * len(problems) if chunk.costs is None else chunk.costs.astype(np.int64).tolist()
    for problem, solution, cost in zip(problems, solutions, costs, strict=True):
        if cost is None or not reduction_of(problem).is_identity:
            solution = reduction_of(problem).decode(solution)
            cost = reduction_of(problem).cost(solution)
            _check_feasible(cost, reason == "optimal")
        history = (Record(seconds, cost),)
        yield Result(
            problem, solution, cost, seconds, reason, history, run.seed, run.method, run.backend
        )
