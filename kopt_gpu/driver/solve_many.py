"""`solve_many`: one run on each of many problems, with a batch for each shape."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, overload

from kopt_gpu.driver.answers import AnswerHook, Answers, Presenter
from kopt_gpu.driver.arguments import Placement, Rules, Seed, as_seed
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.loop import drive
from kopt_gpu.driver.planning import Request, plan
from kopt_gpu.driver.presenters import AsArrays, AsBackend, AsList
from kopt_gpu.driver.schedule import InOrder, ShortParts, TimeShares
from kopt_gpu.driver.starts import Starts
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.errors import InputError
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
    if not isinstance(problems, ProblemBatch):
        problems = _as_list(problems)
    batches, name = plan(problems, request, call.rules, placement)
    if not batches:
        return []
    presenter: Presenter[list[Result] | Results] = (
        AsArrays(problems, name) if isinstance(problems, ProblemBatch) else AsList(problems, name)
    )
    answers = Answers(batches, name, len(problems), presenter, call.clock)
    return drive(batches, answers, call, placement, schedule)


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
    batches, name = plan(problems, request, call.rules, placement)
    answers = Answers(batches, name, len(problems), AsBackend(), call.clock, on_answers)
    return drive(batches, answers, call, placement, TimeShares if call.rules.timed else ShortParts)


def _as_list(problems: Iterable[Problem]) -> list[Problem]:
    if getattr(problems, "ndim", None) == 3:
        raise InputError(
            "problems is an array; pass kopt.TSP.batch(points) or kopt.TSP.batch(distances=...)"
        )
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of problems, not {type(problems).__name__}")
    return list(problems)
