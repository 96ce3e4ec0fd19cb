"""A QAP as two weighted graphs, for searches whose work follows the edges and not n²."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kopt_gpu.problems.qap.forbidden import Forbidden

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
    forbidden: Forbidden | None = None

    @property
    def n(self) -> int:
        return len(self.fixed)

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        return with_fixed(permutations, self.fixed)

    def costs(self, permutations: np.ndarray) -> np.ndarray:
        return np.array([-self._merit(items) for items in permutations])

    def _merit(self, items: np.ndarray) -> float:
        placed_flow = self.flow[items][:, items]
        placed_linear = self.linear[:, items].diagonal()
        return (self.distance.multiply(placed_flow).sum() + placed_linear.sum()).item()


def with_fixed(permutations: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Permutations with the entries of `fixed` in their places, and the others in order."""
    is_fixed = fixed != FREE
    if not is_fixed.any():
        return permutations
    is_free_entry = np.ones(len(fixed), bool)
    is_free_entry[fixed[is_fixed]] = False
    arranged = np.empty(permutations.shape, np.int64)
    arranged[..., is_fixed] = fixed[is_fixed]
    free_entries = permutations[is_free_entry[permutations]]
    arranged[..., ~is_fixed] = free_entries.reshape(*permutations.shape[:-1], -1)
    return arranged
