"""The best that we have for a TSP: Lin–Kernighan at once, and then the largest EAX that fits."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.tsp.eax import EAX
from kopt_gpu.problems import TSP, limits

if TYPE_CHECKING:
    from kopt_gpu.methods.tsp.walk import Walk

_FEWEST, _PILOT, _MOST = 12, 30, 1000  # members; with fewer than the first, kicks do better
_AMPLE, _DEARER = 200, 1.6  # the members from which 2-opt makes them, and what they then cost
_UNTIMED_WORK = 500_000  # in cities of first tours


def _work_per_member(n: int) -> float:
    """About what a whole run of EAX costs, over the cost of its first population."""
    return 2 + n / 5000


def _evolve(walk: "Walk", job: Job, size: int) -> Search:
    """One run of EAX, for the price of `size` members. A shorter tour becomes the walk's.

    Lin–Kernighan optima converge sooner. Where time is ample, 2-opt optima are the surer start:
    on clustered cities the others can all lack the same edge.
    """
    from kopt_gpu.methods.tsp import colony as cpu_eax
    from kopt_gpu.methods.tsp import walk as cpu_lk

    ample = size >= _AMPLE and job.core.rule.kind != Kind.DIRECTED
    method, clock = EAX(population=int(size / _DEARER) if ample else size), job.clock
    hurry_at = clock.seconds + 0.85 * clock.left
    colony = cpu_eax.Colony(job, method.population, method.children)
    if ample:
        yield from colony.populate(colony.two_opt, greedy=3)
    else:
        yield from colony.populate(cpu_lk.descender(job, walk.near), greedy=4)
    yield from method.evolve(colony, hurry_at)
    if not clock.halted and colony.best < job.core.length(walk.order):
        walk.order = colony.best_tour()


def _evolve_while_time_allows(walk: "Walk", job: Job) -> Search:
    """Each run shows what the next will cost. Small runs, while they are cheap, answer early."""
    clock, n = job.clock, job.core.n
    work = _work_per_member(n) / job.threads**0.8
    most = min(_MOST, limits.memory_bytes() // (200 * n))
    if most < _FEWEST or clock.seconds * work > clock.left:
        return
    each, size, turn = work * min(walk.seconds_per_start() for _ in range(2)), 0, 0
    while not clock.halted and (fits := clock.left / each) >= _FEWEST:
        grown, turn, began = max(2 * size, _AMPLE) if size else _PILOT, turn + 1, clock.seconds
        size = int(min(grown if fits > (3 if size else 8) * grown else fits, most))
        yield from _evolve(walk, job.child(turn), size)
        each = (clock.seconds - began) / size


@dataclass(frozen=True, kw_only=True)
class TSPAuto(Method):
    name: ClassVar[str] = "auto"
    solves = TSP

    def search(self, job: Job) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.tsp import colony as cpu_eax  # noqa: F401
            from kopt_gpu.methods.tsp import walk as cpu_lk

        walk, n = cpu_lk.Walk(job.child(0, starts=job.starts)), job.core.n
        yield from walk.descend()
        if job.clock.halted:
            return
        if job.timed:
            yield from _evolve_while_time_allows(walk, job)
            yield from walk.kick(math.inf)
        elif (size := int(_UNTIMED_WORK / (n * _work_per_member(n)))) >= _FEWEST:
            yield from _evolve(walk, job.child(1), min(size, _AMPLE, max(n, _FEWEST)))
        else:
            yield from walk.kick(max(n, 30_000))
