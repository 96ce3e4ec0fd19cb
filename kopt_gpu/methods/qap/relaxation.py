"""A rough solution of a QAP, from its continuous relaxation."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import QAPCore

_STEPS = 30  # as in the FAQ method of Vogelstein et al.; tabu search does the rest
_MOST_LINEAR = 1e100  # after scaling, however small the products are beside it


class _Scaled(NamedTuple):
    """A core in floats of about 1, so that no product overflows."""

    distances: np.ndarray  # [layer, location, location]
    flows: np.ndarray  # [layer, item, item]
    linear: np.ndarray  # [location, item]


def _scaled(core: QAPCore) -> _Scaled:
    distances = core.distance_layers.astype(np.float64)
    flows = core.flow_layers.astype(np.float64)
    distance_unit = np.abs(distances).max() or 1
    least_flow_unit = np.abs(core.linear).max() / np.float64(_MOST_LINEAR) / distance_unit
    flow_unit = max(np.abs(flows).max(), least_flow_unit) or 1
    return _Scaled(
        distances=distances / distance_unit,
        flows=flows / flow_unit,
        linear=core.linear.T.astype(np.float64) / distance_unit / flow_unit,
    )


def relaxed_solution(core: QAPCore, clock: Clock) -> np.ndarray:
    """Frank–Wolfe steps over doubly stochastic matrices, from their centre, and then rounding.

    It sees the whole problem at once, and so finds planted solutions that no swap leads towards.
    """
    with clock.paused():
        from scipy.optimize import linear_sum_assignment

    distances, flows, linear = _scaled(core)
    locations = np.arange(core.n)
    # Both are [location, item]: how much of the item is there, and what its flows cost there.
    shares = np.full((core.n, core.n), 1 / core.n)
    table = np.einsum("ks,kx->sx", distances.sum(axis=2), flows.sum(axis=2)) / core.n
    for _ in range(_STEPS):
        if clock.halted:
            break
        gradient = table + linear
        _, corner = linear_sum_assignment(gradient)  # the permutation that is most downhill
        direction = -shares
        direction[locations, corner] += 1
        table_at_corner = (distances @ flows[:, :, corner].swapaxes(1, 2)).sum(axis=0)
        table_change = table_at_corner - table
        step = _best_step((gradient * direction).sum(), (table_change * direction).sum())
        shares = shares + step * direction
        table = table + step * table_change
    _, nearest_permutation = linear_sum_assignment(-shares)
    return nearest_permutation


def _best_step(slope: float, curvature: float) -> float:
    """Along a line the cost is a parabola. This is its lowest point, from here to the corner."""
    return min(-slope / curvature, 1.0) if curvature > 0 else 1.0
