"""One chained Lin–Kernighan search, as Python drives it."""

import numpy as np

from kopt_cpu.tsp.chained_lk import chained_lk
from kopt_cpu.tsp.lk import MADE, TO_BEST, TO_GO, new_search
from kopt_cpu.tsp.space import Neighbours
from kopt_cpu.tsp.tour import PINNED, new_tour, order_of
from kopt_gpu.engines.job import Job
from kopt_gpu.engines.numba.tsp import space_of
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore


def _breadth(depth: int, plain_steps: list[int], or_steps: list[int]) -> np.ndarray:
    """How many steps of each kind a move tries at each level. A list's last number goes on."""
    columns = [steps + steps[-1:] * (depth - len(steps)) for steps in (plain_steps, or_steps)]
    return np.column_stack(columns)


# Breadth and depth find better moves and cost time. Most of the gain is in the first levels.
THOROUGH = _breadth(depth=50, plain_steps=[3, 2, 1], or_steps=[2, 0])
QUICK = _breadth(depth=13, plain_steps=[2, 1], or_steps=[1, 0])  # for a whole population
# For `auto`, which turns any time that is saved into kicks. Those move paths, as Or-steps do.
FIRST_DESCENT = _breadth(depth=50, plain_steps=[2, 1], or_steps=[1, 0])
AFTER_KICKS = _breadth(depth=50, plain_steps=[3, 2, 1], or_steps=[0])
_DIRECTED = _breadth(depth=6, plain_steps=[0], or_steps=[5, 2, 1])  # a plain step reverses a path


class Chain:
    """A tour under improvement, or a path of one with its ends held.

    If it `descends`, its first n steps each start moves from one city. All other steps are kicks.
    """

    def __init__(
        self,
        job: Job[TSPCore],
        near: Neighbours,
        order: np.ndarray,
        breadth: np.ndarray = THOROUGH,
        *,
        descends: bool = False,
    ) -> None:
        if job.core.rule.kind == Kind.DIRECTED:
            breadth = _DIRECTED
        self.gain = 0  # of all its steps so far
        self._done = 0
        self._descent = len(order) if descends else 0
        self._order = np.array(order, np.int32)
        self._keys = job.keys
        tour = new_tour(len(order), job.core.n)
        self._search = new_search(space_of(job.core), tour, near, breadth, job.clock.halt)

    def stop_at_gain(self, gain: int) -> None:
        """Of its kicks together."""
        self._search.kicks[TO_GO] = gain

    def take_kicks(self) -> tuple[int, int]:
        """How many it has made since it was last asked, and how many followed the last gain."""
        kicks = self._search.kicks
        made, to_best = kicks[[MADE, TO_BEST]].tolist()
        kicks[[MADE, TO_BEST]] = 0
        return made, made - to_best

    def advance(self, steps: int) -> None:
        first = self._done
        self._done += steps
        self.gain += chained_lk(
            self._search, self._order, self._keys, first, self._done, self._descent
        )

    def tour(self) -> np.ndarray:
        """After at least one step. It has the same first city, and a path the same last one."""
        tour = self._search.tour
        first = self._order[0]
        side_before = 0 if tour.span[first, 0] == PINNED else 1
        return order_of(tour.link, tour.n, first, before=tour.link[first, side_before])
