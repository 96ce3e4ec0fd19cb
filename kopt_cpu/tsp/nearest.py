"""Each node's nearest nodes, by a look at all the others."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.tsp.space import ENDLESS, Neighbours, Space, insert, length

_LAST = ENDLESS - 1  # a fixed edge is in every tour already, so it is listed only for want of more


@inline
def _look_at(s: Space, near: Neighbours, row: int, node: int, others: NDArray[np.int64]) -> None:
    farthest = near.length[row, near.city.shape[1] - 1]
    for other in others:
        distance = length(s, node, other)
        if distance < farthest:
            distance = _LAST if distance < 0 else distance
            if distance < farthest:
                insert(near, row, near.city.shape[1] - 1, other, distance)
                farthest = near.length[row, near.city.shape[1] - 1]


@kernel
def fill_nearest(
    s: Space, nodes: NDArray[np.int64], near: Neighbours, first: int, end: int
) -> None:
    """Each row is read from its own node on, so that ties do not all go to the same few nodes."""
    for row in range(first, end):
        for rank in range(near.city.shape[1]):
            near.length[row, rank] = ENDLESS
        _look_at(s, near, row, nodes[row], nodes[row + 1 :])
        _look_at(s, near, row, nodes[row], nodes[:row])
