"""What a search returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, overload

import numpy as np

from kopt_gpu.problems import QAP, Problem, ProblemBatch
from kopt_gpu.problems.best_known import gap_percent

NOT_SEARCHED = "not_searched"  # the stop reason of a problem that the time limit did not reach


class Record(NamedTuple):
    """The best cost at one moment of a run.

    There is a record for each new best. EAX adds one for each generation, with all the fields.

    Attributes
    ----------
    seconds : float
        The search time until then.
    cost : int or float
        The best cost until then.
    generation : int or None
        The number of an EAX generation.
    mean : float or None
        The mean length of that generation's tours.
    entropy : float or None
        The entropy of their edges, which falls to 0 as the population converges.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> result = kopt.solve(kopt.taillard(20), "tabu", seed=1)
    >>> result.history[-1].cost == result.cost
    True
    """

    seconds: float
    cost: float
    generation: int | None = None
    mean: float | None = None
    entropy: float | None = None


@dataclass(eq=False, slots=True)
class Result:
    """The best solution of a run.

    Attributes
    ----------
    problem : QAP or TSP
        What was solved.
    solution : numpy.ndarray
        For a QAP, the item at each location, or -1 at an empty one. For a TSP, the cities in order.
        Both count from 0.
    cost : int or float
        The solution's cost, recomputed from the problem's own data.
    seconds : float
        The time of set-up and search, without that of compilation.
    stop_reason : str
        One of ``finished``, ``optimal``, ``time_limit``, ``target``, ``patience``, ``callback`` and
        ``interrupted``. A callback sees ``running``. From `solve_many` it may be ``not_searched``.
    history : tuple of Record
        How the best cost fell.
    seed : int
        The seed that was given, or drawn.
    method : str
        The name of the method that was asked for.
    backend : str
        Where it ran.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> stops = kopt.TSP([[0, 0], [3, 4], [3, 0]], labels=["depot", "mill", "farm"])
    >>> result = kopt.solve(stops)
    >>> result.labels, result.cost, result.stop_reason
    (['depot', 'mill', 'farm'], 12.0, 'optimal')
    """

    problem: Problem
    solution: np.ndarray = field(repr=False)
    cost: int | float
    seconds: float
    stop_reason: str
    history: tuple[Record, ...] = field(repr=False)
    seed: int
    method: str
    backend: str

    @property
    def optimal(self) -> bool:
        """Whether the solution is proven optimal."""
        return self.stop_reason == "optimal"

    @property
    def inverse(self) -> np.ndarray:
        """Each item's location, or each city's place in the tour."""
        empty_locations = np.count_nonzero(self.solution < 0)
        return np.argsort(self.solution)[empty_locations:]

    @property
    def labels(self) -> list[Hashable]:
        """The solution in the user's own names, or in indices. An empty location is None."""
        given = self.problem.items if isinstance(self.problem, QAP) else self.problem.labels
        names = given or range(self.problem.n)
        return [None if index < 0 else names[index] for index in self.solution.tolist()]

    @property
    def best_known(self) -> int | None:
        """The best known cost, if the data is that of a published instance."""
        return self.problem.best_known

    @property
    def gap_percent(self) -> float | None:
        """How far the cost is above `best_known`, if there is one."""
        return gap_percent(self.cost, self.best_known)


