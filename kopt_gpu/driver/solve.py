"""`solve`: a batch of one run, which may use all the threads."""

from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.driver.arguments import Callback, Placement, Rules, Seed, as_seed
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.best import Best
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.loop import Collector, drive
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import Interrupted
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import Core, Problem, Reduction
from kopt_gpu.result import Result


def solve(
    problem: Problem,
    method: str | Method[Core] = "auto",
    *,
    time_limit: float | None = None,
    target: float | None = None,
    patience: float | None = None,
    seed: Seed = None,
    initial: ArrayInput | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Run a method once, and return the best solution that it finds.

    The run ends when the method does, or at the first stop rule that is met.

    Parameters
    ----------
    problem : QAP or TSP
        What to solve. `read` makes one from a file.
    method : str or method object, default "auto"
        A name such as ``"tabu"`` or ``"eax"``, or an object with parameters, such as
        ``ILS(kicks=100)``. ``"auto"`` is the best that we have, and uses all of a time limit.
    time_limit : float, optional
        Stop after so many seconds. Set-up counts, and compilation does not.
    target : float, optional
        Stop at a cost as good as this.
    patience : float, optional
        Stop after so many seconds with no new best.
    seed : int or numpy.random.Generator, optional
        The source of all random numbers. Without it, one is drawn and reported.
    initial : array_like, optional
        A solution to start from. The result is never worse.
    backend : {"auto", "numba", "numpy", "jax", "cupy"}, default "auto"
        Where to run. One that is named is never swapped for another.
    threads : int, optional
        The most threads to search in. None or -1 is every core that the process may use.
    progress : bool, default False
        Show a bar on standard error, if that is a terminal.
    callback : callable, optional
        Called in your thread with the best `Result` so far, between slices of work. If it returns
        True, the run stops.

    Returns
    -------
    Result
        The best solution, its recomputed cost, and why the run stopped.

    Raises
    ------
    InputError
        If an argument is bad, the backend cannot run the method, or every tour that was found has
        a forbidden edge.
    Interrupted
        After Ctrl-C. Its ``result`` is the best so far.

    See Also
    --------
    restarts : Many runs on one problem.
    solve_many : One run on each of many problems.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> square = kopt.TSP([[0, 0], [1, 1], [0, 1], [1, 0]])
    >>> result = kopt.solve(square)
    >>> result.solution, result.cost, result.optimal
    (array([0, 2, 1, 3]), 4.0, True)
    >>> kopt.solve(kopt.taillard(20), "tabu", time_limit=0.1).stop_reason
    'time_limit'
    """
    rules = Rules(
        time_limit=time_limit,
        target=target,
        patience=patience,
        callback=callback,
        progress=progress,
    )
    placement = Placement(backend=backend, threads=thread_count(threads))
    return run_once(problem, method, rules, placement, seed=seed, initial=initial)


def run_once(
    problem: Problem,
    method: str | Method[Core],
    rules: Rules,
    placement: Placement,
    *,
    seed: Seed,
    initial: ArrayInput | None,
) -> Result:
    """`solve`, for callers in the library that have its options as objects."""
    asked = choose.resolve(problem, method)
    call = Call(rules)
    to_run = choose.to_run(problem, asked, rules.seconds, placement.backend)
    best = Best(problem, choose.reduction_for(problem, to_run), asked.name, as_seed(seed), call)
    starts = None
    if initial is not None:
        start = best.reduction.checked(initial, "initial")
        best.offer(best.reduction.decode(best.reduction.encode(start)))  # listed as results are
        starts = start[None]
    batch = Batch(
        method=to_run,
        problems=best.reduction,
        seed=best.seed,
        numbers=range(1),
        starts=starts,
        keep=0,  # the collector follows the run
        run_target=_run_target(best.reduction, to_run, rules.target),
        recorded=True,
        timed=rules.timed,
        threads=placement.threads,
    )
    return drive([batch], _OneRun(best), call, placement)


def _run_target(
    reduction: Reduction[Core], method: Method[Core], target: float | None
) -> float | None:
    """A descent is soon over, and its end is the better answer."""
    if target is None or method.descends or method.exact:
        return None
    return reduction.core_target(target, lenient=False)


class _OneRun(Collector[Result]):
    """Takes each slice of the run as it comes."""

    def __init__(self, best: Best) -> None:
        self.title = best.method
        self._best = best
        self._reported = False
        self._has_improved = False  # until then, a given start stays the answer

    def follow(self, piece: Slice | None, found_at: float) -> None:
        # Which of several equal solutions comes first depends on the clock; which is last does not.
        improved = False
        if piece is not None:
            solution = self._best.reduction.decode(piece.solutions[0])
            improved = self._best.offer(solution, piece.generations, self._has_improved, found_at)
        self._has_improved = self._has_improved or improved
        # Until the first report, a given start is news too.
        news = improved or (self._best.solution is not None and not self._reported)
        self._reported = self._reported or news
        self._best.report(self.backend, news)

    def collect(self, chunk: Chunk) -> None:
        """Its solution came already, as the last slice."""
        self._best.proven = chunk.optimal

    def outcome(self) -> Result:
        return self._best.final(self.backend)

    def interruption(self) -> Interrupted:
        return Interrupted(self.outcome())

    @property
    def can_answer(self) -> bool:
        return self._best.solution is not None

    @property
    def status(self) -> str:
        return self._best.status
