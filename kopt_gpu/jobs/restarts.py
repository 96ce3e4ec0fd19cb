"""`restarts`: many runs on one problem, which a store may keep."""

import functools
from typing import TYPE_CHECKING

from kopt_gpu.driver.arguments import Callback, Placement, Rules, Seed
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.restarts import Wanted, run_many
from kopt_gpu.driver.starts import Starts
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.jobs import identity
from kopt_gpu.jobs.runs import StoredRuns
from kopt_gpu.jobs.store import JobStore, Location
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import Core, Problem
from kopt_gpu.result import Restarts

if TYPE_CHECKING:
    from distributed import Client

_SERIES = "runs"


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
    run_target: float | None = None,
    store: Location | None = None,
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
    run_target : float, optional
        Stop each run at the very step at which its cost is as good as this.
    store : path, optional
        A folder in which the runs are kept as they end. The same call resumes, and one with a
        higher `count` makes only the further runs. Without `seed`, the stored one is used.

    Returns
    -------
    Restarts
        The cost, steps and seconds of each run, the best result, and the kept solutions.

    Raises
    ------
    InputError
        If an argument is bad, nothing says when to stop, the backend cannot run the method, or
        every tour that was found has a forbidden edge. Or if the store is another job's, is in use,
        is damaged, or cannot be written.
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
    wanted = Wanted(count=count, first=first, initial=initial, keep=keep, run_target=run_target)
    return run_restarts(problem, method, rules, placement, seed=seed, wanted=wanted, store=store)


def run_restarts(
    problem: Problem,
    method: str | Method[Core],
    rules: Rules,
    placement: Placement,
    *,
    seed: Seed,
    wanted: Wanted,
    store: Location | None,
) -> Restarts:
    """`restarts`, for the command, which has its options as objects."""
    if store is None:
        return run_many(problem, method, rules, placement, seed, wanted)
    asked = choose.resolve(problem, method)
    with JobStore(store) as opened:

        def claimed_log(batch: Batch) -> StoredRuns:
            job = {
                "function": "restarts",
                "problem": identity.of_problems([problem]),
                **identity.of_method(asked, placement.backend),
                "seed": batch.seed,
                "run_target": wanted.run_target,
                "initial": None if batch.starts is None else _of_starts(batch),
            }
            opened.claim(job)
            needs_more = batch.keep != 1 or batch.target is not None
            return StoredRuns(
                opened, _SERIES, functools.partial(_suits, batch) if needs_more else None
            )

        seed = identity.seed_for(opened, seed)
        return run_many(problem, asked, rules, placement, seed, wanted, claimed_log)


def _of_starts(batch: Batch) -> str:
    return f"{batch.numbers[0]} {identity.of_starts(batch.starts)}"


def _suits(batch: Batch, stored: Chunk) -> bool:
    """A part has only its best solutions. A call that keeps more, or ends in it, needs others."""
    costs = stored.found.costs
    if len(stored.found.solutions) < min(batch.keep or 0, len(costs)):
        return False
    if batch.target is None:
        return True
    earlier = costs[:-1]
    return not (
        earlier >= batch.target if batch.problems.maximize else earlier <= batch.target
    ).any()
