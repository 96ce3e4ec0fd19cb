"""The cities whose don't-look bits are off, first in, first out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import inline
from kopt_cpu.tsp.space import Cities

# The entries of `Queue.state`.
_HEAD = 0
_SIZE = 1


class Queue(NamedTuple):
    cities: Cities  # a ring, which cannot overflow because no city is in it twice
    waiting: NDArray[np.uint8]  # [city]: whether it is in the ring
    state: NDArray[np.int64]


def new_queue(cities: int) -> Queue:
    return Queue(
        cities=np.zeros(cities, np.int32),
        waiting=np.zeros(cities, np.uint8),
        state=np.zeros(2, np.int64),
    )


@inline
def size(queue: Queue) -> int:
    return queue.state[_SIZE]


@inline
def push(queue: Queue, city: int) -> None:
    """Add the city, unless it is waiting already."""
    if queue.waiting[city]:
        return
    end = queue.state[_HEAD] + queue.state[_SIZE]
    if end >= len(queue.cities):
        end -= len(queue.cities)
    queue.cities[end] = city
    queue.waiting[city] = 1
    queue.state[_SIZE] += 1


@inline
def pop(queue: Queue) -> int:
    head = queue.state[_HEAD]
    city = queue.cities[head]
    queue.state[_HEAD] = head + 1 if head + 1 < len(queue.cities) else 0
    queue.state[_SIZE] -= 1
    queue.waiting[city] = 0
    return city
