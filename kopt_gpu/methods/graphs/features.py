"""What each node looks like from its own graph alone, by which likely partners can be guessed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kopt_gpu.engines.clock import Clock
from kopt_gpu.methods.graphs.graph_pair import GraphPair, LayeredGraph
from kopt_gpu.problems.graphs.core import FREE

_DEGREE_WEIGHT = 2  # degrees change less with a few edges than spread and clustering do
_JITTER = 1e-3  # to choose at random among equal nodes, which a k-d tree could not split either
_SIGNATURE_DEPTH = 4  # deeper ones seldom survive even a little noise
_MOST_PRODUCT_ENTRIES = 10**6  # in one piece of a sparse product

# For each node of an undirected graph with weights of 1, twice the triangles at it.
Triangles = Callable[[sparse.csr_array, Clock], np.ndarray]


class Features(NamedTuple):
    """A row for each node."""

    a: np.ndarray
    b: np.ndarray


def skeleton(graph: LayeredGraph) -> sparse.csr_array:
    """Its edges with no weight and no direction."""
    layers = [abs(layer) for layer in graph.layers()]
    return sparse.csr_array(sum(layers[1:], layers[0]) != 0, dtype=np.float64)


def triangles_by_products(edges: sparse.csr_array, clock: Clock) -> np.ndarray:
    """For backends with no compiler."""
    n = edges.shape[0]
    found = np.zeros(n)
    height = max(_MOST_PRODUCT_ENTRIES // n, 1)
    for top in range(0, n, height):
        if clock.halted:
            break
        rows = edges[top : top + height]
        found[top : top + height] = (rows @ edges).multiply(rows).sum(axis=1)
    return found


def features(
    pair: GraphPair, triangles: Triangles, random: np.random.Generator, clock: Clock
) -> Features:
    """The first graph's are shifted to the second's mean, since it has fewer edges all over."""
    a = _features_of(pair.a, triangles, clock)
    b = _features_of(pair.b, triangles, clock)
    a_has_edges = a[:, 0] > 0
    b_has_edges = b[:, 0] > 0
    if a_has_edges.any() and b_has_edges.any():
        a[a_has_edges] += b[b_has_edges].mean(axis=0) - a[a_has_edges].mean(axis=0)
    informative = np.logical_or(a.any(axis=0), b.any(axis=0))
    informative[0] = True
    a, b = (np.ascontiguousarray(rows[:, informative]) for rows in (a, b))
    return Features(a=a + _JITTER * random.random(a.shape), b=b + _JITTER * random.random(b.shape))


def _features_of(graph: LayeredGraph, triangles: Triangles, clock: Clock) -> np.ndarray:
    edges = skeleton(graph)
    degree = np.diff(edges.indptr).astype(np.float64)

    def around(values: np.ndarray) -> np.ndarray:
        """The mean over each node's neighbours."""
        return edges @ values / np.maximum(degree, 1)

    size = np.log1p(degree)
    near_size = around(size)
    spread = np.sqrt(np.maximum(around(size**2) - near_size**2, 0))
    clustering = triangles(edges, clock) / np.maximum(degree * (degree - 1), 1)
    sizes = [size, near_size, around(near_size)]
    # All 0 in a plain graph: how much weight goes out and in, and whether there is a loop.
    strengths = [abs(layer).sum(axis=1) / graph.unit for layer in graph.layers()]
    extras = [np.log1p(strength) - size for strength in strengths] + [graph.loops != 0]
    shape = [spread, clustering, around(clustering)]
    return np.column_stack([*(_DEGREE_WEIGHT * column for column in sizes), *shape, *extras])


def look_alikes(pair: GraphPair, random: np.random.Generator, clock: Clock) -> np.ndarray:
    """[s, depth]: the one node whose surroundings equal those of s to that depth, or FREE.

    A node's colour is its degree, and then in turn its colour with those of its neighbours: the
    test of Weisfeiler and Leman. Sums of random numbers stand in for the sets of colours.
    """
    n = pair.n
    found = np.full((n, _SIGNATURE_DEPTH), FREE)
    if clock.halted:
        return found
    both = sparse.block_diag([skeleton(pair.a), skeleton(pair.b)], "csr", np.uint64)
    colours = np.diff(both.indptr)
    if pair.types.any():
        _, colours = np.unique(colours + np.int64(n) * pair.types.ravel(), return_inverse=True)
    for depth in range(_SIGNATURE_DEPTH):
        if clock.halted:
            break
        as_own, as_neighbour = random.integers(2**64, size=(2, 2 * n), dtype=np.uint64)
        signatures = as_own[colours] + both @ as_neighbour[colours]
        _, colours = np.unique(signatures, return_inverse=True)
        of_a, of_b = np.split(colours, 2)
        once_in_a = np.bincount(of_a, minlength=2 * n) == 1
        once_in_b = np.bincount(of_b, minlength=2 * n) == 1
        node_of_colour = np.full(2 * n, FREE)
        node_of_colour[of_b] = np.arange(n)
        found[:, depth] = np.where((once_in_a & once_in_b)[of_a], node_of_colour[of_a], FREE)
    return found
