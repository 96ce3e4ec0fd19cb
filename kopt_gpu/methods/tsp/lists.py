"""The lists of candidate neighbours that Lin–Kernighan search and EAX choose their edges from."""

from functools import cached_property

import numpy as np

from kopt_cpu.eax.subtours import NEAREST
from kopt_cpu.tsp import quadrants
from kopt_cpu.tsp.quadrants import Shape
from kopt_cpu.tsp.space import Neighbours
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.neighbours import MANY_AXES, nearest
from kopt_gpu.engines.numba.tsp import measured
from kopt_gpu.problems import TSPCore
from kopt_gpu.problems.tsp.geometry import widest_plane

# A move tries every candidate at every level, so its lists are short and mostly from quadrants.
LK_SHAPE = Shape(kept=4, width=10)  # with fewer kept, it does worse where cities lie in rows
HASTY_SHAPE = Shape(kept=2, width=8, hasty=True)  # made sooner, but long searches miss some edges
# A merge reads only the paper's ten, unless they all lie inside its own subtour.
_EAX_SHAPE = Shape(kept=NEAREST, width=16)
_CITIES_PER_CALL = 2048  # at least, to hide the cost of calling the kernel


class Lists:
    """Each kind is found when it is first needed, and then serves every run of a search."""

    def __init__(self, core: TSPCore, clock: Clock, lk_shape: Shape = LK_SHAPE) -> None:
        self._core = core
        self._clock = clock
        self._lk_shape = lk_shape

    @cached_property
    def for_lk(self) -> Neighbours:
        return candidates(self._core, self._lk_shape, self._clock)

    @cached_property
    def for_two_opt(self) -> Neighbours:
        """For the 2-opt that makes a first population."""
        return candidates(self._core, _EAX_SHAPE, self._clock)

    @cached_property
    def for_merges(self) -> Neighbours:
        """The same, for joining subtours: fixed edges last, and never fewer than ten."""
        near = self.for_two_opt
        if self._core.rule.bonus:  # a fixed edge never leads out of a subtour
            order = np.argsort(near.length < 0, axis=1, kind="stable")
            near = Neighbours(
                city=np.take_along_axis(near.city, order, axis=1),
                length=np.take_along_axis(near.length, order, axis=1),
            )
        missing = NEAREST - near.city.shape[1]
        if missing > 0:
            more_columns = [(0, 0), (0, missing)]
            near = Neighbours(
                city=np.pad(near.city, more_columns, "edge"),
                length=np.pad(near.length, more_columns, "edge"),
            )
        return near


def candidates(core: TSPCore, shape: Shape, clock: Clock) -> Neighbours:
    """The nearest, and the nearest in each quadrant, so that some lead out of any cluster.

    Rows have the shape's width, if the problem has so many cities.
    """
    width = shape.width
    if len(core.matrix) or core.n <= width + 1 or core.points.shape[1] >= MANY_AXES:
        return measured(core, nearest(core, width, clock))

    near = nearest(core, NEAREST, clock)
    # What no quadrant fills stays the nearest, repeated if need be. So does the hub's whole row.
    lists = np.repeat(near[:, :1], width, axis=1)
    lists[:, :NEAREST] = near[:, :width]
    points = core.points if core.rule.hub < 0 else core.points[:-1]
    tree = quadrants.new_tree(widest_plane(points))
    for first, last in clock.slices(len(points), _CITIES_PER_CALL):
        quadrants.fill_lists(tree, near, shape, lists, first, last)
    return measured(core, lists)
