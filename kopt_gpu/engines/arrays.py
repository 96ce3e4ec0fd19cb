"""Batched searches on the shared array kernels.

A job is searched in rounds. Each sends a queue of runs to the device, where they pass through a
fixed number of slots, and fetches their results at its end.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.layout import Footprint, Layout, choose_layout, most_slots
from kopt_gpu.engines.neighbours import nearest
from kopt_gpu.kernels import qap_search, qap_tabu, slots
from kopt_gpu.kernels import sequential_kopt as sequential_kernels
from kopt_gpu.kernels import two_opt as two_opt_kernels
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.metrics import Spaces
from kopt_gpu.kernels.qap_gains import Instances, gains_bytes
from kopt_gpu.kernels.slots import Kernels, PlanT, StateT
from kopt_gpu.problems import Core, CoreT, QAPCore, QAPStack, TSPCore, TSPStack
from kopt_gpu.problems.stack import Stack, stacked

ProblemT = TypeVar("ProblemT", Instances, Spaces)

# At its peak, drawing a run's start holds some five arrays of 8-byte numbers.
_BYTES_PER_ENTRY = 40
_KEY_BYTES = 64  # with the temporaries that make it
_RUNS_TO_HIDE_CALLS = 64
_LENGTH_BYTES = 8  # a TSP's lengths are int64


def bytes_per_run(core: Core, method_bytes: int) -> int:
    """Only the start and the result. A search's memory is its slot's, however long the job."""
    return _KEY_BYTES + _BYTES_PER_ENTRY * core.n


def runs_to_fill(core: QAPCore, device: Device) -> int:
    """On a CPU, enough to hide the cost of calls from Python."""
    if not device.accelerator:
        return _RUNS_TO_HIDE_CALLS
    itemsize = _number_type(device.ops, core).itemsize
    return most_slots(device, gains_bytes(core.n, itemsize), problem_bytes=0)


def iterated_search(job: Job[QAPCore], plan: qap_search.Plan) -> Search:
    return _qap_search(job, qap_search, plan)


def tabu_search(job: Job[QAPCore], plan: qap_tabu.Plan) -> Search:
    return _qap_search(job, qap_tabu, plan)


def two_opt(job: Job[TSPCore], plan: two_opt_kernels.Plan) -> Search:
    return _tsp_search(job, two_opt_kernels, plan, plan.neighbours)


def sequential_kopt(job: Job[TSPCore], plan: sequential_kernels.Plan) -> Search:
    return _tsp_search(job, sequential_kernels, plan, neighbours=0)


def _number_type(ops: Arrays, core: QAPCore) -> np.dtype:
    """Floats wherever they are exact, because integer products miss BLAS and cuBLAS."""
    own = core.planes.dtype
    if own == np.int32 or (own == np.float32 and not ops.exact_float32):
        return np.dtype(np.float64)
    return own


def instances(ops: Arrays, cores: Sequence[QAPCore]) -> Instances:
    """QAPs of one shape, on the device."""
    stack = QAPStack.of(cores)
    core = stack[0]
    number_type = _number_type(ops, core)
    layers = core.layers

    def planes(index: slice | int) -> Array:
        return ops.to_device(np.array(stack.planes[:, index, :, : core.n], number_type, order="C"))

    least_gain, penalty = stack.limits.astype(number_type).T.copy()
    return Instances(
        a=planes(slice(layers)),
        b=planes(slice(layers, -1)),
        linear=planes(-1),
        least_gain=ops.to_device(least_gain),
        penalty=ops.to_device(penalty),
    )


def _sorted_neighbours(core: TSPCore, count: int, clock: Clock) -> np.ndarray:
    """Each city's list, in the order of the lengths that the searches see."""
    near = nearest(core, count, clock)
    lengths = core.lengths(np.arange(core.n)[:, None], near)
    order = np.argsort(lengths, axis=1, kind="stable")
    return np.take_along_axis(near, order, axis=1).astype(np.int64)


