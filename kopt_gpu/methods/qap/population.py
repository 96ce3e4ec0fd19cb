"""A population of QAP solutions: how it makes children, and which of them it admits."""

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.problems import QAPCore

# Solutions that differ in a smaller share of their locations compete for one place. Without that,
# the copies of one good solution would soon fill the population.
_NICHE = 0.2
# A child that differs from a parent in a smaller share would descend back to it. So many of its
# items are moved.
_MUTATED = 0.15
_FEWEST_MUTATED = 3  # moving two items is a swap, which one move undoes

# What each of a child's random numbers is for. From _FIRST_COIN on there is a coin for each
# location, and after those a rank for each item.
_FIRST_PARENT = 0
_SECOND_PARENT = 1
_REGION_CENTRE = 2
_FIRST_COIN = 3


class Population:
    """Up to `size` solutions, kept apart from each other."""

    def __init__(self, core: QAPCore) -> None:
        self.size = 1
        self.members = np.empty((0, core.n), np.int32)
        self.costs = np.empty(0)
        self._n = core.n
        self._distances = core.distance_layers[0].astype(np.float64)
        self._regions: dict[int, np.ndarray] = {}

    @property
    def full(self) -> bool:
        return len(self.members) >= self.size

    def clear(self) -> None:
        self.members = self.members[:0]
        self.costs = self.costs[:0]

    def children(self, keys: np.ndarray) -> np.ndarray:
        """A child of two random members for each key.

        It has the mother's items on half of the locations. For every second child that half is a
        region, which keeps groups of items together; for the others it is scattered.
        """
        keys = rng.fold(np, keys, 0)  # the key of a random start, which a child has no use for
        mothers, fathers = self._parents(keys)
        places = np.arange(self._n)
        coins = rng.draw(keys[:, None], _FIRST_COIN + places)
        item_ranks = rng.draw(keys[:, None], _FIRST_COIN + self._n + places)

        from_mother = coins & 1 == 1
        centres = rng.below(keys[::2], _REGION_CENTRE, self._n)
        from_mother[::2] = [self._region(centre) for centre in centres.tolist()]
        children = _cross(mothers, fathers, from_mother, np.argsort(item_ranks, axis=1))

        distance = np.minimum(_differences(children, mothers), _differences(children, fathers))
        too_near = distance < _MUTATED * self._n
        children[too_near] = _mutate(children[too_near], np.argsort(coins[too_near], axis=1))
        return children

    def _parents(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two different members for each key."""
        count = len(self.members)
        first = rng.below(keys, _FIRST_PARENT, count)
        second = (first + 1 + rng.below(keys, _SECOND_PARENT, count - 1)) % count
        return self.members[first], self.members[second]

    def _region(self, centre: int) -> np.ndarray:
        """The half of the locations whose distances are most like the centre's: its neighbours."""
        if centre not in self._regions:
            own = self._distances[centre]
            unlike = np.abs(self._distances - own).sum(axis=1)
            unlike -= 2 * np.abs(own)  # the two entries that face a zero of the diagonal
            self._regions[centre] = unlike <= np.median(unlike)
        return self._regions[centre]

    def admit(self, solutions: np.ndarray, costs: np.ndarray) -> int:
        """Let each fill a free place, or try for a member's. Returns how many got in."""
        free = min(max(self.size - len(self.members), 0), len(solutions))
        self.members = np.vstack([self.members, solutions[:free]])
        self.costs = np.append(self.costs.astype(costs.dtype), costs[:free])
        admitted = free
        for row in free + np.flatnonzero(costs[free:] < self.costs.max()):
            if self._challenge(solutions[row], costs[row]):
                admitted += 1
        return admitted

    def _challenge(self, solution: np.ndarray, cost: float) -> bool:
        """Replace the member in the solution's niche, or else the worst, if that one costs more."""
        if cost in self.costs:  # most likely a member again, or its mirror image
            return False
        differences = _differences(self.members, solution)
        in_a_niche = differences.min() < _NICHE * self._n
        replaced = differences.argmin() if in_a_niche else self.costs.argmax()
        if cost >= self.costs[replaced]:
            return False
        self.members[replaced] = solution
        self.costs[replaced] = cost
        return True


def _differences(solutions: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each row, the number of locations that hold another item."""
    return np.count_nonzero(solutions != others, axis=1)


def _cross(
    mothers: np.ndarray, fathers: np.ndarray, from_mother: np.ndarray, item_orders: np.ndarray
) -> np.ndarray:
    """The mother's items where `from_mother`, the father's where those are still free, and the
    items that are left over in the order of `item_orders`.
    """
    rows = np.arange(len(mothers))[:, None]
    placed = np.zeros_like(from_mother)  # [child, item]
    placed[rows, mothers] = from_mother
    from_father = ~from_mother & ~placed[rows, fathers]
    placed[rows, fathers] |= from_father

    children = np.where(from_mother, mothers, fathers)
    left_over = item_orders[~placed[rows, item_orders]]
    children[~from_mother & ~from_father] = left_over
    return children


def _mutate(children: np.ndarray, location_orders: np.ndarray) -> np.ndarray:
    """Move the items at each child's first few locations on by one, in a cycle."""
    count = max(round(_MUTATED * children.shape[1]), _FEWEST_MUTATED)
    moved = location_orders[:, :count]
    rows = np.arange(len(children))[:, None]
    mutated = children.copy()
    mutated[rows, moved] = children[rows, np.roll(moved, 1, axis=1)]
    return mutated
