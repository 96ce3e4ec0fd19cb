"""A QAP as two weighted graphs, for searches whose work follows the edges and not n²."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kopt_gpu.problems.stack import Change, Stack

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FREE = -1  # in `GraphCore.fixed`


@dataclass(frozen=True, eq=False)
class GraphCore:
    """A square maximisation problem. With p[s] the item at location s, its merit is

        sum of distance[s, t] * flow[p[s], p[t]] over s and t + sum of linear[s, p[s]] over s,

    and its cost is the negative of that. The three arrays are (n, n), all int64 or all float64,
    with sorted indices and no stored zeros. Any sum of their products fits that type four times
    over. Fixed pairs stay in the problem, because they tell most about their neighbours.
    """

    distance: "csr_array"
    flow: "csr_array"
    linear: "csr_array"
    fixed: np.ndarray  # [location]: the item that must be there, or FREE

    @property
    def n(self) -> int:
        return len(self.fixed)

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        """Permutations with the fixed items in their places, and the others in the same order."""
        is_fixed = self.fixed != FREE
        if not is_fixed.any():
            return permutations
        is_free_item = np.ones(self.n, bool)
        is_free_item[self.fixed[is_fixed]] = False
        arranged = np.empty(permutations.shape, np.int64)
        arranged[..., is_fixed] = self.fixed[is_fixed]
        free_items = permutations[is_free_item[permutations]]
        arranged[..., ~is_fixed] = free_items.reshape(*permutations.shape[:-1], -1)
        return arranged

    def costs(self, permutations: np.ndarray) -> np.ndarray:
        return np.array([-self._merit(items) for items in permutations])

    def _merit(self, items: np.ndarray) -> float:
        placed_flow = self.flow[items][:, items]
        placed_linear = self.linear[:, items].diagonal()
        return (self.distance.multiply(placed_flow).sum() + placed_linear.sum()).item()


class GraphStack(Stack[GraphCore]):
    """The cores of a batch. Their numbers of edges differ, so they share no arrays."""

    def __init__(self, cores: Sequence[GraphCore]) -> None:
        self._cores = cores

    def __len__(self) -> int:
        return len(self._cores)

    def _one(self, index: int) -> GraphCore:
        return self._cores[index]

    def changed(self, change: Change) -> "GraphStack":
        """It only chooses instances: graphs are always on the host."""
        return GraphStack([self._cores[number] for number in change(np.arange(len(self))).tolist()])

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        """All the instances of a batch have the same fixed pairs."""
        return self._cores[0].arrange(permutations)
