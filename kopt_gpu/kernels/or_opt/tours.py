"""A batch of tours as plain arrays, and the two ways in which a search reorders them.

Where a tour's array begins never matters. So a change first turns the array to begin where the
change does, and is then arithmetic on the cities' places, with no wrapping round.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.or_opt.subset import Subset

# Of cities and their places. It holds the method's most cities, and each move passes over them all.
CITY_TYPE = np.int16


class Tours(NamedTuple):
    order: Array  # [run, place]
    position: Array  # [run, city]

    def of(self, subset: Subset) -> "Tours":
        return Tours(order=subset.of(self.order), position=subset.of(self.position))

    def put(self, subset: Subset, new: "Tours") -> "Tours":
        return Tours(
            order=subset.put(self.order, new.order),
            position=subset.put(self.position, new.position),
        )


class Shift(NamedTuple):
    """A path changes places with the cities that follow it. With none, it can only be reversed."""

    first: Array  # the path's first place
    size: Array
    passed: Array  # how many cities it changes places with
    reverse: Array


def entries(array: Array, runs: Array, columns: Array) -> Array:
    """array[runs, columns], by one flat index, which is much faster."""
    return array.reshape(-1)[runs * array.shape[1] + columns]


def inverse(ops: Arrays, permutations: Array) -> Array:
    """Orders from positions, or positions from orders."""
    xp = ops.xp
    count, n = permutations.shape
    targets = permutations + xp.arange(0, count * n, n)[:, None]
    flat = ops.put(xp.empty(count * n, CITY_TYPE), targets, xp.arange(n, dtype=CITY_TYPE))
    return flat.reshape(count, n)


def _column(values: Array) -> Array:
    return values.astype(CITY_TYPE)[:, None]


def _counted_from(position: Array, first: Array) -> Array:
    """The positions in arrays that begin at the place `first`."""
    n = position.shape[1]
    places = position - _column(first % n)
    return places + (places < 0) * CITY_TYPE(n)


def shifted(ops: Arrays, position: Array, shift: Shift) -> Tours:
    """Products with conditions stand for `where`, which NumPy does not vectorise."""
    xp = ops.xp
    places = _counted_from(position, shift.first)
    size = _column(shift.size)
    end = shift.size + shift.passed
    lands_at = _column(xp.where(shift.reverse, end - 1, shift.passed))
    direction = _column(xp.where(shift.reverse, -1, 1))
    as_others = places - size * (places < _column(end))
    as_path = lands_at + direction * places
    in_path = places < size
    position = as_path * in_path + as_others * ~in_path
    return Tours(order=inverse(ops, position), position=position)


def bridged(ops: Arrays, position: Array, first: Array, sizes: Array) -> Tours:
    """The three paths A B C from the place `first` on, of these sizes, made into C B A."""
    places = _counted_from(position, first)
    a, b, c = (_column(size) for size in sizes)
    # A moves b + c places on, B moves c - a, and C moves a + b back. The terms add up to that.
    position = (
        places
        + (places < a) * (a + b)
        + (places < a + b) * (b + c)
        - (places < a + b + c) * (a + b)
    )
    return Tours(order=inverse(ops, position), position=position)
