"""Replicas of a QAP solution at several temperatures. Importing this imports Numba."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.lanes import aligned, padded
from kopt_cpu.qap import tempering
from kopt_cpu.qap.state import new_work
from kopt_gpu.checks import limits
from kopt_gpu.engines.job import Job, Slice
from kopt_gpu.engines.numba.qap import cost_array, qap_records, stack_of
from kopt_gpu.methods.qap.ladder import Rates
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import QAPCore

# A float problem's tables gather rounding errors, so they are rebuilt once in this many calls.
_REBUILD_EVERY = 8


class ReplicaSet:
    """Replicas that start as the given solutions, one on each rung, from the coldest up."""

    def __init__(self, job: Job[QAPCore], starts: np.ndarray, tally: Tally | None = None) -> None:
        """With a tally, each round is a step of it."""
        self._tally = tally or Tally(job)
        count, n = starts.shape
        size = padded(n)
        dtype = job.core.planes.dtype
        limits.check_memory(f"{count} replicas", count * size * size * dtype.itemsize)
        self._job = job
        self._stack = stack_of(job.cores, job.clock.halt)
        self._work = new_work(n, dtype)
        self._replica_on_rung = np.arange(count)
        self._calls = 0
        self.replicas = tempering.Replicas(
            p=aligned((count, size), np.int32),
            table=aligned((count, size, size), dtype),
            own=aligned((count, size), dtype),
            starts=aligned((count, size), np.int32),
            cost=cost_array(self._stack, count),
            row=np.zeros(count, np.int64),
            best=starts[0].astype(np.int32),
            best_cost=cost_array(self._stack, 1),
        )
        self.replicas.p[:, :n] = starts

    @property
    def solutions(self) -> NDArray[np.int32]:
        """A copy of each replica's solution, from the coldest rung up."""
        return self.replicas.p[self._replica_on_rung, : self._job.core.n]

    @property
    def best_cost(self) -> float:
        return float(self.replicas.best_cost[0])

    def best(self) -> Slice:
        """The best solution that any replica has passed through."""
        return Slice(self.replicas.best[None].copy())

    def run(self, temperatures: NDArray[np.float64], rounds: int, sweeps: int = 1) -> Rates:
        """Do `rounds` of so many `sweeps` on each rung, with exchanges after each round."""
        self._calls += 1
        rungs = len(temperatures)
        ladder = tempering.Ladder(
            temperature=temperatures,
            replica=self._replica_on_rung,
            swaps=np.zeros(rungs),
            rows=np.zeros(rungs),
            cost=np.zeros(rungs),
            exchanges=np.zeros(rungs),
        )
        plan = tempering.TemperingSettings(
            rounds=rounds, sweeps=sweeps, rebuild=self._needs_rebuild(), first_call=self._calls == 1
        )
        call = dataclasses.replace(self._job.child(self._calls), target=self._tally.target)
        records = qap_records(call)
        tempering.temper(self._stack, self._work, self.replicas, ladder, call.keys, plan, records)
        done = int(records.steps[0])
        self._tally.note(self.replicas.best_cost.item(), done, done - int(records.steps_to_best[0]))

        rows_in_a_sweep = self._job.core.n - 1
        offers = rounds / 2  # two neighbours are offered an exchange in every second round
        return Rates(
            swaps=ladder.swaps * rows_in_a_sweep / np.maximum(ladder.rows, 1),
            cost=ladder.cost / (rounds * sweeps),
            exchanges=ladder.exchanges[:-1] / offers,
        )

    def _needs_rebuild(self) -> bool:
        if self._calls == 1:
            return True
        has_integers = self._job.core.limits.least_gain == 1
        return not has_integers and self._calls % _REBUILD_EVERY == 0
