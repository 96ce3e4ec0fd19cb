"""The lists and first tours of `kopt_gpu.kernels.or_opt`, for whole stacks of TSPs on the host.

Both take O(n²) time for each instance, so they are made in pieces, with a look at the clock between
two. NumPy can skip the runs that need no work, and has nothing to compile.
"""

from collections.abc import Iterator

import numpy as np

from kopt_gpu.engines import array_problems
from kopt_gpu.engines.city_tours import city_count
from kopt_gpu.engines.clock import Clock
from kopt_gpu.kernels.arrays import Arrays
from kopt_gpu.kernels.or_opt.lengths import TABLE, along
from kopt_gpu.problems import TSPStack

_TOUR_PIECE = 1 << 18  # cities of all the tours that grow together; a step reads few of them
# Lengths in the tables of a whole stack. Larger ones miss the cache, and take the room of slots.
_MOST_TABLED = 1 << 20
_FARTHEST = np.iinfo(np.int64).max


def _pieces(total: int, size: int) -> Iterator[np.ndarray]:
    size = max(size, 1)
    for first in range(0, total, size):
        yield np.arange(first, min(first + size, total))


class CitySurvey:
    """A stack's lengths and lists. If the clock halts, the lists are unfinished."""

    def __init__(self, stack: TSPStack, clock: Clock) -> None:
        self._stack = stack
        self._clock = clock
        self.n = city_count(stack[0])
        self.form = array_problems.form_of(stack.rule)
        self.spaces = array_problems.spaces(Arrays(), stack)
        if len(stack) * self.n**2 <= _MOST_TABLED:
            self._make_tables()
        near = array_problems.or_opt_lists(Arrays(), self.spaces, self.form, self.n, clock)
        self.spaces = self.spaces._replace(near=near)

    def near_lengths(self, instances: np.ndarray) -> np.ndarray:
        """The lengths of the edges in these instances' lists."""
        near = self.spaces.near[instances]
        which = instances[:, None, None]
        cities = np.arange(self.n)[:, None]
        sides = range(near.shape[2])
        return np.stack([self._along(side, which, cities, near[:, :, side]) for side in sides], 2)

    def put_nearest_neighbour_tours(self, tours: np.ndarray, first_cities: np.ndarray) -> None:
        """Overwrite each run's row. After a halt, some rows are as they were."""
        for runs in _pieces(len(tours), _TOUR_PIECE // self.n):
            which = runs if len(self._stack) > 1 else np.zeros_like(runs)
            grown = np.empty((len(runs), self.n), np.int64)
            grown[:, 0] = first_cities[runs]
            unvisited = np.ones(grown.shape, bool)
            rows = np.arange(len(runs))
            for place in range(1, self.n):
                if self._clock.halted:
                    return
                a = grown[:, place - 1]
                unvisited[rows, a] = False
                grown[:, place] = self._nearest_unvisited(which, a, unvisited)
            tours[runs] = grown

    def _along(self, side: int, which: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return along(np, self.spaces, self.form.rule, side, which, a, b)

    def _make_tables(self) -> None:
        count = len(self._stack)
        cities = np.arange(self.n)
        tables = self._along(0, np.arange(count)[:, None, None], cities[:, None], cities)
        unused = np.empty((count, 0))
        self.spaces = self.spaces._replace(points=unused, matrix=tables, partners=unused)
        self.form = self.form._replace(rule=TABLE)

    def _others(self, a: np.ndarray) -> np.ndarray:
        """For each of a, the other cities, in the order in which they win ties."""
        others = a[:, None] + np.arange(1, self.n)
        return others - self.n * (others >= self.n)

    def _nearest_unvisited(
        self, which: np.ndarray, a: np.ndarray, unvisited: np.ndarray
    ) -> np.ndarray:
        """Most runs find it in a's list. Only the others look at all cities."""
        rows = np.arange(len(a))
        listed = self.spaces.near[which, a, 0]
        free = unvisited[rows[:, None], listed] & self._may_enter(which, a, listed)
        rank = free.argmax(axis=1)
        nearest = listed[rows, rank]

        stuck = np.flatnonzero(~free[rows, rank])
        if len(stuck):
            which = which[stuck]
            a = a[stuck]
            others = self._others(a)
            free = unvisited[stuck[:, None], others] & self._may_enter(which, a, others)
            lengths = self._along(0, which[:, None], a[:, None], others)
            rank = np.where(free, lengths, _FARTHEST).argmin(axis=1)
            nearest[stuck] = others[np.arange(len(stuck)), rank]
        return nearest

    def _may_enter(self, which: np.ndarray, a: np.ndarray, c: np.ndarray) -> np.ndarray | bool:
        """A path of fixed edges is entered only at its end, so that none of them is left out."""
        if not self._stack.rule.bonus:
            return True
        entry = 2 * c.astype(np.int64) if self.form.directed else c
        is_end = self._stack.partners[which[:, None], entry, 1] < 0
        is_tied = self._along(0, which[:, None], a[:, None], c) < 0
        return is_end | is_tied
