"""The greedy tour: fragments of it grow by the shortest edges that fit."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.tsp.space import NO_CITY, Cities, Lengths


@inline
def root_of(parent: NDArray[np.int64], member: int) -> int:
    """The member that stands for this one's set: union-find, with path halving."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@kernel
def scale_at_random(
    lengths: Lengths,
    edges: NDArray[np.int64],
    keys: NDArray[np.uint32],
    scaled: NDArray[np.float64],
) -> None:
    """Multiply the length of each of the `edges` by its draw. The half shuffles lengths of 0."""
    key = rng.key_at(keys, 0)
    for i, edge in enumerate(edges):
        scaled[i] = (lengths[edge] + 0.5) * rng.draw(key, edge)


@kernel
def join_fragments(
    ends: NDArray[np.int64], others: Cities, link: Cities, parent: NDArray[np.int64]
) -> None:
    """Take each edge in turn, unless it would give a city three edges or close a loop.

    A city's first edge is its link 0, so its link 1 is NO_CITY while it is a fragment's end.
    """
    for edge in range(len(ends)):
        a = ends[edge]
        b = others[edge]
        if link[a, 1] != NO_CITY or link[b, 1] != NO_CITY:
            continue
        of_a = root_of(parent, a)
        of_b = root_of(parent, b)
        if of_a != of_b:
            parent[of_a] = of_b
            link[a, int(link[a, 0] != NO_CITY)] = b
            link[b, int(link[b, 0] != NO_CITY)] = a
