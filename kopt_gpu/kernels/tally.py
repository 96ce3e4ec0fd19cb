"""The steps that a batch of runs has taken, and how far each is from its target."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array


class Tally(NamedTuple):
    steps: Array
    steps_to_best: Array
    to_go: Array | None  # what the best cost must yet fall by, if the runs have a target

    @classmethod
    def begun(cls, xp: ModuleType, count: int, to_go: Array | None) -> "Tally":
        return cls(xp.zeros(count, np.int64), xp.zeros(count, np.int64), to_go)

    def at(self, xp: ModuleType, steps: Array, gain: Array) -> "Tally":
        """After so many steps in all, the last of which lowered each best cost by `gain`."""
        to_go = None if self.to_go is None else self.to_go - gain
        return Tally(steps, xp.where(gain > 0, steps, self.steps_to_best), to_go)

    def descended(self, gain: Array) -> "Tally":
        """For a descent, in which only a move that gains is a step."""
        steps = self.steps + (gain > 0)
        to_go = None if self.to_go is None else self.to_go - gain
        return Tally(steps, steps.copy(), to_go)  # a refill overwrites each

    def short_of_target(self, among: Array) -> Array:
        return among if self.to_go is None else among & (self.to_go > 0)
