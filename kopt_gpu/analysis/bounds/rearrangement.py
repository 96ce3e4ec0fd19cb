"""A cheap bound for a QAP of any size, in time that follows the matrices' stored entries."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from kopt_gpu.problems import GraphCore


class _Run(NamedTuple):
    """Some consecutive entries of a long vector."""

    start: int
    values: np.ndarray


def rearrangement_bound(core: GraphCore) -> float:
    """On the core's cost: as if any flow could meet any distance, and no item were fixed.

    The caller allows for the rounding of its sums.
    """
    pairs = _most_product(
        _off_diagonal(core.distance), _off_diagonal(core.flow), cells=core.n * (core.n - 1)
    )
    loops = _most_product(core.distance.diagonal(), core.flow.diagonal(), cells=core.n)
    return -(pairs + loops + _most_linear(core.linear))


def _most_linear(linear: csr_array) -> float:
    """Each location's best item, or each item's best location."""
    if not linear.nnz:
        return 0.0
    return float(min(linear.max(axis=axis).data.sum(dtype=np.float64) for axis in (0, 1)))


def _off_diagonal(matrix: csr_array) -> np.ndarray:
    rows = np.arange(matrix.shape[0], dtype=matrix.indices.dtype).repeat(np.diff(matrix.indptr))
    return matrix.data[rows != matrix.indices]


def _most_product(first: np.ndarray, second: np.ndarray, cells: int) -> float:
    """The scalar product of two vectors, each filled up with zeros to `cells` and then sorted."""
    runs = itertools.product(_sorted_runs(first, cells), _sorted_runs(second, cells))
    return sum(_product_of_overlap(ours, theirs) for ours, theirs in runs)


def _sorted_runs(values: np.ndarray, cells: int) -> tuple[_Run, _Run]:
    """What comes before the added zeros, and what comes after them."""
    values = np.sort(values).astype(np.float64, copy=False)
    negative, others = np.split(values, [np.searchsorted(values, 0)])
    return _Run(0, negative), _Run(cells - len(others), others)


def _product_of_overlap(first: _Run, second: _Run) -> float:
    start = max(first.start, second.start)
    ours = first.values[start - first.start :]
    theirs = second.values[start - second.start :]
    count = min(len(ours), len(theirs))
    return float(ours[:count] @ theirs[:count])
