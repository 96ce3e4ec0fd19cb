"""What a search knows of its problems, and the lengths between their cities."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels import metrics
from kopt_gpu.kernels.arrays import Array
from kopt_gpu.kernels.metrics import Kind, Rule, Spaces


class Form(NamedTuple):
    """All that JAX compiles in. Any problem with a table of its lengths has the rule `TABLE`."""

    rule: Rule
    directed: bool


TABLE = Rule(Kind.MATRIX)


class BatchSurvey(NamedTuple):
    """The problems of a batch."""

    spaces: Spaces  # its lists are [instance, city, side, rank]; one side, unless it is directed
    near_lengths: Array | None  # to the listed cities, unless they are found at each look
    kicks: Array  # for each run to make. As data, another number needs no new compilation


def between(xp: ModuleType, spaces: Spaces, rule: Rule, which: Array, a: Array, b: Array) -> Array:
    """The lengths from the cities a to the cities b, in the TSPs `which`."""
    if rule.kind == Kind.DIRECTED:
        exits = 2 * a.astype(np.int64) + 1
        entries = 2 * b.astype(np.int64)
        return metrics.lengths(xp, spaces, rule, which, exits, entries)
    if rule.hub >= 0 or rule.bonus:
        return metrics.lengths(xp, spaces, rule, which, a, b)

    # The common cases take one flat index, which NumPy follows several times faster than two.
    if rule.kind == Kind.MATRIX:
        n = spaces.matrix.shape[1]
        return spaces.matrix.reshape(-1)[(which * n + a) * n + b]
    count, n, dimensions = spaces.points.shape
    points = spaces.points.reshape(count * n, dimensions)
    first = which * n
    return metrics.whole_lengths(
        xp, rule, points.take(first + a, axis=0), points.take(first + b, axis=0)
    )


def along(
    xp: ModuleType, spaces: Spaces, rule: Rule, side: int, which: Array, a: Array, b: Array
) -> Array:
    """From a to b on side 0, where the tour runs that way; from b to a on side 1."""
    tail, head = (b, a) if side else (a, b)
    return between(xp, spaces, rule, which, tail, head)
