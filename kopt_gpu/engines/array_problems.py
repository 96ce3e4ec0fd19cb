"""Problems as the array kernels take them, on a device."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from kopt_gpu.engines import city_tours, tree_lists
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.engines.ranking import ranking_of, sites_of
from kopt_gpu.kernels import lists, metrics
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.lists import Nearness, Ranking
from kopt_gpu.kernels.metrics import Kind, Rule, Spaces
from kopt_gpu.kernels.or_opt import NEIGHBOURS
from kopt_gpu.kernels.or_opt.lengths import BatchSurvey, Form, along
from kopt_gpu.kernels.or_opt.tours import CITY_TYPE
from kopt_gpu.kernels.qap_gains import Instances
from kopt_gpu.problems import QAPCore, QAPStack, TSPCore, TSPStack

# Lengths at a time, for lists: with their temporaries they stay in the L2 cache, or fill a device.
_CPU_PIECE = 1 << 15
_ACCELERATOR_PIECE = 1 << 24
_NUMPY = Arrays()


def number_type(ops: Arrays, core: QAPCore) -> np.dtype:
    """Floats wherever they are exact, because integer products miss BLAS and cuBLAS."""
    own = core.planes.dtype
    if own == np.int32 or (own == np.float32 and not ops.exact_float32):
        return np.dtype(np.float64)
    return own


def instances(ops: Arrays, cores: Sequence[QAPCore]) -> Instances:
    """QAPs of one shape."""
    stack = QAPStack.of(cores)
    core = stack[0]
    layers = core.layers

    def on_device(array: Array) -> Array:
        return ops.to_device(array.astype(number_type(ops, core)))

    planes = stack.planes[..., : core.n]
    return Instances(
        a=on_device(planes[:, :layers]),
        b=on_device(planes[:, layers:-1]),
        linear=on_device(planes[:, -1]),
        least_gain=on_device(stack.limits[:, 0]),
        penalty=on_device(stack.limits[:, 1]),
    )


def spaces(ops: Arrays, cores: Sequence[TSPCore]) -> Spaces:
    """TSPs of one shape, with no lists."""
    stack = TSPStack.of(cores)
    arrays = stack.points, stack.matrix, stack.partners, np.empty((len(stack), 0))
    return Spaces(*map(ops.to_device, arrays))


def two_opt_spaces(job: Job[TSPCore], neighbours: int) -> Spaces:
    """With lists of so many neighbours, or with none, a table. After a halt it is unfinished.

    Where JAX runs on the CPU, NumPy makes them: it has nothing to compile, and can be halted.
    """
    device = job.device
    ops = device.ops if device.accelerator or device.traces else _NUMPY
    problem = spaces(ops, job.cores)
    ranking = ranking_of(job.core, neighbours)
    if not neighbours:
        make = ops.prepare(_table, problem, job.core.rule, compiling=job.clock.compiling)
        problem = problem._replace(matrix=make())
    elif ops is _NUMPY and tree_lists.pays(job, ranking):
        near = tree_lists.two_opt_lists(job.core, ranking, job.clock)
        problem = problem._replace(near=near[None].astype(np.int64))
    else:
        clock = job.clock if ops is _NUMPY else None
        plan = ranking, device.accelerator, clock
        make = ops.prepare(_two_opt_lists, problem, plan, compiling=job.clock.compiling)
        problem = problem._replace(near=make())
    return Spaces(*map(device.ops.to_device, problem))


def _table(ops: Arrays, problem: Spaces, rule: Rule) -> Array:
    if rule.kind == Kind.MATRIX and not rule.bonus:
        return problem.matrix
    which = ops.xp.arange(len(problem.near))[:, None, None]
    nodes = ops.xp.arange(_nodes(problem))
    return metrics.lengths(ops.xp, problem, rule, which, nodes[:, None], nodes)


def _nodes(problem: Spaces) -> int:
    return int(max(problem.points.shape[1], problem.matrix.shape[1]))


def _two_opt_lists(ops: Arrays, problem: Spaces, plan: tuple[Ranking, bool, Clock | None]) -> Array:
    ranking, accelerator, clock = plan
    sites = sites_of(ranking.rule, problem.points)
    nearness = lists.two_opt_nearness(ops.xp, problem, sites, ranking)
    shape = len(problem.near), _nodes(problem), ranking.width
    return _lists(ops, nearness, shape, accelerator, clock).astype(np.int64)


def _lists(
    ops: Arrays,
    nearness: Nearness,
    shape: tuple[int, int, int],
    accelerator: bool,
    clock: Clock | None,
) -> Array:
    """[instance, city, rank]. After a halt they hold valid cities, but not the nearest."""
    count, n, width = shape
    piece = _ACCELERATOR_PIECE if accelerator else _CPU_PIECE

    def of_rows(rows: Array) -> Array:
        if clock is not None and clock.halted:
            return np.zeros((len(rows), width), np.int32)
        return lists.nearest(ops, nearness, n, width, rows)

    return ops.in_pieces(of_rows, count * n, min(max(piece // n, 1), count * n)).reshape(shape)


def form_of(rule: Rule) -> Form:
    return Form(rule=rule, directed=rule.kind == Kind.DIRECTED)


def or_opt_lists(
    ops: Arrays, problem: Spaces, form: Form, n: int, clock: Clock | None, accelerator: bool = False
) -> Array:
    """[instance, city, side, rank], for instances of n cities."""
    shape = len(problem.near), n, min(NEIGHBOURS, n - 1)
    sides: list[Callable[..., Array]] = [
        functools.partial(along, ops.xp, problem, form.rule, side)
        for side in range(2 if form.directed else 1)
    ]
    near = [_lists(ops, side, shape, accelerator, clock) for side in sides]
    return ops.xp.stack(near, axis=2).astype(CITY_TYPE)


def survey(job: Job[TSPCore], kicks: int) -> tuple[Form, BatchSurvey]:
    """For Or-opt from given tours, made on the job's device."""
    ops = job.device.ops
    form = form_of(job.core.rule)
    problem = spaces(ops, job.cores)
    n = city_tours.city_count(job.core)
    near = or_opt_lists(ops, problem, form, n, None, job.device.accelerator)
    kicks_to_make = ops.xp.asarray(kicks)
    return form, BatchSurvey(
        spaces=problem._replace(near=near), near_lengths=None, kicks=kicks_to_make
    )
