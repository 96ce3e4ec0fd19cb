"""The one form of QAP that the kernels know."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.kernels.libraries import Array
from kopt_gpu.problems.stack import Change, Stack, stacked

_MOST_SUMMED_AT_ONCE = 1000  # locations
_CELLS_IN_CACHE = 1 << 15


class GainLimits(NamedTuple):
    """The two ends of the range of gains. Kernels read them as an array, in this order."""

    least_gain: float  # the least that counts as an improvement: 1 for an integer problem
    penalty: float  # more than any two gains differ by, so subtracting it bars a swap


@dataclass(frozen=True, eq=False)
class QAPCore:
    """A square minimisation problem. With p[s] the item at location s, the cost is

        sum of distance_layers[k, s, t] * flow_layers[k, p[s], p[t]] over k and s < t
        + sum of linear[p[s], s] over s.

    The layers' diagonals are zero. Either there is one layer of each, and both are symmetric, or
    there are two, and the second is the first's transpose.

    `planes` holds all of them in one array, so that a batch is one array too:

        planes[:layers]      the distance layers
        planes[layers:-1]    the flow layers
        planes[-1]           the linear term, with a row for each item

    Its shape is (2 * layers + 1, n, width), where each row is padded with zeros to whole vectors.
    The properties are views without the padding.
    """

    n: int
    planes: np.ndarray  # in the fastest type that holds every value of a search exactly
    limit_row: np.ndarray  # its `GainLimits`, in the planes' type
    shape: tuple[object, ...]  # cores that agree in this can share a batch

    @property
    def limits(self) -> GainLimits:
        return GainLimits(*self.limit_row.tolist())

    @property
    def layers(self) -> int:
        return len(self.planes) // 2

    @property
    def distance_layers(self) -> np.ndarray:
        return self.planes[: self.layers, :, : self.n]

    @property
    def flow_layers(self) -> np.ndarray:
        return self.planes[self.layers : -1, :, : self.n]

    @property
    def linear(self) -> np.ndarray:
        return self.planes[-1, :, : self.n]

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        """Every permutation is a solution already."""
        return permutations

    def costs(self, permutations: np.ndarray) -> np.ndarray:
        """The cost of each row, in 64 bits."""
        wide = np.float64 if self.planes.dtype.kind == "f" else np.int64
        divide = np.divide if wide is np.float64 else np.floor_divide
        costs = self.linear[permutations, np.arange(self.n)].sum(axis=1, dtype=wide)
        for row, items in enumerate(permutations):
            # A second layer has the pairs s > t of the first. A single one has each pair twice.
            pairs = sum_of_products(self.distance_layers[0], self.flow_layers[0], items, wide)
            costs[row] += pairs if self.layers == 2 else divide(pairs, 2)
        return costs


def sum_of_products(
    distance: np.ndarray, flow: np.ndarray, items: np.ndarray, dtype: Any = None
) -> Any:
    """Of distance[s, t] and flow[items[s], items[t]]. A large one is summed in pieces."""
    n = len(items)
    height = max(n if n <= _MOST_SUMMED_AT_ONCE else _CELLS_IN_CACHE // n, 1)
    pieces = (slice(first, first + height) for first in range(0, max(n, 1), height))
    return sum(
        np.einsum("st,st->", distance[rows], flow[items[rows]].take(items, axis=1), dtype=dtype)
        for rows in pieces
    )


@dataclass(frozen=True, eq=False)
class QAPStack(Stack[QAPCore]):
    """The fields of `QAPCore`, for many instances of one number type."""

    planes: Array
    limits: Array  # a row of `GainLimits` for each, in the planes' type

    @staticmethod
    def of(cores: Sequence[QAPCore]) -> "QAPStack":
        """Cores of one shape, which may be a stack already."""
        if isinstance(cores, QAPStack):
            return cores
        planes = stacked([core.planes for core in cores])
        return QAPStack(planes, limits=stacked([core.limit_row for core in cores]))

    def __len__(self) -> int:
        return len(self.planes)

    def _one(self, index: int) -> QAPCore:
        planes = self.planes[index]
        return QAPCore(
            n=planes.shape[1],
            planes=planes,
            limit_row=self.limits[index],
            shape=(planes.shape, planes.dtype.char),
        )

    def changed(self, change: Change) -> "QAPStack":
        return QAPStack(change(self.planes), change(self.limits))

    def arrange(self, permutations: Array) -> Array:
        return permutations
