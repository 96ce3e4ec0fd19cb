"""How a QAP with all its options becomes two graphs of one size, whose overlap is maximised.

- Each spare location gets a spare item, which has no edges.
- To minimise, the flows and the linear term are negated.
- Diagonals stay in the matrices, and fixed pairs in the problem.
"""

from typing import Self

import numpy as np

from kopt_gpu.kernels.libraries import to_host
from kopt_gpu.problems.graphs.core import FREE, GraphCore
from kopt_gpu.problems.qap.data import QAPData
from kopt_gpu.problems.qap.forbidden import Forbidden
from kopt_gpu.problems.qap.matrices import cost_bound
from kopt_gpu.problems.qap.solutions import QAPSolutions
from kopt_gpu.problems.stack import Change, Separate

# A core's integers must hold any cost four times over. Larger ones are searched as floats.
_MOST_INTEGER_COST = 2**61


class GraphReduction(QAPSolutions[GraphCore]):
    """The core numbers locations and items as the problem does."""

    def __init__(
        self, data: QAPData, fixed: dict[int, int], maximize: bool, forbidden: Forbidden | None
    ) -> None:
        super().__init__(data.changed(to_host), fixed, maximize, forbidden)
        self.cores = Separate([self._core_of(instance) for instance in range(data.instances)])
        self.shape = (GraphCore, self.n, self.core.distance.dtype.char)

    def _core_of(self, instance: int) -> GraphCore:
        matrices = self.data.sparse(instance)
        if cost_bound(matrices.entries(), self.n) >= _MOST_INTEGER_COST:
            matrices = matrices.astype(np.float64)
        square = matrices.squared(sign=1 if self.maximize else -1)
        fixed = np.full(self.n, FREE, np.int64)
        fixed[self._fixed_locations] = self._fixed_items
        forbidden = self.forbidden and self.forbidden.several(slice(instance, instance + 1))
        return GraphCore(square.distance, square.flow, square.linear, fixed, forbidden)

    def _changed(self, change: Change) -> Self:
        return self._twin(data=self.data.changed(change), cores=self.cores.changed(change))

    def encode(self, solutions: np.ndarray) -> np.ndarray:
        return self._with_spare_items(solutions)

    def decode(self, permutations: np.ndarray) -> np.ndarray:
        items = permutations.astype(np.int64)
        if (items[..., self._fixed_locations] != self._fixed_items).any():
            raise RuntimeError("a search moved a fixed item")
        return self._as_solutions(items)
