"""2-opt's lists for one large problem, where a k-d tree spares the host a look at all pairs."""

from collections.abc import Iterator

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.engines.ranking import MINKOWSKI_NORM, sites_of
from kopt_gpu.kernels import lists
from kopt_gpu.kernels.arrays import Arrays
from kopt_gpu.kernels.lists import Ranking
from kopt_gpu.kernels.metrics import Spaces
from kopt_gpu.problems import TSPCore

_FEWEST_NODES = 1000  # with fewer, all pairs take no longer than the import of SciPy
_SPARE = 12  # candidates; on a grid, no more than so many near cities are equally far
_MARGIN = 1 + 1e-9  # for the tree's own rounding
_PIECE = 1 << 15  # pairs between two looks at the clock


def pays(job: Job[TSPCore], ranking: Ranking) -> bool:
    n = job.core.n
    is_large = n >= max(_FEWEST_NODES, 2 * (ranking.width + _SPARE))
    return len(job.cores) == 1 and ranking.by_sites and is_large


def two_opt_lists(core: TSPCore, ranking: Ranking, clock: Clock) -> np.ndarray:
    """[city, rank]. After a halt they hold valid cities, but not the nearest."""
    with clock.paused():
        from scipy.spatial import cKDTree

    n, width, hub = core.n, ranking.width, core.rule.hub
    sites = sites_of(core.rule, core.points)
    spaces = Spaces(core.points[None], core.matrix[None], core.partners[None], near=None)
    nearness = lists.two_opt_nearness(np, spaces, sites[None], ranking)
    tree = cKDTree(sites if hub < 0 else sites[:hub], balanced_tree=False, compact_nodes=False)
    norm = MINKOWSKI_NORM.get(core.rule.kind, 2)
    near = np.zeros((n, width), np.int32)
    is_settled = np.zeros(n, bool)

    for rows in _pieces(np.arange(tree.n), width + _SPARE, clock):
        distances, found = tree.query(sites[rows], 1 + width + _SPARE, p=norm)
        if hub >= 0:
            found = np.column_stack([found, np.full(len(rows), hub)])
        offsets = np.sort((found - rows[:, None]) % n)[:, 1:]  # the first is the city's own
        near[rows] = lists.nearest(Arrays(), nearness, n, width, rows, offsets)
        is_settled[rows] = distances[:, -1] > _MARGIN * distances[:, width]

    for rows in _pieces(np.flatnonzero(~is_settled), n, clock):  # ties reach past the candidates
        near[rows] = lists.nearest(Arrays(), nearness, n, width, rows)
    return near


def _pieces(rows: np.ndarray, pairs_each: int, clock: Clock) -> Iterator[np.ndarray]:
    size = max(_PIECE // pairs_each, 1)
    for first in range(0, len(rows), size):
        if clock.halted:
            return
        yield rows[first : first + size]
