"""Fixed edges as the kernels read them: each node's partners, and the chains that they form."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError

Edge = tuple[int, int]
_NO_PARTNER = -1


class Chains(NamedTuple):
    """Where each node lies on its path of fixed edges. A node with none is a chain by itself."""

    head: np.ndarray  # the first node of its chain
    place: np.ndarray  # how many nodes of the chain come before it


class Ties(NamedTuple):
    """With no fixed edge at all, the arrays are empty."""

    partners: np.ndarray  # (n, 2): the nodes that each node is tied to, or -1
    chains: Chains


_NO_TIES = Ties(
    partners=np.empty((0, 2), np.int32),
    chains=Chains(head=np.empty(0, np.int64), place=np.empty(0, np.int64)),
)


def tie(n: int, edges: list[Edge]) -> Ties:
    """The ties among n nodes, or an InputError if no tour can have all the edges."""
    if not edges:
        return _NO_TIES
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
