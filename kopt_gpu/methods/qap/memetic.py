"""A population of QAP solutions, crossed and then improved by short tabu searches."""

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.problems import QAPCore

_NICHE = 0.2  # solutions that differ in fewer of their locations compete for one place
_MUTATED = 0.15  # of the locations, in a child that is nearer than this to a parent


class Population:
    def __init__(self, core: QAPCore) -> None:
        self.members, self.costs = np.empty((0, core.n), np.int32), np.empty(0)
        self._rows = core.planes[0, :, : core.n].astype(np.float64)
        self._regions: dict[int, np.ndarray] = {}

    def clear(self) -> None:
        self.members, self.costs = self.members[:0], self.costs[:0]

    def _region(self, centre: int) -> np.ndarray:
        """The half of the locations whose rows are most like the centre's: its neighbours."""
        if centre not in self._regions:
            unlike = np.abs(self._rows - self._rows[centre]).sum(axis=1)
            unlike -= 2 * np.abs(self._rows[centre])  # the entries that face the zero diagonal
            self._regions[centre] = unlike <= np.median(unlike)
        return self._regions[centre]

    def children(self, keys: np.ndarray) -> np.ndarray:
        """One for each key: half from one parent, what still fits from another, the rest at random.

        The half is scattered or a region, in turn. A region keeps groups of items together.
        """
        (size, n), keys = self.members.shape, rng.fold(np, keys, 0)
        first = rng.below(keys, 0, size)
        x, y = self.members[first], self.members[(first + 1 + rng.below(keys, 1, size - 1)) % size]
        rows, draws = np.arange(len(keys))[:, None], rng.draw(keys[:, None], 3 + np.arange(2 * n))
        from_x = draws[:, :n] & 1 == 1
        from_x[::2] = [self._region(centre) for centre in rng.below(keys[::2], 2, n).tolist()]
        used = np.zeros_like(from_x)
        used[rows, x] = from_x
        from_y = ~from_x & ~used[rows, y]
        used[rows, y] |= from_y
        children, items = np.where(from_x, x, y), np.argsort(draws[:, n:], axis=1)
        children[~from_x & ~from_y] = items[~used[rows, items]]

        close = np.minimum((children != x).sum(axis=1), (children != y).sum(axis=1)) < _MUTATED * n
        moved = np.argsort(draws[close, :n], axis=1)[:, : max(round(_MUTATED * n), 3)]
        children[rows[close], moved] = children[rows[close], np.roll(moved, 1, axis=1)]
        return children

    def admit(self, solutions: np.ndarray, costs: np.ndarray, size: int) -> int:
        """Let each fill a free place, or beat its near twin or the worst. Returns how many did."""
        free = max(size - len(self.members), 0)
        self.members = np.vstack([self.members, solutions[:free]])
        self.costs, admitted = (
            np.append(self.costs.astype(costs.dtype), costs[:free]),
            len(costs[:free]),
        )
        for solution, cost in zip(solutions[free:], costs[free:], strict=True):
            if cost < self.costs.max() and cost not in self.costs:
                apart = np.count_nonzero(self.members != solution, axis=1)
                near = apart.min() < _NICHE * len(solution)
                rival = apart.argmin() if near else self.costs.argmax()
                if cost < self.costs[rival]:
                    self.members[rival], self.costs[rival] = solution, cost
                    admitted += 1
        return admitted
