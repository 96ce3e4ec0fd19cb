"""What all engines need for 2-opt's lists, which `kopt_gpu.kernels.lists` defines."""

import numpy as np

from kopt_gpu.kernels.libraries import Array, namespace
from kopt_gpu.kernels.lists import Ranking
from kopt_gpu.kernels.metrics import ANGULAR_KINDS, Kind, Rule
from kopt_gpu.problems import TSPCore
from kopt_gpu.problems.tsp.geometry import unit_vectors

MINKOWSKI_NORM = {Kind.MANHATTAN: 1, Kind.MAXIMUM: np.inf}  # all other kinds rank as norm 2 does
_FEWEST_FOR_SITES = 40  # nodes; the lengths between fewer are soon found
# Sites on a sphere are rounded to steps of 6 mm, so that no device's own sine decides a tie.
_STEPS_PER_RADIUS = 2.0**30


def ranking_of(core: TSPCore, neighbours: int) -> Ranking:
    by_sites = not len(core.matrix) and core.n >= _FEWEST_FOR_SITES
    return Ranking(rule=core.rule, by_sites=by_sites, width=min(neighbours, core.n - 1))


def sites_of(rule: Rule, points: Array) -> Array:
    if rule.kind not in ANGULAR_KINDS:
        return points
    return namespace(points).rint(unit_vectors(points) * _STEPS_PER_RADIUS)


def is_in_order_of_length(ranking: Ranking) -> bool:
    """Whether a search may leave a list at the first city that is too far."""
    return not (ranking.by_sites and ranking.rule.kind in ANGULAR_KINDS)
