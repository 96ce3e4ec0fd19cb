"""A job's permutations, made into solutions and costs where they lie, and brought to the host."""

import math
from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.job import Slice
from kopt_gpu.kernels.libraries import Array, to_host
from kopt_gpu.problems import Core, Translation

_FLOAT_TOLERANCE = 1e-9  # relative; a device sums in another order, and has its own trigonometry


class Harvest(NamedTuple):
    costs: np.ndarray  # of each run; empty if there is no result, or none is wanted
    solutions: np.ndarray  # of each run, or of the best few, best first
    rows: np.ndarray | None = None  # which runs those few are


NOTHING = Harvest(costs=np.empty(0), solutions=np.empty((0, 0), np.int64))


def harvest(
    problems: Translation[Core],
    last: Slice,
    runs: slice,
    keep: int | None,
    target: float | None,
    accelerator: bool,
) -> Harvest:
    """Of some of a job's runs, with the solutions of the best `keep`, or of all.

    If an accelerator's cost for the best run is not the host's, the host does all the work again.
    """
    if keep == 0:
        return NOTHING
    if len(problems.cores) > 1 and runs != slice(0, len(last.solutions)):
        problems = problems.several(runs)
    permutations = last.solutions[runs]
    # A core sums floats in another order. Where each cost is a result, the CPU finds its own.
    trusts_core = problems.whole or accelerator or keep is not None
    trusts_core &= problems.has_true_core_costs
    core_costs = last.costs[runs] if last.costs is not None and trusts_core else None
    found = _gather(problems, permutations, core_costs, keep, target)
    if not accelerator or _is_confirmed(problems, found):
        return found
    return _gather(problems.for_job(on_host=True), to_host(permutations), None, keep, target)


def _gather(
    problems: Translation[Core],
    permutations: Array,
    core_costs: Array | None,
    keep: int | None,
    target: float | None,
) -> Harvest:
    if keep is not None:
        costs = to_host(problems.costs(permutations, core_costs))
        if target is not None:
            is_met = costs >= target if problems.maximize else costs <= target
            costs = costs[: is_met.argmax() + 1] if is_met.any() else costs
        rows = _best_rows(problems, costs, keep)
        return Harvest(costs, to_host(problems.decode(permutations[rows])), rows)
    solutions = problems.decode(permutations)
    if core_costs is None:
        return Harvest(to_host(problems.measure(solutions)), to_host(solutions))
    return Harvest(to_host(problems.costs(permutations, core_costs)), to_host(solutions))


def _best_rows(problems: Translation[Core], costs: np.ndarray, count: int) -> np.ndarray:
    """Best first, and of equal ones the earliest."""
    signed = -costs if problems.maximize else costs
    return np.array([signed.argmin()]) if count == 1 else np.argsort(signed, kind="stable")[:count]


def _is_confirmed(problems: Translation[Core], found: Harvest) -> bool:
    """Whether the host finds the best run's cost too. That run then gets the host's digits."""
    (row,) = _best_rows(problems, found.costs, 1)
    solution = found.solutions[:1] if found.rows is not None else found.solutions[row : row + 1]
    if len(problems.cores) > 1:
        problems = problems.several(slice(row, row + 1))
    problem = problems.for_job(on_host=True)
    if not problem.surely_valid(solution)[0]:
        raise RuntimeError("the device gave an invalid solution; run kopt doctor")
    (cost,) = problem.measure(solution).tolist()
    told = found.costs.item(row)
    if problems.whole or not math.isclose(cost, told, rel_tol=_FLOAT_TOLERANCE):
        return bool(cost == told)
    found.costs[row] = cost
    return True
