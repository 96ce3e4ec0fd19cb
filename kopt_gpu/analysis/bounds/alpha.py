"""Candidate lists by α-nearness: how much heavier the minimum 1-tree gets if it must have an edge.

Under good penalties, the edges of short tours have far lower ranks by α than by length.
"""

import numpy as np

from kopt_cpu.bounds.bottlenecks import find_bottlenecks, link, new_links
from kopt_cpu.bounds.weights import BARRED
from kopt_gpu.analysis.bounds.ascent import Ascent, Budget
from kopt_gpu.analysis.bounds.one_trees import CompleteGraph, Edges
from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import TSPCore

_MOST_STEPS = 1000  # ranks settle long before the bound does
_RANKED_PER_LISTED = 3  # of a node's lightest edges; only those and the ascent's own are ranked


def alpha_nearest(core: TSPCore, count: int, work: float, clock: Clock) -> np.ndarray | None:
    """For each of four or more nodes, `count` others, by α and then by weight; None after a halt.

    `work` limits the edges that the ascent weighs. A step takes some 10 for each node, and an exact
    tree of points some 200; one tree and the ranking are done in any case. The clock's limit, if it
    has one, can shorten the ascent. A node with too few edges repeats its last.
    """
    ascent = Ascent(core, Budget(steps=_MOST_STEPS, work=work), clock)
    ascent.run()
    complete = ascent.complete
    ascent.sparse.add(ascent.tree.edges)
    ascent.sparse.add(complete.lightest_edges(_RANKED_PER_LISTED * count))
    if clock.halted:
        return None

    inner = ascent.sparse.edges()
    inner_weights = _weights(complete, inner)
    inner_alphas = inner_weights - _bottlenecks(complete, ascent.tree.edges, inner)

    # An edge at the special node would replace the heavier of its two.
    ends = np.flatnonzero(complete.to_special != BARRED).astype(np.int32)
    special = np.full_like(ends, complete.special)
    outer_weights = _weights(complete, Edges(special, ends))
    replaced = np.partition(outer_weights, 1)[1]
    outer_alphas = np.maximum(outer_weights, replaced) - replaced

    a = np.concatenate([inner.a, special, ends])
    b = np.concatenate([inner.b, ends, special])
    weights = np.concatenate([inner_weights, outer_weights, outer_weights])
    alphas = np.concatenate([inner_alphas, outer_alphas, outer_alphas])
    order = np.lexsort((weights, alphas, a))
    return _first_of_each_node(Edges(a[order], b[order]), count)


def _weights(complete: CompleteGraph, edges: Edges) -> np.ndarray:
    return complete.lengths(edges) + complete.penalty[edges.a] + complete.penalty[edges.b]


def _bottlenecks(complete: CompleteGraph, tree: Edges, edges: Edges) -> np.ndarray:
    """For each edge, the weight of the tree's edge that it would replace."""
    weights = _weights(complete, tree)
    order = np.argsort(weights)
    links = new_links(complete.special)
    link(links, tree.a[order], tree.b[order], weights[order])
    heaviest = np.empty(len(edges.a), np.int64)
    find_bottlenecks(links, edges.a, edges.b, heaviest)
    return heaviest


def _first_of_each_node(edges: Edges, count: int) -> np.ndarray:
    """The edges are sorted by their first ends, and every node has some."""
    degrees = np.bincount(edges.a)
    starts = degrees.cumsum() - degrees
    ranks = np.minimum(np.arange(count), degrees[:, None] - 1)
    return edges.b[starts[:, None] + ranks]
