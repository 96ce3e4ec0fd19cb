"""A tour in a graph of few edges, by integer programming with subtours cut off as they appear.

Local moves need edges to choose from. Among three or four for each city, some of them one-way, they
may find no tour.
"""

from collections.abc import Generator

import numpy as np

from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore

_MOST_EDGES = 8000
_MOST_EDGES_PER_NODE = 4
_MOST_ROUNDS = 50
_MOST_BRANCHES = 200  # in one round
_GAP = 8e-3  # to a round's bound, at which it may end
_SHARE_OF_TIME = 0.8
_UNTIMED_SECONDS = 20  # after which the search gives up, and the call is an error
_ROUND_SECONDS = 5  # at most, since a round cannot be interrupted


def _edges_of(core: TSPCore, is_forbidden: np.ndarray) -> np.ndarray | None:
    """Those that are allowed or fixed, as rows of two nodes. None if they are not few."""
    if np.count_nonzero(~is_forbidden) > 3 * _MOST_EDGES:
        return None
    edges: np.ndarray = np.argwhere(~is_forbidden & ~np.eye(len(is_forbidden), dtype=bool))
    if core.rule.kind == Kind.DIRECTED:  # from a city's exit to another's entry
        edges = 2 * edges + [1, 0]
    tied, sides = np.nonzero(core.partners >= 0)
    edges = np.vstack([edges, np.column_stack([tied, core.partners[tied, sides]])])
    edges = np.unique(np.sort(edges, axis=1), axis=0)
    return edges if len(edges) <= min(_MOST_EDGES, _MOST_EDGES_PER_NODE * core.n) else None


def sparse_tour(
    job: Job[TSPCore], is_forbidden: np.ndarray
) -> Generator[None, None, np.ndarray | None]:
    """A nearly shortest one; or None if the graph is not sparse, or none was found."""
    core, clock = job.core, job.clock
    edges = _edges_of(core, is_forbidden)
    if edges is None or len(edges) < core.n:
        return None
    with clock.paused():
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csgraph, csr_array

    lengths = core.lengths(*edges.T)
    costs = np.maximum(lengths, 0) / max(lengths.max(), 1)
    numbers = np.arange(len(edges), dtype=np.int32)
    ends = edges.ravel().astype(np.int32)
    incidence = csr_array((np.ones(len(ends)), (ends, numbers.repeat(2))), (core.n, len(edges)))
    constraints = [LinearConstraint(incidence, 2, 2)]
    end = clock.seconds + (_SHARE_OF_TIME * clock.left if job.timed else _UNTIMED_SECONDS)
    for _ in range(_MOST_ROUNDS):
        if clock.halted or clock.seconds >= end:
            break
        limits = {"node_limit": _MOST_BRANCHES, "mip_rel_gap": _GAP}
        options = limits | {"time_limit": min(max(end - clock.seconds, 0), _ROUND_SECONDS)}
        bounds = Bounds(lengths < 0, 1)  # only a fixed edge is shorter than 0
        used = milp(costs, integrality=1, bounds=bounds, constraints=constraints, options=options).x
        if used is None:
            break
        chosen = edges[used > 0.5].astype(np.int32)
        graph = csr_array((np.ones(len(chosen)), tuple(chosen.T)), (core.n, core.n))
        count, subtour = csgraph.connected_components(graph, directed=False)
        if count == 1:
            tour: np.ndarray = csgraph.depth_first_order(graph, 0, directed=False)[0]
            return tour
        sides = subtour[edges].astype(np.int32)
        leaving = numbers[sides[:, 0] != sides[:, 1]]
        cells = sides[leaving].ravel(), leaving.repeat(2)
        cuts = csr_array((np.ones(2 * len(leaving)), cells), (count, len(edges)))
        constraints.append(LinearConstraint(cuts, 2, np.inf))
        yield
    return None
