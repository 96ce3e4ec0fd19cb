"""Matching a graph to a copy of itself, by colour refinement.

A node's next colour stands for its own and those of its neighbours. Where that stalls, a node and
one of its like in the other graph get a colour of their own. Both graphs are refined as one, with
the nodes of `b` after those of `a`. Colours are told apart by hashes, so a result is only a guess.
"""

from collections.abc import Generator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from kopt_gpu.methods.graphs.graph_pair import GraphPair, LayeredGraph
from kopt_gpu.problems.graphs.core import FREE

_MOST_WORK = 10**9  # nodes and edges over all rounds, or some seconds. Only copies last so long
_MOST_WRONG_CHOICES = 20
_MOST_WALKS = 10**7  # of three edges, for the counts of short cycles


def isomorphism(
    pair: GraphPair, random: np.random.Generator
) -> Generator[None, None, np.ndarray | None]:
    """Each node's partner, or None if the graphs differ or the search gave up."""
    if not np.array_equal(np.sort(pair.a.degrees), np.sort(pair.b.degrees)):
        return None
    refiner = _Refiner(pair, random)
    colours = yield from refiner.stable(refiner.first_colours())
    wrong_choices = 0
    while colours is not None and wrong_choices < _MOST_WRONG_CHOICES:
        split = refiner.individualised(colours)
        if split is None:
            partners = np.empty(pair.n, np.int64)
            partners[np.argsort(colours[: pair.n])] = np.argsort(colours[pair.n :])
            return partners
        refined = yield from refiner.stable(split)
        wrong_choices += refined is None
        colours = colours if refined is None else refined
    return None


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


class _Refiner:
    def __init__(self, pair: GraphPair, random: np.random.Generator) -> None:
        self._pair = pair
        self._random = random
        self._hashes = random.integers(2**64, size=2 * pair.n, dtype=np.uint64)  # of the colours
        weights = random.integers(2**63, size=pair.a.edges.nnz + 1, dtype=np.uint64) * 2 + 1
        own, other = (_hashed(graph, weights) for graph in (pair.a, pair.b))
        self._edges = sparse.block_diag([own, other], format="csr")
        self._work_left = _MOST_WORK

    def first_colours(self) -> np.ndarray:
        pair = self._pair
        fixed = np.flatnonzero(pair.fixed != FREE)
        marks = np.zeros(2 * pair.n, np.int64)
        marks[fixed] = marks[pair.n + pair.fixed[fixed]] = fixed + 1
        loops = np.concatenate([_ranks(pair.a.loops), _ranks(pair.b.loops)])
        return _ranks(_ranks(marks * pair.n + loops) * pair.n + pair.types.ravel())

    def stable(self, colours: np.ndarray) -> Generator[None, None, np.ndarray | None]:
        """None if the two graphs come to differ in their colours, or the work is used up."""
        n = self._pair.n
        while self._work_left > 0:
            self._work_left -= 2 * n + self._edges.nnz
            own = self._hashes[colours]
            refined = _ranks(self._edges @ own + own * own + self._short_cycles(colours))
            count = refined.max() + 1
            in_a, in_b = (np.bincount(half, minlength=count) for half in refined.reshape(2, n))
            if (in_a != in_b).any():
                return None
            if count == colours.max() + 1:
                return refined
            colours = refined
            yield None
        return None

    def _short_cycles(self, colours: np.ndarray) -> np.ndarray | int:
        """In a regular graph all look alike but for these: the closed walks of 3 to 5 edges."""
        degrees = self._pair.a.degrees
        if colours.any() or np.ptp(degrees) or len(colours) * degrees[0] ** 3 > _MOST_WALKS:
            return 0
        one = self._edges
        two = one @ one
        closed: np.ndarray = two.multiply(one + two + two @ one).sum(axis=1)
        return closed

    def individualised(self, colours: np.ndarray) -> np.ndarray | None:
        """One pair is set apart in each group of colours that edges join. Groups are independent.

        None if no edge joins two nodes that are in doubt. Nodes of one colour are then all alike.
        """
        n = self._pair.n
        sizes = np.bincount(colours[:n])
        tails, heads = (colours[ends] for ends in self._edges.nonzero())
        in_doubt = (sizes[tails] > 1) & (sizes[heads] > 1)
        if not in_doubt.any():
            return None
        tails, heads = tails[in_doubt], heads[in_doubt]
        joins = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (len(sizes), len(sizes)))
        _, group = connected_components(joins, directed=False)
        by_size = np.unique(tails)
        by_size = by_size[np.argsort(sizes[by_size], kind="stable")]
        chosen = by_size[np.unique(group[by_size], return_index=True)[1]]

        split = colours.copy()
        for first in 0, n:
            nodes = first + self._random.permutation(n)
            one_of_colour = np.empty(len(sizes), np.int64)
            one_of_colour[colours[nodes]] = nodes
            split[one_of_colour[chosen]] = len(sizes) + np.arange(len(chosen))
        return split


def _hashed(graph: LayeredGraph, hashes: np.ndarray) -> sparse.csr_array:
    """A weight counts by its rank, so a copy may be scaled. An edge in differs from one out."""
    edges = graph.edges
    hashed = sparse.csr_array(
        (hashes[_ranks(edges.data)], edges.indices, edges.indptr), edges.shape
    )
    out, *into = graph._replace(edges=hashed).layers()
    return out + into[0] * hashes[-1] if into else out
