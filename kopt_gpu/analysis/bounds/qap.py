"""A QAP's bound: the best of three, each less a margin for the rounding of floats.

All of them minimise, so a problem with `maximize` is negated on the way in and on the way out.
"""

import math
from fractions import Fraction

import numpy as np

from kopt_gpu.analysis.bounds.background import at_once, unless_halted
from kopt_gpu.analysis.bounds.qap_dense import EPSILON, gilmore_lawler, projected_eigenvalues
from kopt_gpu.analysis.bounds.rearrangement import rearrangement_bound
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError
from kopt_gpu.problems import QAP, QAPCore, reduction_of
from kopt_gpu.problems.qap.matrices import Matrices, cost_bound
from kopt_gpu.problems.qap.reduction import PENALTY_PER_BOUND

_MOST_DENSE = 2500  # locations; the two dense bounds take cubic time
_MOST_AT_ONCE = 64  # locations; each step then takes a millisecond or less, and needs no thread
_ROUNDINGS_PER_TERM = 8  # more than a term meets in the core, in a bound and in the user's cost
_LEAST_FLOAT = math.ulp(0.0)  # what a product can lose when it underflows


def qap_bound(problem: QAP, clock: Clock | None) -> int | float:
    """With no clock it is only the cheapest of the three."""
    reduction = reduction_of(problem)
    any_solution = reduction.decode(np.arange(len(reduction.free_locations)))
    any_cost = reduction.cost(any_solution)
    if len(reduction.free_locations) <= 1:
        return any_cost

    margin = _margin(problem)
    bounds = [Fraction(rearrangement_bound(reduction.graphs.core))]
    sign = -1 if problem.maximize else 1
    if clock is not None and problem.n <= _MOST_DENSE:
        bounds += _dense_bounds(problem, reduction.encode(any_solution), sign * any_cost, clock)
    bound = max(bounds) - margin
    return sign * math.ceil(bound) if isinstance(any_cost, int) else float(sign * bound)


def _dense_bounds(
    problem: QAP, permutation: np.ndarray, whole_cost: int | float, clock: Clock
) -> list[Fraction]:
    """Those that end in time. `whole_cost` is that of the permutation, with the fixed pairs."""
    run = unless_halted if problem.n > _MOST_AT_ONCE else at_once
    core = run(lambda: _dense_core(problem), clock)
    if core is None:
        return []
    cost_in_core = core.costs(permutation[None]).item()
    cost_of_fixed_pairs = Fraction(whole_cost) - Fraction(cost_in_core)
    found = [
        run(lambda: gilmore_lawler(core), clock),
        run(lambda: projected_eigenvalues(core), clock),
    ]
    return [cost_of_fixed_pairs + bound for bound in found if bound is not None]


def _dense_core(problem: QAP) -> QAPCore | None:
    """A sparse problem learns only now whether its numbers are too large for one."""
    try:
        return reduction_of(problem).core
    except InputError:
        return None


def _margin(problem: QAP) -> Fraction:
    """A float sum errs by at most its count of terms, times the precision, times their total size.

    That holds for a bound's sums, and for the cost that the user will compare it with.
    """
    graphs = reduction_of(problem).graphs.core
    entries = Matrices(
        distance=graphs.distance.data[None],
        flow=graphs.flow.data[None],
        linear=graphs.linear.data[None],
    )
    size = float(cost_bound(entries, problem.n))
    if size == 0:
        return Fraction(0)
    if graphs.forbidden is not None:  # each location may meet the penalty of the dense core
        size *= PENALTY_PER_BOUND * problem.n
    terms = graphs.distance.nnz + graphs.flow.nnz + problem.n
    return Fraction(_ROUNDINGS_PER_TERM * terms * (EPSILON * size + _LEAST_FLOAT))
