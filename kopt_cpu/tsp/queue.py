"""The cities whose don't-look bits are off, first in, first out."""

from typing import NamedTuple

import numpy as np

from kopt_cpu.compiler.jit import Array, Number, inline

_HEAD, _SIZE = range(2)


class Queue(NamedTuple):
    cities: Array
    waiting: Array
    state: Array


def new_queue(cities: int) -> Queue:
    return Queue(np.zeros(cities, np.int32), np.zeros(cities, np.uint8), np.zeros(2, np.int64))


@inline
def size(queue: Queue) -> int:
    return queue.state[_SIZE]


@inline
def push(queue: Queue, city: int) -> None:
    if not queue.waiting[city]:
        end = queue.state[_HEAD] + queue.state[_SIZE]
        queue.cities[end - len(queue.cities) if end >= len(queue.cities) else end] = city
        queue.waiting[city] = 1
        queue.state[_SIZE] += 1


@inline
def pop(queue: Queue) -> Number:
    head = queue.state[_HEAD]
    queue.state[_HEAD] = head + 1 if head + 1 < len(queue.cities) else 0
    queue.state[_SIZE] -= 1
    queue.waiting[queue.cities[head]] = 0
    return np.int64(queue.cities[head])
