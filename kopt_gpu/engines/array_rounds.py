"""How the array engine takes a job through its kernels.

A job is searched in rounds. Each sends a queue of runs to the device, where they pass through a
fixed number of slots, and fetches their results at its end.
"""

import functools
import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.layout import Footprint, Layout, choose_layout
from kopt_gpu.kernels import slots
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.metrics import entries_and_exits
from kopt_gpu.kernels.slots import Kernels, PlanT, StateT
from kopt_gpu.problems import CoreT, QAPCore
from kopt_gpu.problems.stack import Several

ProblemT = TypeVar("ProblemT", bound=tuple[object, ...])
Measure = Callable[[Arrays, ProblemT, Array, Array], Array]  # of solutions, in the problems `which`


class Rounds(Generic[CoreT, ProblemT, PlanT, StateT]):
    """A job's search, and the solutions that the host has of it.

    `upload` puts some of the job's problems on the device. `starts` has a row for each run, and is
    overwritten with the solutions. `measure`, if given, finds their costs on the device.
    """

    def __init__(
        self,
        job: Job[CoreT],
        kernels: Kernels[ProblemT, PlanT, StateT],
        plan: PlanT,
        upload: Callable[[Several], ProblemT],
        starts: np.ndarray,
        measure: Measure[ProblemT] | None = None,
    ) -> None:
        self._job: Job[CoreT] = job
        self._ops = job.device.ops
        self._kernels: Kernels[ProblemT, PlanT, StateT] = kernels
        self._plan = plan
        self._upload: Callable[[Several], ProblemT] = upload
        self._solutions = starts
        self._records = job.own_records()
        self._to_go = None if job.target is None else _costs_on_host(job, starts) - job.target
        self._measure: Measure[ProblemT] | None = measure
        self._costs: list[np.ndarray] = []  # of each round that has ended
        self._ended = 0  # how many runs have ended, before the first that has not

    def search(self, footprint: Footprint) -> Search:
        """A batch's solutions come at the end or after a halt; a single run's after each slice."""
        job = self._job
        count = len(job.keys)
        refills = not self._kernels.ends_together(self._plan)
        first = 0
        while first < count and not job.clock.halted:
            layout = choose_layout(job, footprint, refills, runs_left=count - first)
            last = min(first + layout.rows, count)
            yield from self._round(np.arange(first, last), layout)
            first = last
        costs = np.concatenate(self._costs) if self._costs and not job.clock.halted else None
        yield Slice(self._solutions, costs, ended=self._ended)

    def _round(self, runs: np.ndarray, layout: Layout) -> Search:
        ops = self._ops
        clock = self._job.clock
        program = slots.Program(kernels=self._kernels, plan=self._plan, slots=layout.slots)
        padded = np.resize(runs, layout.rows)  # spare rows repeat runs, and so are valid
        with ops.context():
            problem = self._problem(padded)
            if clock.halted:  # the neighbour lists may be unfinished
                return
            queue = self._queue(padded, layout.rows_to_run(len(runs)))
            fill = ops.prepare(slots.fill, problem, program, queue, compiling=clock.compiling)
            pool = fill(queue)
            advance = ops.prepare(
                slots.advance, problem, program, queue, pool, 1, compiling=clock.compiling
            )
        for first_step, last_step in clock.slices(math.inf):
            with ops.context():
                pool, unfinished = advance(queue, pool, last_step - first_step)
                if not bool(unfinished):
                    break
            if len(self._solutions) == 1:
                self._fetch(pool, runs)
                yield Slice(self._solutions)
            else:
                yield None
        self._fetch(pool, runs)
        if self._measure is not None:
            with ops.context():
                plan = self._measure, layout.slots
                measure = ops.prepare(_costs, problem, plan, queue, pool, compiling=clock.compiling)
                self._costs.append(ops.to_host(measure(queue, pool))[: len(runs)])

    @functools.cached_property
    def _shared_problem(self) -> ProblemT:
        return self._upload(slice(None))

    def _problem(self, runs: np.ndarray) -> ProblemT:
        return self._shared_problem if len(self._job.cores) == 1 else self._upload(runs)

    def _queue(self, runs: np.ndarray, count: int) -> slots.Queue:
        to_device = self._ops.to_device
        which = np.zeros_like(runs) if len(self._job.cores) == 1 else np.arange(len(runs))
        return slots.Queue(
            which=to_device(which),
            keys=to_device(self._job.keys[runs]),
            first=to_device(self._solutions[runs].astype(np.int64)),
            count=to_device(np.int64(count)),
            to_go=None if self._to_go is None else to_device(self._to_go[runs]),
        )

    def _fetch(self, pool: slots.Pool[StateT], runs: np.ndarray) -> None:
        """Copy the round's solutions to the host: the results, and what is still in the slots."""
        to_host = self._ops.to_host
        with self._ops.context():
            solutions, counts = (to_host(array).copy() for array in pool.results)
            rows = to_host(pool.rows)
            solutions[rows] = to_host(pool.state.best)
            counts[rows, 0] = to_host(pool.state.tally.steps)
            counts[rows, 1] = to_host(pool.state.tally.steps_to_best)
            started = min(int(pool.started), len(runs))
            first_unfinished = rows[to_host(pool.state.active)].min(initial=started)
        self._ended = int(runs[0] + first_unfinished)
        self._solutions[runs] = solutions[: len(runs)]
        self._records.of(slice(runs[0], runs[-1] + 1)).take_counts(counts[: len(runs)])


def _costs_on_host(job: Job, starts: np.ndarray) -> np.ndarray:
    """As a target counts them. Runs that have one share their core."""
    if isinstance(job.core, QAPCore):
        return job.core.costs(starts)
    tours = starts if starts.shape[1] == job.core.n else entries_and_exits(starts)
    return np.array([job.core.length(tour) for tour in tours])


def _costs(
    ops: Arrays,
    problem: ProblemT,
    plan: tuple[Measure[ProblemT], int],
    queue: slots.Queue,
    pool: slots.Pool[StateT],
) -> Array:
    """Of a round's solutions, as many at a time as there are slots."""
    measure, size = plan
    solutions = slots.outcomes(ops, pool).solutions

    def of_rows(rows: Array) -> Array:
        return measure(ops, problem, queue.which[rows], solutions[rows])

    return ops.in_pieces(of_rows, len(solutions), size)
