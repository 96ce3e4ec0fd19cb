"""A graph and ever coarser ones. A wide blur takes few steps on those."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array

MOST_UNCOARSENED = 5000  # nodes
CLUSTER = 8  # nodes, on average, that become one
_INNER_SHARE = 0.01  # of a cluster's inner edges is kept, so that a walk can stay if it must


class Level(NamedTuple):
    walk: csr_array  # the matrix of a random walk's step between its clusters
    cluster_of: np.ndarray  # for each node of the graph itself

    def members(self) -> csr_array:
        """[cluster, node], with rows that add up to 1."""
        return _mean_of_rows(_members(self.cluster_of))


class Levels(NamedTuple):
    """Of the nodes that attract any other."""

    joined: np.ndarray
    coarsest_first: list[Level]


def levels_of(graph: csr_array, random: np.random.Generator) -> Levels:
    edges = graph.maximum(0)
    joined = np.flatnonzero(edges.sum(axis=1))
    if len(joined) < graph.shape[0]:
        edges = edges[joined][:, joined]
    levels = [Level(_mean_of_rows(edges), np.arange(len(joined)))]
    while edges.shape[0] > MOST_UNCOARSENED:
        cluster_of = _clusters(levels[-1].walk, random)
        members = _members(cluster_of)
        edges = members @ edges @ members.T
        edges = csr_array(edges - diags_array((1 - _INNER_SHARE) * edges.diagonal()))
        levels.append(Level(_mean_of_rows(edges), cluster_of[levels[-1].cluster_of]))
    return Levels(joined, levels[::-1])


def _members(cluster_of: np.ndarray) -> csr_array:
    return csr_array((np.ones(len(cluster_of)), (cluster_of, np.arange(len(cluster_of)))))


def _mean_of_rows(matrix: csr_array) -> csr_array:
    """In 32 bits, which kernels and some versions of SciPy need."""
    shares = matrix.data / np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    places = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return csr_array((shares.astype(np.float32), *places), matrix.shape)


def _clusters(walk: csr_array, random: np.random.Generator) -> np.ndarray:
    """Each node goes to the nearest of some random ones. A component with none goes to any."""
    n = walk.shape[0]
    seeds = np.sort(random.permutation(n)[: n // CLUSTER])
    options = {"unweighted": True, "min_only": True, "return_predecessors": True}
    nearest = csgraph.dijkstra(walk, indices=seeds, **options)[2]
    if (nearest < 0).any():
        component = csgraph.connected_components(walk, directed=False)[1]
        nearest = np.where(nearest < 0, seeds[component % len(seeds)], nearest)
    return np.searchsorted(seeds, nearest)
