"""Fixed edges as the kernels read them: each node's partners, and the chains that they form."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, along_rows, inverse, namespace, to_library
from kopt_gpu.problems.stack import Change

Edge = tuple[int, int]
_NO_PARTNER = -1


class Chains(NamedTuple):
    """Where each node lies on its path of fixed edges. A node with none is a chain by itself."""

    head: Array  # the first node of its chain
    place: Array  # how many nodes of the chain come before it

    def changed(self, change: Change) -> "Chains":
        return Chains(head=change(self.head), place=change(self.place))

    def arrange(self, tours: Array) -> Array:
        """Permutations made into tours with every fixed edge: each chain moves to its head."""
        n = self.head.shape[-1]
        if not n:
            return tours
        xp = namespace(tours)
        heads = xp.broadcast_to(to_library(xp, self.head), tours.shape)
        head_position = along_rows(inverse(tours), heads)
        return xp.argsort(head_position * n + to_library(xp, self.place), axis=-1)


class Ties(NamedTuple):
    """With no fixed edge at all, the arrays are empty."""

    partners: np.ndarray  # (n, 2): the nodes that each node is tied to, or -1
    chains: Chains


def tie(n: int, edges: np.ndarray) -> Ties:
    """The ties among n nodes, or an InputError if no tour can have all the edges.

    `edges` is (instances, edges, 2), and the result's arrays have that first axis too.
    """
    instances, count, _ = edges.shape
    if not count:
        no_chains = np.empty((instances, 0), np.int64)
        return Ties(np.empty((instances, 0, 2), np.int32), Chains(head=no_chains, place=no_chains))
    # Many instances tie the same nodes, and each pattern is worked out once.
    numbers: dict[bytes, int] = {}
    pattern = [numbers.setdefault(own.tobytes(), len(numbers)) for own in edges]
    _, firsts = np.unique(pattern, return_index=True)
    found = [_tie_one(n, edges[first].tolist()) for first in firsts]
    chains = Chains(
        head=np.array([ties.chains.head for ties in found])[pattern],
        place=np.array([ties.chains.place for ties in found])[pattern],
    )
    return Ties(np.array([ties.partners for ties in found])[pattern], chains)


def _tie_one(n: int, edges: list[Edge]) -> Ties:
    tied_to: dict[int, list[int]] = {}
    for a, b in {(min(edge), max(edge)) for edge in edges}:
        tied_to.setdefault(a, []).append(b)
        tied_to.setdefault(b, []).append(a)
    return Ties(partners=_partners(n, tied_to), chains=_chains(n, tied_to))


def _partners(n: int, tied_to: dict[int, list[int]]) -> np.ndarray:
    partners = np.full((n, 2), _NO_PARTNER, np.int32)
    for node, others in tied_to.items():
        if len(others) > 2:
            raise InputError("no tour has all the fixed edges and ends: too many meet at one city")
        partners[node, : len(others)] = others
    return partners


def _chains(n: int, tied_to: dict[int, list[int]]) -> Chains:
    def rank_as_head(node: int) -> tuple[int, int, int]:
        # Ends first, so that only loops are left for the others. Of a chain's two ends the even
        # one, which in a directed problem is the entry of a city.
        return len(tied_to[node]), node % 2, node

    chains = Chains(head=np.arange(n), place=np.zeros(n, np.int64))
    unseen = set(tied_to)
    for head in sorted(tied_to, key=rank_as_head):
        if head not in unseen:
            continue
        chain = _follow(head, tied_to, unseen)
        is_loop = len(tied_to[head]) == 2
        if is_loop and len(chain) < n:
            raise InputError("no tour has all the fixed edges and ends: they close a shorter loop")
        chains.head[chain] = head
        chains.place[chain] = range(len(chain))
    return chains


def _follow(head: int, tied_to: dict[int, list[int]], unseen: set[int]) -> list[int]:
    """The chain that begins at `head`. Its nodes are taken out of `unseen`."""
    chain = []
    onward = {head}
    while onward:
        node = min(onward)
        chain.append(node)
        unseen.remove(node)
        onward = unseen.intersection(tied_to[node])
    return chain