@dataclass(eq=False, repr=False, kw_only=True)
class Results(Sequence[Result]):
    """The answers for a batch of problems: as arrays, and as a `Result` for each on demand.

    Attributes
    ----------
    problems : batch
        What was solved.
    solutions : numpy.ndarray, shape (instances, n)
        A row for each instance.
    costs : numpy.ndarray, shape (instances,)
        Their costs, from the problems' own data.
    solved : numpy.ndarray of bool
        Whether each has an answer. All do, except in the results that an `Interrupted` or an
        `InputError` carries. Where this is False the item is None, and the row means nothing.
    finished : numpy.ndarray of bool
        Whether each search came to its own end, and not to that of its time.
    seconds : numpy.ndarray
        Each instance's share of the time.
    searched : numpy.ndarray of bool
        Whether each was searched at all before the time ended.
    seed, method, backend
        As in `Result`.
    optimal : numpy.ndarray of bool
        Whether each solution is proven optimal.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> squares = [[[0, 0], [side, side], [0, side], [side, 0]] for side in (1, 2, 3)]
    >>> results = kopt.solve_many(kopt.TSP.batch(squares))
    >>> results.costs
    array([ 4.,  8., 12.])
    >>> results[2].solution, results[2].optimal
    (array([0, 2, 1, 3]), True)
    """

    problems: ProblemBatch
    solutions: np.ndarray
    costs: np.ndarray
    solved: np.ndarray
    finished: np.ndarray
    seconds: np.ndarray
    searched: np.ndarray
    seed: int
    method: str
    backend: str
    optimal: np.ndarray

    def __len__(self) -> int:
        return len(self.costs)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result] | None:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        if not self.solved[index]:
            return None
        problem = self.problems[index]
        solution = self.solutions[index].copy()
        cost = problem.cost(solution)
        seconds = float(self.seconds[index])
        own_end = "optimal" if self.optimal[index] else "finished"
        cut_short = "time_limit" if self.searched[index] else NOT_SEARCHED
        return Result(
            problem=problem,
            solution=solution,
            cost=cost,
            seconds=seconds,
            stop_reason=own_end if self.finished[index] else cut_short,
            history=(Record(seconds, cost),),
            seed=self.seed,
            method=self.method,
            backend=self.backend,
        )

    def __repr__(self) -> str:
        return f"Results(instances={len(self)}, method={self.method!r}, backend={self.backend!r})"


@dataclass(eq=False, slots=True)
class Restarts:
    """The outcome of many runs on one problem.

    Attributes
    ----------
    costs : numpy.ndarray
        ``costs[i]`` is the cost of restart i. One that a stop cut short is not among them.
    best : Result
        The best of all.
    seconds : float
        The time of the whole call, without that of compilation.
    solutions : numpy.ndarray
        The solutions of the best `keep` runs, as rows, best first. Row 0 is ``best.solution``. Two
        runs that reach one solution give a row each. There are fewer rows if fewer runs ended with
        a feasible solution.
    steps : numpy.ndarray
        How many steps each run took, in its method's own unit: moves, kicks, rounds or generations.
    steps_to_best : numpy.ndarray
        The step at which each reached its cost. Step 0 is all that comes before the first.
    run_seconds : numpy.ndarray
        Each run's own time. It is NaN where runs advance together: on any backend but Numba.
    first : int
        The number of the first restart, which is that of row 0 of these arrays.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> runs = kopt.restarts(kopt.taillard(20), "bi2ls", count=50, seed=1, keep=5)
    >>> bool(runs.best.cost == runs.costs.min()), runs.solutions.shape
    (True, (5, 20))
    """

    costs: np.ndarray
    best: Result
    seconds: float
    solutions: np.ndarray = field(repr=False)
    steps: np.ndarray = field(repr=False)
    steps_to_best: np.ndarray = field(repr=False)
    run_seconds: np.ndarray = field(repr=False)
    first: int = field(default=0, repr=False)

    def table(self) -> dict[str, np.ndarray]:
        """Give a row for each run.

        Returns
        -------
        dict of numpy.ndarray
            The columns `run`, `cost`, `steps`, `steps_to_best` and `seconds`, as pandas and Polars
            take them.

        Examples
        --------
        >>> import kopt_gpu as kopt
        >>> runs = kopt.restarts(kopt.taillard(12), kopt.Tabu(iterations=50), count=2, first=7)
        >>> runs.table()["run"].tolist(), runs.table()["steps"].tolist()
        ([7, 8], [50, 50])
        """
        return {
            "run": np.arange(self.first, self.first + len(self.costs)),
            "cost": self.costs,
            "steps": self.steps,
            "steps_to_best": self.steps_to_best,
            "seconds": self.run_seconds,
        }


def share_to_best(steps: np.ndarray, steps_to_best: np.ndarray) -> np.ndarray:
    """Of each run's time, if its steps take equally long. Step 0 counts as one of them."""
    shares: np.ndarray = (steps_to_best + 1.0) / (steps + 1.0)
    return shares
