"""`solve_many`: one run on each of many problems, whose answers a store may keep."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, overload

from kopt_gpu.driver.answers import Presenter
from kopt_gpu.driver.arguments import Placement, Rules, Seed, as_seed
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.planning import Request
from kopt_gpu.driver.presenters import AsArrays, AsList
from kopt_gpu.driver.solve_many import run_each
from kopt_gpu.driver.starts import Starts, rows_of
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.errors import InputError
from kopt_gpu.jobs import identity
from kopt_gpu.jobs.answers import StoredAnswers, claim_for_batch
from kopt_gpu.jobs.store import JobStore, Location
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core, Problem, ProblemBatch
from kopt_gpu.result import Result, Results

if TYPE_CHECKING:
    from distributed import Client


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
    store: Location | None = ...,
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
    store: Location | None = ...,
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
    store: Location | None = None,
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
        Where to run. ``"auto"`` takes an accelerator if a short trial shows that it is faster.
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
    store : path, optional
        A folder in which the answers are kept as they come. The same call resumes, and gives the
        problems that are left their share of the time. Without `seed`, the stored one is used.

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
        Or if the store is another job's, is in use, is damaged, or cannot be written.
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
    present: Callable[[str], Presenter[list[Result] | Results]]
    if isinstance(problems, ProblemBatch):
        present = functools.partial(AsArrays, problems)
    else:
        problems = _as_list(problems)
        present = functools.partial(AsList, problems)
    with contextlib.nullcontext() if store is None else JobStore(store) as opened:
        seed = as_seed(seed) if opened is None else identity.seed_for(opened, seed)
        request = Request(
            method=method, seed=seed, initial=None if initial is None else rows_of(initial)
        )
        if not len(problems) and initial is None:
            return []

        def claimed_log() -> StoredAnswers | None:
            if opened is None:
                return None
            claim_for_batch(opened, problems, request, time_limit, backend)
            return StoredAnswers(opened)

        return run_each(problems, request, call, placement, present, claimed_log)  # type: ignore[return-value]


def _as_list(problems: Iterable[Problem]) -> list[Problem]:
    if getattr(problems, "ndim", None) == 3:
        raise InputError(
            "problems is an array; pass kopt.TSP.batch(points) or kopt.TSP.batch(distances=...)"
        )
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of problems, not {type(problems).__name__}")
    return list(problems)
