"""The best that we have for a QAP: a memetic search over tabu search, shaped to the instance."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice, finish
from kopt_gpu.kernels.qap_tabu import Plan
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.methods.qap.memetic import Population
from kopt_gpu.methods.qap.relaxation import is_structured, relaxed_solution
from kopt_gpu.problems import QAP


class _Style(NamedTuple):
    tenure: float  # the shortest, over n
    moves: float  # of each tabu search, over n
    generations: int  # that the population is sized for
    brood: int  # children at a time, for each thread


# Structure rewards crossover: many children, with short searches. Noise rewards long searches.
_STRUCTURED, _NOISY = _Style(0.2, 1.5, 50, 8), _Style(0.05, 60, 20, 2)
_MOST_MEMBERS = 80
_HORIZON = 3600  # seconds that a run with no time limit is planned for
_STALL = 3  # generations with no child admitted, before a fresh start


def _improve(job: Job, plan: Plan) -> Slice | None:
    """A batch of tabu searches, shared among the threads, with the costs of their results."""
    count = min(job.threads, len(job.keys)) if job.device.backend == "numba" else 1
    edges = [len(job.keys) * i // count for i in range(count + 1)]
    parts = [job.part(slice(*edges[i : i + 2])) for i in range(count)]
    ends = job.on_threads(lambda i: finish(job.device.engine.tabu_search(parts[i], plan)), count)
    if not (found := [end for end in ends if end is not None]):
        return None
    solutions = np.vstack([end.solutions for end in found])
    known = [end.costs for end in found if end.costs is not None]
    return Slice(
        solutions, np.concatenate(known) if len(known) == count else job.core.costs(solutions)
    )


def _default_moves(n: int) -> float:
    return max(min(50 * n * n, 5e9 / n**2), 8 * n)


def _generations(
    job: Job, style: _Style, plan: Plan, children: float, seeds: list[np.ndarray]
) -> Iterator[tuple[np.ndarray, float]]:
    """The best child of each brood, with its cost. A timed job finds `children` anew as it goes."""
    clock, people, began, born, stalled, size = (
        job.clock,
        Population(job.core),
        job.clock.seconds,
        0,
        0,
        1,
    )
    brood = style.brood * (
        1 if not job.timed else job.threads if job.device.backend == "numba" else 8
    )
    while (job.timed or children > 0) and not clock.halted:
        if len(people.members) < size:
            if job.timed and born:
                children = born / (clock.seconds - began) * min(clock.left, _HORIZON)
            size = int(min(max(children / style.generations, 4), _MOST_MEMBERS))
        batch = job.child(1 + born // brood, brood)
        full = len(people.members) >= size
        starts = people.children(batch.keys) if full else batch.first_solutions()
        for i in range(len(seeds)):
            starts[i] = seeds.pop()
        found = _improve(dataclasses.replace(batch, starts=starts), plan)
        if found is None or found.costs is None:
            return
        stalled = 0 if people.admit(found.solutions, found.costs, size) else stalled + brood
        children, born = children - brood, born + brood
        if stalled > _STALL * size:
            people.clear()
        yield found.solutions[found.costs.argmin()], found.costs.min()


@dataclass(frozen=True, kw_only=True)
class QAPAuto(Method):
    name: ClassVar[str] = "auto"
    solves = QAP

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    def search(self, job: Job) -> Search:
        """Short first searches give an answer at once, and show how many moves the time allows."""
        n, clock = job.core.n, job.clock
        style = _STRUCTURED if is_structured(job.core) else _NOISY
        tenure = max(round(style.tenure * n), 2)
        plan = Plan(tenure, 3 * tenure, 5 * n * n, max(int(_STRUCTURED.moves * n), 100))
        began, count = clock.seconds, job.threads if job.timed else 1
        starts = job.child(0, count).first_solutions()
        starts[0] = starts[0] if job.starts is None else job.starts[0]
        first = _improve(job.child(0, count, starts), plan)
        if first is None or first.costs is None:
            return
        yield Slice(first.solutions[[first.costs.argmin()]])
        rate = count * plan.moves / max(clock.seconds - began, 1e-6)
        moves = min(rate * min(clock.left, _HORIZON), 1e12) if job.timed else _default_moves(n)
        seeds = [] if job.starts is None else [first.solutions[0]]
        seeds += [relaxed_solution(job.core, clock)] if n > 30 and moves > 100 * n else []
        plan = plan._replace(moves=max(int(min(style.moves * n, moves / 40)), plan.moves))
        best = first.costs.min()
        for solution, cost in _generations(job, style, plan, moves / plan.moves, seeds):
            yield Slice(solution[None]) if cost < best else None
            best = min(best, cost)
