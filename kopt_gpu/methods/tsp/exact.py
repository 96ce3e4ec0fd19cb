"""The optimum of a toy TSP, by the dynamic programme of Held and Karp."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.base import ExactMethod
from kopt_gpu.problems import TSP, TSPCore, TSPReduction
from kopt_gpu.problems.sums import as_integers

_ROUNDING = 2.0**-46  # relative; more than a float sum over a toy's tour can be off by


@dataclass(frozen=True, kw_only=True)
class HeldKarp(ExactMethod[TSPCore]):
    """It takes the user's own lengths, since those of the core may be rounded."""

    solves = TSP

    def search(self, job: Job[TSPCore]) -> Search:
        assert isinstance(job.problems, TSPReduction)
        # In an asymmetric core a city is two nodes, its entry and then its exit.
        nodes = np.arange(job.core.n).reshape(-1, 2 if job.core.rule.kind == Kind.DIRECTED else 1)
        tour = shortest_tour(_exact_lengths(job.problems, nodes))
        yield Slice(nodes[tour].reshape(1, -1), optimal=True)


def _exact_lengths(reduction: TSPReduction, nodes: np.ndarray) -> list[list[int]]:
    """As Python's integers, none negative. Fixed edges count before all else."""
    core = reduction.core
    cities = core.city[nodes[:, 0]]
    is_real = cities < reduction.n  # and not the hub
    real = np.where(is_real, cities, 0)
    given = reduction.cities.lengths(np, reduction.cities.table, 0, real[:, None], real)
    given = np.where(is_real[:, None] & is_real, given, 0)
    is_forbidden = np.isinf(given)
    lengths = as_integers(np.where(is_forbidden, 0, given)).reshape(given.shape)
    lengths -= lengths.min()

    lengths[is_forbidden] = len(nodes) * lengths.max() + 1
    if core.rule.bonus:
        is_fixed = core.lengths(nodes[:, -1:], nodes[:, 0]) < 0
        np.fill_diagonal(is_fixed, False)
        lengths[~is_fixed] += bool(is_fixed.any()) * (len(nodes) * lengths.max() + 1)
    rows: list[list[int]] = lengths.tolist()
    return rows


def shortest_tour(lengths: list[list[int]]) -> list[int]:
    """`lengths[a][b]` is from a to b. The tour ends at the last city, its home.

    Floats find the ways that may be the shortest, and exact sums choose among those.
    """
    home = len(lengths) - 1
    if home == 0:
        return [home]
    longest = max(map(max, lengths)) or 1
    rough = np.array([[length / longest for length in row] for row in lengths])
    roughly_shortest = _shortest_paths(rough)

    @functools.cache
    def shortest(visited: int, end: int) -> tuple[int, tuple[int, ...]]:
        """The length and the cities of the best path from home through a set, and on to `end`."""
        if not visited:
            return lengths[home][end], (end,)
        ways = roughly_shortest[visited] + rough[:home, end]
        doubt = ways.min() * (1 + _ROUNDING) + math.ulp(0.0) * len(lengths)
        found = []
        for last in np.flatnonzero(ways <= doubt).tolist():
            length, path = shortest(visited ^ (1 << last), last)
            found.append((length + lengths[last][end], (*path, end)))
        return min(found, key=lambda way: way[0])

    return list(shortest(2**home - 1, home)[1])


def _shortest_paths(lengths: np.ndarray) -> np.ndarray:
    """[set, city]: the shortest path from home through the set that ends at the city, or inf."""
    home = len(lengths) - 1
    others = np.arange(home)
    shortest = np.full((2**home, home), np.inf)
    shortest[1 << others, others] = lengths[home, others]
    ways_to = lengths[:home, :home].T
    for sets, ends in _paths_by_size(home):
        shortest[sets, ends] = (shortest[sets ^ (1 << ends)] + ways_to[ends]).min(axis=1)
    return shortest


@functools.cache
def _paths_by_size(cities: int) -> list[tuple[np.ndarray, ...]]:
    """For two cities, three and so on: each set, with a bit for each city, and each of its ends."""
    holds = (np.arange(2**cities)[:, None] >> np.arange(cities)) & 1 == 1  # [set, city]
    sizes = holds.sum(axis=1, keepdims=True)
    return [np.nonzero(holds & (sizes == size)) for size in range(2, cities + 1)]
