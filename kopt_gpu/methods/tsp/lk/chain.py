"""One chained Lin–Kernighan search, as Python drives it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kopt_cpu.tsp.chained_lk import Focus, Kick, Kicker, chained_lk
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
# For `auto`, which turns any time that is saved into kicks.
FIRST_DESCENT = _breadth(depth=50, plain_steps=[2, 1], or_steps=[1, 0])
_DIRECTED = _breadth(depth=6, plain_steps=[0], or_steps=[5, 2, 1])  # a plain step reverses a path


class Kicks(NamedTuple):
    focus: Focus
    breadth: np.ndarray


# Each is at a random city. Moves would mend a nearer one sooner, but often by undoing it.
_DEEP = Kick(reach=100, depth=50)
THOROUGH_KICKS = Kicks(Focus(_DEEP, _DEEP, 1, far_candidates=1, stride=1, only_new=False), THOROUGH)
# Near kicks gain most for their time, but seldom move a long edge between clusters. Far ones do.
QUICK_KICKS = Kicks(
    Focus(
        near=Kick(reach=22, depth=10),
        far=Kick(reach=60, depth=25),
        far_every=3,
        far_candidates=100,
        stride=7,  # so that one kick's surroundings overlap the next one's
        only_new=True,
    ),
    _breadth(depth=50, plain_steps=[3, 2, 1], or_steps=[0]),  # kicks move paths, as Or-steps do
)
# Where cities are evenly spread, most far kicks gain less than they cost.
_EVEN_KICKS = QUICK_KICKS._replace(focus=QUICK_KICKS.focus._replace(far_every=30))
# The longest edge in a thousand, over the median. It is about 4 for uniform cities, and 20 or more
# for clusters.
_LONG_QUANTILE = 0.999
_MOST_EVEN_RATIO = 8
_FIRST_HEAT = 0.35  # times the median edge; anything from 0.12 to 0.5 does about as well
_KICKS_PER_HEAT = 128  # a few milliseconds

Heat = Callable[[], float]


def no_heat() -> float:
    return 0.0


def _edge_lengths(core: TSPCore, order: np.ndarray) -> np.ndarray:
    """Without fixed edges and duplicate points."""
    lengths = core.lengths(order[:-1], order[1:])
    return lengths[lengths > 0]


def are_clustered(core: TSPCore, order: np.ndarray) -> bool:
    """Whether a good tour of the cities has some edges that are far longer than most."""
    lengths = _edge_lengths(core, order)
    if not len(lengths):
        return False
    median, long_edge = np.quantile(lengths, [0.5, _LONG_QUANTILE])
    return bool(long_edge >= _MOST_EVEN_RATIO * median)


def quick_kicks_for(core: TSPCore, order: np.ndarray) -> Kicks:
    return QUICK_KICKS if are_clustered(core, order) else _EVEN_KICKS


def cooling(job: Job[TSPCore], order: np.ndarray) -> Heat:
    """A heat that suits the edges of this tour, and falls evenly to 0 at the time limit."""
    clock = job.clock
    seconds = clock.left
    if not 0 < seconds < math.inf:
        return no_heat
    lengths = _edge_lengths(job.core, order)
    if not len(lengths):
        return no_heat
    first_heat = _FIRST_HEAT * float(np.median(lengths))
    return lambda: first_heat * max(clock.left, 0) / seconds


class Chain:
    """A tour under improvement, or a path of one with its ends held.

    Its `steps` are kicks, whose gain may fall while there is `heat`. Or they are only a breadth,
    and then it descends in n steps, each of which starts moves from one city.
    """

    def __init__(
        self,
        job: Job[TSPCore],
        near: Neighbours,
        order: np.ndarray,
        steps: Kicks | np.ndarray,
        heat: Heat = no_heat,
    ) -> None:
        focus, breadth = steps if isinstance(steps, Kicks) else (THOROUGH_KICKS.focus, steps)
        if job.core.rule.kind == Kind.DIRECTED:
            breadth = _DIRECTED
        self.gain = 0  # of all its steps so far
        self._done = 0
        self._heat = heat
        self._order = np.array(order, np.int32)
        self._keys = job.keys
        tour = new_tour(len(order), job.core.n)
        self._search = new_search(space_of(job.core), tour, near, breadth, job.clock.halt)
        kicked = np.sort(self._order) if isinstance(steps, Kicks) else self._order[:0]
        settled = np.empty((job.core.n if len(kicked) else 0, 2), np.int32)
        self._kicker = Kicker(focus, kicked, settled)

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
        end = self._done + steps
        size = steps if self._heat is no_heat else _KICKS_PER_HEAT
        state = self._search, self._order, self._kicker, self._keys
        for first in range(self._done, end, size):
            self.gain += chained_lk(*state, self._heat(), first, min(first + size, end))
        self._done = end

    def tour(self) -> np.ndarray:
        """After at least one step. It has the same first city, and a path the same last one."""
        tour = self._search.tour
        first = self._order[0]
        side_before = 0 if tour.span[first, 0] == PINNED else 1
        return order_of(tour.link, tour.n, first, before=tour.link[first, side_before])
