"""The kicks of `auto`, as Python drives them. `kopt_cpu/tsp/focused_lk.py` has their rules."""

import math
from collections.abc import Callable

import numpy as np

from kopt_cpu.tsp.focused_lk import Focus, Kick, focused_lk
from kopt_cpu.tsp.space import Neighbours
from kopt_gpu.engines.job import Job
from kopt_gpu.methods.tsp.lk.chain import AFTER_KICKS, Chain
from kopt_gpu.problems import TSPCore

# Near kicks gain most for their time, but seldom move a long edge between clusters. Far ones do.
FOCUS = Focus(
    near=Kick(reach=22, depth=10),
    far=Kick(reach=60, depth=25),
    far_every=3,
    far_candidates=100,
    stride=7,  # so that one kick's surroundings overlap the next one's
)
FIRST_HEAT = 0.35  # times the median edge; anything from 0.12 to 0.5 does about as well
_KICKS_PER_HEAT = 128  # a few milliseconds


def no_heat() -> float:
    return 0.0


def cooling(job: Job[TSPCore], order: np.ndarray) -> Callable[[], float]:
    """A heat that suits the edges of this tour, and falls evenly to 0 at the time limit."""
    clock = job.clock
    seconds = clock.left
    if not 0 < seconds < math.inf:
        return no_heat
    lengths = job.core.lengths(order[:-1], order[1:])
    lengths = lengths[lengths > 0]  # without fixed edges and duplicate points
    if not len(lengths):
        return no_heat
    first_heat = FIRST_HEAT * float(np.median(lengths))
    return lambda: first_heat * max(clock.left, 0) / seconds


class FocusedChain(Chain):
    """Its steps are all kicks. While there is `heat`, its `gain` may fall."""

    def __init__(
        self, job: Job[TSPCore], near: Neighbours, order: np.ndarray, heat: Callable[[], float]
    ) -> None:
        super().__init__(job, near, order, AFTER_KICKS)
        self._heat = heat
        self._cities = np.sort(self._order)
        self._settled = np.zeros_like(self._search.tour.link)

    def advance(self, steps: int) -> None:
        end = self._done + steps
        for first in range(self._done, end, _KICKS_PER_HEAT):
            self.gain += focused_lk(
                self._search,
                self._order,
                self._cities,
                self._settled,
                self._keys,
                FOCUS,
                self._heat(),
                first,
                min(first + _KICKS_PER_HEAT, end),
            )
        self._done = end
