"""The best that we have for a QAP: a memetic search over tabu search, shaped to the instance."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kopt_gpu.job import Job, Search, Slice, finish
from kopt_gpu.kernels.qap_tabu import Plan
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.methods.memetic import Population
from kopt_gpu.methods.relaxation import is_structured, relaxed_solution
from kopt_gpu.problems import QAP

P = dict(sm=1.5, st=0.2, rm=60, rt=0.05, per=50, rper=20, cap=80, stall=3)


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
    return Slice(solutions, np.concatenate(known) if len(known) == count else job.core.costs(solutions))


@dataclass(frozen=True, kw_only=True)
class QAPAuto(Method):
    """Structure rewards crossover: many children, with short searches. Noise rewards long ones."""

    name: ClassVar[str] = "auto"
    solves = QAP

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    def search(self, job: Job) -> Search:
        n, clock, structured = job.core.n, job.clock, is_structured(job.core)
        work = math.inf if job.timed else max(min(50 * n * n, 5e9 / n**2), 8 * n)  # moves
        tenure = max(round((P["st"] if structured else P["rt"]) * n), 2)
        plan = Plan(tenure, 3 * tenure, 5 * n * n, max(int(P["sm"] * n), 100))
        brood = 8 if not job.timed else 8 * job.threads if job.device.backend == "numba" else 64

        # The first searches give an answer at once, and show how many moves the time allows.
        began, count = clock.seconds, job.threads if job.timed else 1
        starts = job.child(0, count).first_solutions()
        starts[0] = starts[0] if job.starts is None else job.starts[0]
        first = _improve(job.child(0, count, starts), plan)
        if first is None or first.costs is None:
            return
        yield Slice(first.solutions[[first.costs.argmin()]])
        rate = count * plan.moves / max(clock.seconds - began, 1e-6)
        allowed = min(rate * min(clock.left, 3600), 1e12) if job.timed else work
        people, best = Population(job.core), first.costs.min()
        if job.starts is not None:
            people.admit(first.solutions[:1], first.costs[:1], 1)
        seeds = [relaxed_solution(job.core, clock)] if n > 30 and allowed > 100 * n else []
        if not structured:
            plan = plan._replace(moves=max(int(min(P["rm"] * n, allowed / 40)), plan.moves))
            brood = max(brood // 4, 2)

        generation = stalled = born = size = 0
        began = clock.seconds
        while work > 0 and not clock.halted:
            generation += 1
            if len(people.members) < size or not size:
                if job.timed and born:
                    allowed = born * plan.moves / (clock.seconds - began) * min(clock.left, 3600)
                children = (allowed if job.timed else work) / plan.moves
                size = int(min(max(children / (P["per"] if structured else P["rper"]), 4), P["cap"]))
            batch = job.child(generation, brood)
            full = len(people.members) >= size
            starts = people.children(batch.keys) if full else batch.first_solutions()
            if seeds:
                starts[0] = seeds.pop()
            found = _improve(job.child(generation, brood, starts), plan)
            if found is None or found.costs is None:
                return
            stalled = 0 if people.admit(found.solutions, found.costs, size) else stalled + brood
            work, born = work - brood * plan.moves, born + brood
            if stalled > P["stall"] * size:
                people.clear()
            improved, best = found.costs.min() < best, min(best, found.costs.min())
            yield Slice(found.solutions[[found.costs.argmin()]]) if improved else None
