"""Replicas of a QAP solution at several temperatures."""

import numpy as np

from kopt_cpu.compiler.lanes import aligned, padded
from kopt_cpu.qap import tempering
from kopt_cpu.qap.state import new_work
from kopt_gpu.engines.job import Job, Slice
from kopt_gpu.engines.numba.qap import cost_array, stack_of
from kopt_gpu.problems import limits


class Bath:
    """Replicas that start as the given solutions, coldest first."""

    def __init__(self, job: Job, starts: np.ndarray) -> None:
        (count, n), size = starts.shape, padded(job.core.n)
        self.job, self.stack, self.calls = job, stack_of(job.cores, job.clock.halt), 0
        dtype = self.stack.planes.dtype
        limits.check_memory(f"{count} replicas", count * size * size * dtype.itemsize)
        self.work = new_work(n, dtype)
        self.replicas = tempering.Replicas(
            p=aligned((count, size), np.int32),
            table=aligned((count, size, size), dtype),
            own=aligned((count, size), dtype),
            starts=aligned((count, size), np.int32),
            cost=cost_array(self.stack, count),
            row=np.zeros(count, np.int64),
            best=starts[0].astype(np.int32),
            best_cost=cost_array(self.stack, 1),
        )
        self.replicas.p[:, :n], self.order = starts, np.arange(count)

    @property
    def solutions(self) -> np.ndarray:
        """From the coldest up."""
        return self.replicas.p[self.order, : self.job.core.n]

    def run(self, temperatures: np.ndarray, rounds: int, sweeps: int = 1) -> tempering.Ladder:
        """Returns the tallies as means: swaps and cost for each whole sweep, and exchange rates."""
        n, self.calls = self.job.core.n, self.calls + 1
        ladder = tempering.Ladder(temperatures, self.order, *np.zeros((4, len(self.order))))
        # Float tables gather rounding errors.
        rebuild = self.calls == 1 or (self.job.core.limits[0] != 1 and self.calls % 8 == 0)
        plan = rounds, sweeps, int(rebuild), int(self.calls == 1)
        keys = self.job.child(self.calls).keys
        tempering.temper(self.stack, self.work, self.replicas, ladder, keys, plan)
        return ladder._replace(
            swaps=ladder.swaps * (n - 1) / np.maximum(ladder.rows, 1),
            cost=ladder.cost / (rounds * sweeps),
            exchanges=ladder.exchanges[:-1] * 2 / rounds,
        )

    def best(self) -> Slice:
        return Slice(self.replicas.best[None].copy())
