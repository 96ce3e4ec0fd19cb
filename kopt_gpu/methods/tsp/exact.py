"""The optimum of a toy TSP, by the dynamic programme of Held and Karp."""

from dataclasses import dataclass

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.base import ExactMethod
from kopt_gpu.problems import TSP, TSPCore

_NO_PATH = 2**62  # longer than any path, and an edge can be added to it without overflow


@dataclass(frozen=True, kw_only=True)
class HeldKarp(ExactMethod[TSPCore]):
    solves = TSP

    def search(self, job: Job[TSPCore]) -> Search:
        yield Slice(_best_nodes(job.core)[None])


def _best_nodes(core: TSPCore) -> np.ndarray:
    """In an asymmetric core a city is two nodes, its entry and then its exit."""
    nodes_per_city = 2 if core.rule.kind == Kind.DIRECTED else 1
    nodes = np.arange(core.n).reshape(-1, nodes_per_city)
    entries = nodes[:, 0]
    exits = nodes[:, -1]
    tour = shortest_tour(core.lengths(exits[:, None], entries))
    return nodes[tour].ravel()


def shortest_tour(lengths: np.ndarray) -> list[int]:
    """`lengths[a, b]` is from a to b. The tour ends at the last city, its home."""
    home = len(lengths) - 1
    if home == 0:
        return [home]
    others = np.arange(home)
    sets = np.arange(2**home)  # of the other cities, with a bit for each
    holds = (sets[:, None] >> others) & 1 == 1  # [set, city]
    sizes = holds.sum(axis=1)

    # [set, city]: the shortest path from home through the set that ends at the city.
    shortest = np.full(holds.shape, _NO_PATH)
    previous = np.zeros(holds.shape, np.intp)  # the city before that end
    shortest[1 << others, others] = lengths[home, others]
    for size in range(2, home + 1):
        for city in range(home):
            ending = sets[(sizes == size) & holds[:, city]]
            ways = shortest[ending ^ (1 << city)] + lengths[others, city]
            shortest[ending, city] = ways.min(axis=1)
            previous[ending, city] = ways.argmin(axis=1)

    backwards = [home]
    remaining = int(sets[-1])
    city = int((shortest[remaining] + lengths[others, home]).argmin())
    while remaining:
        backwards.append(city)
        before = int(previous[remaining, city])
        remaining ^= 1 << city
        city = before
    return backwards[::-1]
