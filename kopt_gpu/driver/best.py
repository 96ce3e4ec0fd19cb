"""The best solution of one problem so far, its history, and the rules that look at it."""

import difflib
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from kopt_gpu.driver.call import Call
from kopt_gpu.engines.job import Generation
from kopt_gpu.errors import InputError
from kopt_gpu.problems import TSP, Core, Problem, Reduction
from kopt_gpu.result import Record, Result

_MOST_NAMED = 10  # infeasible problems in one message


def infeasible(proven: bool) -> str:
    found = "there is no" if proven else "the search found no"
    return f"{found} tour without a forbidden edge"


def infeasible_among(names: Iterable[str], count: int, proven: bool, results: object) -> InputError:
    """The error for `count` infeasible problems among many. Only the first names are asked for."""
    named = ", ".join(itertools.islice(names, _MOST_NAMED))
    if count > _MOST_NAMED:
        named += f" and {count - _MOST_NAMED:,} more"
    error = InputError(
        f"{named}: {infeasible(proven)}; this error's .results has the other results"
    )
    error.results = results
    return error


def _dead_end(problem: Problem) -> str:
    """A place that has too few ways is often a misspelt one."""
    if not isinstance(problem, TSP) or problem.distances is None:
        return ""
    ways = np.isfinite(problem.distances)
    np.fill_diagonal(ways, False)
    neighbours = (ways | ways.T).sum(axis=1)
    is_stuck = (neighbours < 2) | ~ways.any(axis=0) | ~ways.any(axis=1)
    if not is_stuck.any() or (not problem.closed and neighbours.min() > 0 and is_stuck.sum() < 3):
        return ""
    place = int(np.where(is_stuck, neighbours, problem.n).argmin())
    if problem.labels is None:
        return f"; city {place} has too few ways"
    others = [str(label) for label in problem.labels]
    name = others.pop(place)
    alike = "".join(
        f" (is it {other!r:.40}?)" for other in difflib.get_close_matches(name, others, 1)
    )
    return f"; {name!r:.40} has too few ways{alike}"


class Best:
    """It trusts no kernel: each solution's cost is recomputed from the user's data."""

    def __init__(
        self, problem: Problem, reduction: Reduction[Core], method: str, seed: int, call: Call
    ) -> None:
        self.problem = problem
        self.reduction = reduction
        self.sign = -1 if problem.maximize else 1  # times a cost, it is less for the better
        self.method = method
        self.seed = seed
        self.solution: np.ndarray | None = None
        self.cost: int | float = math.inf
        self.proven = False  # whether a search has proved that none is better
        self._history: list[Record] = []
        self._call = call

    @property
    def status(self) -> str:
        return "" if self.solution is None else f"best {self.cost:,.10g}"

    def offer(
        self,
        solution: np.ndarray,
        generations: Sequence[Generation] = (),
        wins_ties: bool = False,
        found_at: float | None = None,
    ) -> bool:
        """Keep a solution if it is the best so far, and say whether it was.

        `generations` led to it. They go into the history in place of its own record.
        """
        cost = self.reduction.cost(solution)
        better = self.solution is None or self.sign * cost < self.sign * self.cost
        if generations:
            self._record_generations(generations, cost)
        elif better:
            self.note(self._call.clock.seconds if found_at is None else found_at, cost)
        if better:
            self.solution = solution
            self.cost = cost
            self._call.note_new_best()
            self._check_target()
        elif wins_ties and cost == self.cost:
            self.solution = solution
        return better

    def note(self, seconds: float, cost: float) -> None:
        """A new best, for the history. A run may have ended before one with a lower number."""
        since = self._history[-1].seconds if self._history else 0.0
        self._history.append(Record(max(seconds, since), cost))

    def _record_generations(self, generations: Sequence[Generation], last_cost: float) -> None:
        """Their lengths are the core's. The last one's best is the solution of `last_cost`."""

        def cost_of(length: float) -> float:
            return last_cost + self.reduction.cost_difference(length - generations[-1].best)

        self._history += [
            Record(
                seconds=generation.seconds,
                cost=min(self.cost, cost_of(generation.best)),
                generation=generation.number,
                mean=cost_of(generation.mean),
                entropy=generation.entropy,
            )
            for generation in generations
        ]

    def _check_target(self) -> None:
        target = self._call.rules.target
        if target is not None and self.sign * self.cost <= self.sign * target:
            self._call.stop("target")

    def report(self, backend: str, improved: bool) -> None:
        """Tell those who asked. A new best's hook comes first, as the callback may be slow."""
        on_best = self._call.rules.on_best
        if improved and on_best is not None:
            on_best(self._result("running", backend))
        if self.solution is not None and self._call.wants_callback:
            self._call.run_callback(self._result("running", backend))

    def final(self, backend: str) -> Result:
        """The call's result, or an InputError if it ran its course and found no feasible one."""
        if self.solution is None:
            core = self.reduction.core  # the search was stopped before it had an answer
            self.offer(self.reduction.decode(core.arrange(np.arange(core.n))))
        if self._call.interrupted:
            return self._result("interrupted", backend)
        if self.cost == math.inf:
            raise InputError(infeasible(self.proven) + _dead_end(self.problem))
        if self.proven:
            return self._result("optimal", backend)
        return self._result(self._call.reason or "finished", backend)

    def _result(self, stop_reason: str, backend: str) -> Result:
        assert self.solution is not None
        return Result(
            problem=self.problem,
            solution=self.solution.copy(),
            cost=self.cost,
            seconds=self._call.clock.seconds,
            stop_reason=stop_reason,
            history=tuple(self._history),
            seed=self.seed,
            method=self.method,
            backend=backend,
        )
