"""Batched searches inside a function that JAX traces. Each is one loop, which nothing can halt."""

import functools
import math

import jax
import numpy as np

from kopt_gpu.checks.inputs import FLOAT_EXACT_UP_TO
from kopt_gpu.engines import array_problems, city_tours
from kopt_gpu.engines.arrays import bytes_per_run, runs_to_fill
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.engines.layout import most_slots
from kopt_gpu.kernels import or_opt as or_opt_kernels
from kopt_gpu.kernels import qap_search, qap_tabu, slots
from kopt_gpu.kernels import sequential_kopt as sequential_kernels
from kopt_gpu.kernels import two_opt as two_opt_kernels
from kopt_gpu.kernels.arrays import Array
from kopt_gpu.kernels.or_opt import search as or_opt_search
from kopt_gpu.kernels.qap_gains import Instances
from kopt_gpu.kernels.slots import Kernels, PlanT, ProblemT, StateT
from kopt_gpu.problems import QAPCore, TSPCore

__all__ = [
    "bytes_per_run",
    "iterated_search",
    "or_opt",
    "runs_to_fill",
    "sequential_kopt",
    "tabu_search",
    "two_opt",
]

_ENDLESS = 2**62  # steps
_ITEM_BYTES = 8
# By the bounds of `qap.forms`, a partial sum is less than so many penalties, and a cost than n.
_PENALTIES_IN_A_SUM = 5


def iterated_search(job: Job[QAPCore], plan: qap_search.ILSSettings) -> Search:
    yield Slice(_searched_in_best_form(job, qap_search, plan))


def tabu_search(job: Job[QAPCore], plan: qap_tabu.TabuSettings) -> Search:
    yield Slice(_searched_in_best_form(job, qap_tabu, plan))


def _searched_in_best_form(
    job: Job[QAPCore], kernels: Kernels[Instances, PlanT, StateT], plan: PlanT
) -> Array:
    """A core of unseen values has two layers, and int64 for integers. Most need neither.

    So the quicker forms of `qap.forms` are compiled too, and the values choose.
    """
    xp = job.device.ops.xp
    general = array_problems.instances(job.device.ops, job.cores)
    in_floats = Instances(*(array.astype(np.float64) for array in general))
    a, b = in_floats.a, in_floats.b
    a_is_symmetric = (general.a[:, 0] == general.a[:, 1]).all()
    b_is_symmetric = (general.b[:, 0] == general.b[:, 1]).all()
    one_layer = in_floats._replace(
        a=xp.where(a_is_symmetric, a[:, :1], a.sum(axis=1, keepdims=True)),
        b=xp.where(a_is_symmetric, b.sum(axis=1, keepdims=True), b[:, :1]),
    )
    forms = [one_layer, in_floats]
    form = xp.where(a_is_symmetric | b_is_symmetric, 0, 1)
    if general.a.dtype.kind == "i":
        largest = max(job.core.n, _PENALTIES_IN_A_SUM) * in_floats.penalty.max()
        forms.append(general)
        form = xp.where(largest < FLOAT_EXACT_UP_TO, form, 2)
    searches = [
        functools.partial(_searched, job, kernels, plan, each, job.starts) for each in forms
    ]
    return jax.lax.switch(form, searches)


def two_opt(job: Job[TSPCore], plan: two_opt_kernels.TwoOptSettings) -> Search:
    problem = array_problems.two_opt_spaces(job, plan.neighbours)
    yield Slice(_searched(job, two_opt_kernels, plan, problem, job.starts))


def sequential_kopt(job: Job[TSPCore], plan: sequential_kernels.SequentialSettings) -> Search:
    problem = array_problems.spaces(job.device.ops, job.cores)
    yield Slice(_searched(job, sequential_kernels, plan, problem, job.starts))


def or_opt(job: Job[TSPCore], plan: or_opt_kernels.OrOptSettings) -> Search:
    form, survey = array_problems.survey(job, plan.kicks)
    starts = city_tours.given_or_any_tours(job, job.device.ops.xp)
    yield city_tours.slice_of(job.core, _searched(job, or_opt_search, form, survey, starts))


def _searched(
    job: Job,
    kernels: Kernels[ProblemT, PlanT, StateT],
    plan: PlanT,
    problem: ProblemT,
    starts: Array,
) -> Array:
    """Runs that end together go a set of slots at a time. Others all wait in one queue."""
    ops = job.device.ops
    count, n = starts.shape
    most = most_slots(job.device, kernels.slot_bytes(plan, n, _ITEM_BYTES), problem_bytes=0)
    program = slots.Program(kernels=kernels, plan=plan, slots=min(most, count))
    group = slots.group_size(program.slots)
    is_one_set = kernels.ends_together(plan) or program.slots == count
    rows = program.slots if is_one_set else group * math.ceil(count / group)

    def search(runs: Array) -> Array:
        queue = slots.Queue(
            which=runs % len(job.cores),
            keys=job.keys[runs],
            first=starts[runs].astype(np.int64),
            count=ops.xp.asarray(rows),
        )
        pool = slots.fill(ops, problem, program, queue)
        pool, _ = slots.advance(ops, problem, program, queue, pool, ops.xp.asarray(_ENDLESS))
        return slots.outcomes(ops, pool).solutions

    return ops.in_pieces(search, count, rows)
