"""Parallel tempering for the QAP, with a ladder that it finds and adapts itself."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.errors import whole_number
from kopt_gpu.methods.base import Method
from kopt_gpu.problems import QAP

_COLD_SWAPS = 0.08  # what a sweep on the coldest rung accepts, for each location
_HOT_RISE = 0.2  # how far the hottest rung's cost is on the way from the best to a random one's
_BLOCK = 20  # rounds between changes to the ladder


class Step(NamedTuple):
    log_temperature: float
    swaps: float  # in a sweep, for each location
    cost: float
    solution: np.ndarray


def _anneal(job: Job, bath: Any) -> Generator[Slice | None, None, list[Step]]:
    """The pilot: cool one solution from above any gain until little moves; fast while molten."""
    n, (least_gain, penalty) = job.core.n, job.core.limits
    temperature, molten = (penalty + least_gain) / n, True
    steps: list[Step] = []
    while not job.clock.halted:
        tally = bath.run(np.array([temperature]), 1, 1 if molten else 20)
        steps.append(
            Step(np.log(temperature), tally.swaps[0] / n, tally.cost[0], bath.solutions[0])
        )
        yield bath.best()
        if len(steps) > 1 and (steps[-1].swaps < _COLD_SWAPS / 4 or temperature < least_gain / 10):
            break
        molten = steps[-1].swaps > n / 6
        temperature *= 0.6 if molten else 0.9
    return steps[::-1]


class _Ladder:
    """Log temperatures, from the coldest up."""

    def __init__(self, pilot: list[Step], rungs: int) -> None:
        heat, swaps, costs, solutions = map(np.array, zip(*pilot, strict=True))
        self.n, self.rise, self.stalled = solutions.shape[1], _HOT_RISE, 0
        self.best, self.random = costs.min(), costs[swaps >= swaps.max() / 2].mean()
        risen = self.best + self.rise * (self.random - self.best)
        cold = np.interp(_COLD_SWAPS, np.maximum.accumulate(swaps), heat)
        hot = np.interp(risen, np.maximum.accumulate(costs), heat)
        self.rungs = np.linspace(cold, max(hot, cold + 0.2), rungs)
        self.limits = heat[0] - 3, heat[-1]
        self.starts = solutions[np.abs(heat - self.rungs[:, None]).argmin(axis=1)]

    def adapt(self, tally: Any, best: float) -> None:
        """Move the ends towards their aims, and crowd the rungs where exchanges are rare.

        While nothing improves the hot end's aim rises: heavy items may need more heat to move.
        """
        self.stalled, self.best = 0 if best < self.best else self.stalled + 1, min(best, self.best)
        if self.stalled > 20:
            self.rise = min(1.02 * self.rise, 0.7)
        risen = (tally.cost[-1] - self.best) / max(self.random - self.best, 1e-300)
        wanted = _COLD_SWAPS * self.n / (tally.swaps[0] + 1e-9), self.rise / max(risen, 1e-9)
        ends = self.rungs[[0, -1]] + np.array([0.03, 0.05]) * np.clip(np.log(wanted), -1, 1)
        cold, hot = np.clip(ends, *self.limits)
        gaps = np.diff(self.rungs) * (tally.exchanges + 0.1) ** 0.1
        gaps = 0.98 * gaps / gaps.sum() + 0.02 / len(gaps)
        self.rungs = cold + np.append(0, gaps.cumsum()) * max(hot - cold, 0.2)


@dataclass(frozen=True, kw_only=True)
class Tempering(Method):
    """Metropolis sweeps on `replicas` solutions, which exchange heat after each of `rounds`.

    Without `rounds` it runs until a time limit, or else for 1,000 rounds.
    """

    name: ClassVar[str] = "tempering"
    solves = QAP

    replicas: int = 10
    rounds: int | None = None

    def __post_init__(self) -> None:
        whole_number("replicas", self.replicas, 2, 1000)
        if self.rounds is not None:
            whole_number("rounds", self.rounds, 1)

    def search(self, job: Job) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.qap.replicas import Bath

        first = Bath(job.child(0), job.first_solutions())
        pilot = yield from _anneal(job, first)
        if job.clock.halted:
            return
        ladder = _Ladder(pilot, self.replicas)
        ladder.starts[0] = first.best().solutions[0]
        bath = Bath(job.child(1), ladder.starts)
        rounds = self.rounds or (2**30 if job.timed else 1000)
        for done in range(0, rounds, _BLOCK):
            tally = bath.run(np.exp(ladder.rungs), min(_BLOCK, rounds - done), 2)
            yield bath.best()
            if job.clock.halted:
                return
            ladder.adapt(tally, float(bath.replicas.best_cost[0]))
