"""Parallel tempering for the QAP, with a ladder that it finds and adapts itself."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.errors import whole_number
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.qap.ladder import TUNING, Ladder, PilotStep
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import QAP, QAPCore

if TYPE_CHECKING:
    from kopt_gpu.methods.qap.replicas import ReplicaSet

_MOST_REPLICAS = 1000  # each has an n × n table of its own
_ENDLESS_ROUNDS = 2**30  # more than any time limit leaves room for


@dataclass(frozen=True, kw_only=True)
class Tempering(Method[QAPCore]):
    """Parallel tempering for the QAP: several annealers that pass solutions to each other.

    Each replica of the solution sits on one rung of a ladder of temperatures, where it makes swaps
    by the Metropolis rule. Neighbouring rungs exchange their replicas from time to time, so that a
    solution can leave a valley while it is hot, and be polished while it is cold.

    There is no temperature to choose. A short anneal places the ladder, and it adapts as the search
    goes on. The method's name is ``"tempering"``, and it runs on Numba only.

    Parameters
    ----------
    replicas : int, default 10
        The number of rungs, from 2 to 1,000. With more, neighbours exchange more readily, but a
        round takes longer, and each replica keeps an n × n table.
    rounds : int, optional
        How long to search. In a round, each replica sweeps twice over the pairs of locations, and
        then half of the neighbours may exchange. By default the search goes on until its time
        limit, or for 1,000 rounds if it has none.

    Raises
    ------
    InputError
        If a parameter is not a whole number in its range.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.taillard(12, seed=1)
    >>> result = kopt.solve(problem, kopt.Tempering(replicas=4, rounds=100), seed=1)
    >>> result.cost == problem.cost(result.solution)
    True
    """

    name: ClassVar[str] = "tempering"
    solves = QAP

    replicas: int = 10
    rounds: int | None = None

    def __post_init__(self) -> None:
        whole_number("replicas", self.replicas, 2, _MOST_REPLICAS)
        if self.rounds is not None:
            whole_number("rounds", self.rounds, 1)

    @property
    def fills_time(self) -> bool:
        return self.rounds is None

    def search(self, job: Job[QAPCore]) -> Search:
        with job.clock.paused():  # this import loads Numba
            from kopt_gpu.methods.qap.replicas import ReplicaSet

        pilot = ReplicaSet(job.child(0), job.first_solutions())
        steps = yield from _anneal(job, pilot)
        tally = Tally(job)
        tally.note(pilot.replicas.best_cost.item() if steps else math.inf)
        if job.clock.halted:
            return
        ladder = Ladder(steps, self.replicas)
        ladder.starts[0] = pilot.best().solutions[0]  # so that the result is never worse
        replica_set = ReplicaSet(job.child(1), ladder.starts, tally)

        rounds = self._rounds_for(job)
        for done in range(0, rounds, TUNING.block_rounds):
            block = min(TUNING.block_rounds, rounds - done)
            rates = replica_set.run(ladder.temperatures, block, TUNING.round_sweeps)
            yield replica_set.best()
            if job.clock.halted:
                return
            ladder.adapt(rates, replica_set.best_cost)

    def _rounds_for(self, job: Job[QAPCore]) -> int:
        if self.rounds is not None:
            return self.rounds
        return _ENDLESS_ROUNDS if job.timed else TUNING.default_rounds


def _anneal(job: Job[QAPCore], pilot: "ReplicaSet") -> Generator[Slice, None, list[PilotStep]]:
    """Cool one replica until little moves, and return the steps from the coldest up."""
    n = job.core.n
    least_gain = job.core.limits.least_gain
    # The penalty is a bound on all gains. The least gain keeps this above 0 if there are none.
    temperature = (job.core.limits.penalty + least_gain) / n
    molten = True
    steps: list[PilotStep] = []
    while not job.clock.halted:
        sweeps = TUNING.molten_sweeps if molten else TUNING.setting_sweeps
        rates = pilot.run(np.array([temperature]), rounds=1, sweeps=sweeps)
        step = PilotStep(
            heat=np.log(temperature),
            swaps=rates.swaps[0] / n,
            cost=rates.cost[0],
            solution=pilot.solutions[0],
        )
        steps.append(step)
        yield pilot.best()

        too_cold_to_matter = temperature < least_gain / TUNING.frozen_divisor
        frozen = step.swaps < TUNING.frozen_swaps or too_cold_to_matter
        if frozen and len(steps) > 1:  # a ladder needs two steps to lie between
            break
        molten = step.swaps > n / TUNING.molten_divisor
        temperature *= TUNING.molten_cooling if molten else TUNING.setting_cooling
    return steps[::-1]