def spaces(job: Job[TSPCore], neighbours: int = 0) -> Spaces:
    """The job's TSPs on its device, with lists of so many neighbours."""
    to_device = job.device.ops.to_device
    stack = TSPStack.of(job.cores)
    near = np.empty((len(stack), 0))
    if neighbours:
        near = stacked([_sorted_neighbours(core, neighbours, job.clock) for core in job.cores])
    return Spaces(
        points=to_device(np.ascontiguousarray(stack.points)),
        matrix=to_device(np.ascontiguousarray(stack.matrix)),
        partners=to_device(np.ascontiguousarray(stack.partners)),
        near=to_device(np.ascontiguousarray(near)),
    )


def _qap_search(
    job: Job[QAPCore], kernels: Kernels[Instances, PlanT, StateT], plan: PlanT
) -> Search:
    core = job.core
    itemsize = _number_type(job.device.ops, core).itemsize
    footprint = Footprint(
        slot=kernels.slot_bytes(plan, core.n, itemsize), problem=core.planes.size * itemsize
    )
    upload = functools.partial(instances, job.device.ops)
    return _Rounds(job, kernels, plan, upload).search(footprint)


def _tsp_search(
    job: Job[TSPCore], kernels: Kernels[Spaces, PlanT, StateT], plan: PlanT, neighbours: int
) -> Search:
    core = job.core
    list_bytes = core.n * neighbours * _LENGTH_BYTES
    footprint = Footprint(
        slot=kernels.slot_bytes(plan, core.n, _LENGTH_BYTES),
        problem=core.points.nbytes + core.matrix.nbytes + core.partners.nbytes + list_bytes,
    )

    def upload(cores: Sequence[TSPCore]) -> Spaces:
        return spaces(dataclasses.replace(job, cores=cores), neighbours)

    return _Rounds(job, kernels, plan, upload).search(footprint)


class _Rounds(Generic[CoreT, ProblemT, PlanT, StateT]):
    """A job's search, and the solutions that the host has of it."""

    def __init__(
        self,
        job: Job[CoreT],
        kernels: Kernels[ProblemT, PlanT, StateT],
        plan: PlanT,
        upload: Callable[[Sequence[CoreT]], ProblemT],
    ) -> None:
        self._job: Job[CoreT] = job
        self._ops = job.device.ops
        self._kernels: Kernels[ProblemT, PlanT, StateT] = kernels
        self._plan = plan
        self._upload: Callable[[Sequence[CoreT]], ProblemT] = upload
        self._solutions = job.first_solutions()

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
        yield Slice(self._solutions)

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
            fill = ops.prepare(slots.fill, problem, program, queue, compiling=self._compiling)
            pool = fill(queue)
            advance = ops.prepare(
                slots.advance, problem, program, queue, pool, 1, compiling=self._compiling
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

    @functools.cached_property
    def _shared_problem(self) -> ProblemT:
        return self._upload(self._job.cores)

    def _problem(self, runs: np.ndarray) -> ProblemT:
        cores = self._job.cores
        if len(cores) == 1:
            return self._shared_problem
        if isinstance(cores, Stack):
            return self._upload(cores[runs])
        return self._upload([cores[run] for run in runs.tolist()])

    def _queue(self, runs: np.ndarray, count: int) -> slots.Queue:
        to_device = self._ops.to_device
        which = np.zeros_like(runs) if len(self._job.cores) == 1 else np.arange(len(runs))
        return slots.Queue(
            which=to_device(which),
            keys=to_device(self._job.keys[runs]),
            first=to_device(self._solutions[runs].astype(np.int64)),
            count=to_device(np.int64(count)),
        )

    def _fetch(self, pool: slots.Pool[StateT], runs: np.ndarray) -> None:
        """Copy the round's solutions to the host: the results, and what is still in the slots."""
        to_host = self._ops.to_host
        with self._ops.context():
            solutions = to_host(pool.results).copy()
            solutions[to_host(pool.rows)] = to_host(pool.state.best)
        self._solutions[runs] = solutions[: len(runs)]

    @contextlib.contextmanager
    def _compiling(self) -> Iterator[None]:
        clock = self._job.clock
        if clock.notify:
            clock.notify()
        with clock.paused():
            yield
