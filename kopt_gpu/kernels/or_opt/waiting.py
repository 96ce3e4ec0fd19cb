"""The cities that wait to be looked at: first in, first out, and none twice."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.or_opt.subset import Subset
from kopt_gpu.kernels.or_opt.tours import entries

_NEVER = np.iinfo(np.int32).max


class Waiting(NamedTuple):
    stamp: Array  # [run, city]: when it joined, or _NEVER
    clock: Array  # the next stamp


def all_cities(ops: Arrays, count: int, n: int) -> Waiting:
    stamp = ops.xp.tile(ops.xp.arange(n, dtype=np.int32), (count, 1))
    return Waiting(stamp=stamp, clock=ops.xp.full(count, n, np.int32))


def is_empty(waiting: Waiting) -> Array:
    return waiting.stamp.min(axis=1) == _NEVER


def rewound(waiting: Waiting, empty: Array) -> Waiting:
    """Empty queues count anew, so that no number of kicks overflows the stamps."""
    return waiting._replace(clock=waiting.clock * ~empty)


def pop(ops: Arrays, waiting: Waiting) -> tuple[Waiting, Array, Array]:
    """The queues without their first cities; those cities; and whether each queue had one."""
    runs = ops.xp.arange(len(waiting.stamp))
    cities = waiting.stamp.argmin(axis=1)
    waited = entries(waiting.stamp, runs, cities) != _NEVER
    stamp = ops.put(waiting.stamp, (runs, cities), _NEVER)
    return waiting._replace(stamp=stamp), cities, waited


def push(ops: Arrays, waiting: Waiting, runs: Subset, cities: Array) -> Waiting:
    """cities[turn, run] join in turn, unless they are waiting."""
    xp = ops.xp
    turns = len(cities)
    clock = runs.of(waiting.clock)
    # A city that comes twice gets its first turn both times, so the order of writes is no matter.
    own_turn = xp.arange(turns, dtype=np.int8)[:, None, None]
    first_turn = (own_turn + np.int8(turns) * (cities[:, None] != cities)).min(axis=0)
    old = entries(waiting.stamp, runs.rows, cities)
    new = runs.either(xp.minimum(old, clock + first_turn), old)
    return Waiting(
        stamp=ops.put(waiting.stamp, (runs.rows, cities), new),
        clock=runs.put(waiting.clock, clock + turns),
    )
