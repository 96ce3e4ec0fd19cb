"""Batched searches on the shared array kernels: each one's problems, starts and memory."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from kopt_gpu.engines import array_problems, city_tours
from kopt_gpu.engines.array_rounds import Rounds
from kopt_gpu.engines.city_survey import CitySurvey
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.engines.layout import Footprint, most_slots
from kopt_gpu.kernels import or_opt as or_opt_kernels
from kopt_gpu.kernels import qap_gains, qap_search, qap_tabu
from kopt_gpu.kernels import sequential_kopt as sequential_kernels
from kopt_gpu.kernels import two_opt as two_opt_kernels
from kopt_gpu.kernels.metrics import Spaces
from kopt_gpu.kernels.or_opt import search as or_opt_search
from kopt_gpu.kernels.or_opt.lengths import BatchSurvey
from kopt_gpu.kernels.qap_gains import Instances, gains_bytes
from kopt_gpu.kernels.slots import Kernels, PlanT, StateT
from kopt_gpu.problems import Core, CoreT, QAPCore, TSPCore, TSPStack
from kopt_gpu.problems.stack import Several, Stack

# At its peak, drawing a run's start holds some five arrays of 8-byte numbers.
_BYTES_PER_ENTRY = 40
_KEY_BYTES = 64  # with the temporaries that make it
_RUNS_TO_HIDE_CALLS = 64
_LENGTH_BYTES = 8  # a TSP's lengths are int64

# NumPy's calls for a step of a search take as long as its passes over so many cells of gains.
_CELLS_LIKE_A_STEPS_CALLS = 160_000
_MOST_NUMPY_WIDTH = 16


def bytes_per_run(core: Core, method_bytes: int) -> int:
    """Only the start and the result. A search's memory is its slot's, however long the job."""
    return _KEY_BYTES + _BYTES_PER_ENTRY * core.n


def runs_to_fill(core: QAPCore, device: Device) -> int:
    """On a CPU, enough to hide the cost of calls from Python."""
    if not device.accelerator:
        return _RUNS_TO_HIDE_CALLS
    itemsize = array_problems.number_type(device.ops, core).itemsize
    return most_slots(device, gains_bytes(core.n, itemsize), problem_bytes=0)


def iterated_search(job: Job[QAPCore], plan: qap_search.ILSSettings) -> Search:
    return _qap_search(job, qap_search, plan)


def tabu_search(job: Job[QAPCore], plan: qap_tabu.TabuSettings) -> Search:
    return _qap_search(job, qap_tabu, plan)


def two_opt(job: Job[TSPCore], plan: two_opt_kernels.TwoOptSettings) -> Search:
    spaces = functools.partial(array_problems.two_opt_spaces, neighbours=plan.neighbours)
    n = job.core.n
    return _tsp_search(job, two_opt_kernels, plan, spaces, lengths=n * (plan.neighbours or n))


def or_opt(job: Job[TSPCore], plan: or_opt_kernels.OrOptSettings) -> Search:
    tours = city_tours.given_or_any_tours(job)
    survey = CitySurvey(TSPStack.of(job.cores), job.clock)
    if job.starts is None:
        survey.put_nearest_neighbour_tours(tours, city_tours.first_cities(job))

    list_bytes = survey.spaces.near[0].size * _LENGTH_BYTES
    footprint = Footprint(
        slot=or_opt_search.slot_bytes(survey.form, survey.n, _LENGTH_BYTES),
        problem=sum(field[0].nbytes for field in survey.spaces) + list_bytes,
    )
    upload = functools.partial(_surveyed, job, survey, plan.kicks)
    for piece in Rounds(job, or_opt_search, survey.form, upload, tours).search(footprint):
        if piece is not None:
            piece = city_tours.slice_of(job.core, piece.solutions)._replace(ended=piece.ended)
        yield piece


def sequential_kopt(job: Job[TSPCore], plan: sequential_kernels.SequentialSettings) -> Search:
    def spaces(part: Job[TSPCore]) -> Spaces:
        return array_problems.spaces(part.device.ops, part.cores)

    return _tsp_search(job, sequential_kernels, plan, spaces, lengths=0)


def _surveyed(job: Job[TSPCore], survey: CitySurvey, kicks: int, runs: Several) -> BatchSurvey:
    """These runs' TSPs on the job's device, as Or-opt takes them."""
    ops = job.device.ops
    # JAX finds all its lengths itself. If its arcsine rounded an edge otherwise than the host's, a
    # move that changes nothing could seem to gain, for ever.
    near_lengths = None
    if not ops.fixed_shapes:
        near_lengths = ops.to_device(survey.near_lengths(np.arange(len(job.cores))[runs]))
    return BatchSurvey(
        spaces=Spaces(*(ops.to_device(field[runs]) for field in survey.spaces)),
        near_lengths=near_lengths,
        kicks=ops.to_device(np.int64(kicks)),
    )


def _cores_of(job: Job[CoreT], runs: Several) -> Sequence[CoreT]:
    if isinstance(runs, slice):
        return job.cores[runs]
    if isinstance(job.cores, Stack):
        return job.cores[runs]
    return [job.cores[run] for run in runs.tolist()]


def _qap_search(
    job: Job[QAPCore], kernels: Kernels[Instances, PlanT, StateT], plan: PlanT
) -> Search:
    core = job.core
    itemsize = array_problems.number_type(job.device.ops, core).itemsize
    footprint = Footprint(
        slot=kernels.slot_bytes(plan, core.n, itemsize), problem=core.planes.size * itemsize
    )

    def upload(runs: Several) -> Instances:
        return array_problems.instances(job.device.ops, _cores_of(job, runs))

    measure = qap_gains.costs if job.device.accelerator else None
    return Rounds(job, kernels, plan, upload, job.first_solutions(), measure).search(footprint)


def _tsp_search(
    job: Job[TSPCore],
    kernels: Kernels[Spaces, PlanT, StateT],
    plan: PlanT,
    spaces: Callable[[Job[TSPCore]], Spaces],
    lengths: int,
) -> Search:
    """`spaces` puts a job's problems on its device, each with so many more lengths."""
    core = job.core
    core_bytes = core.points.nbytes + core.matrix.nbytes + core.partners.nbytes
    footprint = Footprint(
        slot=kernels.slot_bytes(plan, core.n, _LENGTH_BYTES),
        problem=core_bytes + lengths * _LENGTH_BYTES,
    )

    def upload(runs: Several) -> Spaces:
        return spaces(dataclasses.replace(job, cores=_cores_of(job, runs)))

    return Rounds(job, kernels, plan, upload, job.first_solutions()).search(footprint)


def width_for(core: Core, device: Device) -> int:
    if device.backend != "numpy":
        return device.width
    cells = max(core.n**2, 1)  # a core is empty if every pair is fixed
    return min(max(_CELLS_LIKE_A_STEPS_CALLS // cells, 1), _MOST_NUMPY_WIDTH)
