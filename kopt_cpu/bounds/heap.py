"""A binary heap of nodes whose keys can be lowered, for Prim's algorithm."""

from typing import NamedTuple

import numpy as np

from kopt_cpu.compiler.jit import inline
from kopt_cpu.tsp.space import Cities, Lengths


class Heap(NamedTuple):
    """Place i is above 2i and 2i + 1, and the top is place 1. The caller keeps the size."""

    node: Cities  # [place]
    key: Lengths  # [place]
    place: Cities  # [node]


def new_heap(nodes: int) -> Heap:
    return Heap(
        node=np.empty(nodes + 1, np.int32),
        key=np.empty(nodes + 1, np.int64),
        place=np.empty(nodes, np.int32),
    )


@inline
def _put(heap: Heap, place: int, node: int, key: int) -> None:
    heap.node[place] = node
    heap.key[place] = key
    heap.place[node] = place


@inline
def sift_up(heap: Heap, place: int, node: int, key: int) -> None:
    """Put the node at `place`, which is vacant or its own, or as far above as its key belongs."""
    while place > 1 and heap.key[place >> 1] > key:
        _put(heap, place, heap.node[place >> 1], heap.key[place >> 1])
        place >>= 1
    _put(heap, place, node, key)


@inline
def pop(heap: Heap, size: int) -> int:
    """Remove the top from a heap of `size` nodes, and return it.

    The gap sinks to the bottom before the last node fills it, which needs no unpredictable branch.
    """
    top = heap.node[1]
    gap = 1
    while 2 * gap < size:
        child = 2 * gap + (heap.key[2 * gap + 1] < heap.key[2 * gap])
        _put(heap, gap, heap.node[child], heap.key[child])
        gap = child
    if gap < size:
        sift_up(heap, gap, heap.node[size], heap.key[size])
    return top
