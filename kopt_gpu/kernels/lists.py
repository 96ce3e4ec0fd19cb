"""Each city's nearest cities, by a look at all of them.

Of equally near cities, the first after a in the cyclic order of their numbers is nearest to a. So
ties do not all go to the same few, and every backend makes the same lists.

2-opt's lists go by *nearness*. With few nodes, or a matrix, that is the length, but a fixed edge
is last: it is in every tour already. Otherwise it is the unrounded distance between the nodes'
*sites*, which takes no root and no trigonometry. An open path's hub is then first if an end is
free, and else last.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.metrics import Rule, Spaces

_TAKEN = np.iinfo(np.int64).max
LAST = _TAKEN - 1
FIRST = -1

# Given instances, cities and others, it gives int64 numbers that are lower for nearer others.
Nearness = Callable[[Array, Array, Array], Array]


class Ranking(NamedTuple):
    """How 2-opt's lists are made."""

    rule: Rule
    by_sites: bool
    width: int


def nearest(
    ops: Arrays, nearness: Nearness, n: int, width: int, rows: Array, offsets: Array | None = None
) -> Array:
    """The lists of the cities `rows`, which are counted through all the instances.

    `offsets`, which rise, say how far after each city its candidates come, if not all are.
    """
    xp = ops.xp
    a = (rows % n)[:, None]
    others = a + (xp.arange(1, n) if offsets is None else offsets)
    others = xp.where(others < n, others, others - n)
    values = nearness((rows // n)[:, None], a, others)
    each_row = xp.arange(len(rows))

    def take_least(rank: Array | int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        values, listed = state
        least = values.argmin(axis=1)
        listed = ops.put(listed, (each_row, rank), others[each_row, least].astype(np.int32))
        return ops.put(values, (each_row, least), _TAKEN), listed

    # A few passes beat a stable sort.
    return ops.fold_over(width, take_least, (values, xp.zeros((len(rows), width), np.int32)))[1]


def two_opt_nearness(xp: ModuleType, spaces: Spaces, sites: Array, ranking: Ranking) -> Nearness:
    rule = ranking.rule

    def by_length(which: Array, a: Array, b: Array) -> Array:
        lengths = metrics.lengths(xp, spaces, rule, which, a, b)
        return xp.where(lengths < 0, LAST, lengths)

    def by_site(which: Array, a: Array, b: Array) -> Array:
        _, n, dimensions = sites.shape
        flat = sites.reshape(-1, dimensions)
        p, q = (flat.take(which * n + city, axis=0) for city in (a, b))
        # Floats that are not negative are in the order of their bits.
        values = metrics.over_axes(xp, rule.kind, p, q).view(np.int64)
        if rule.hub < 0:
            return values
        has_free_end = spaces.partners[which, rule.hub, 1] < 0 if rule.bonus else True
        return xp.where(b == rule.hub, xp.where(has_free_end, FIRST, LAST), values)

    return by_site if ranking.by_sites else by_length
