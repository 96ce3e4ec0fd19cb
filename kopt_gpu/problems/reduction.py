"""The way between a problem as users pose it and the core that kernels search."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np

from kopt_gpu.problems.graph_core import GraphCore
from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.problems.qap_core import QAPCore
from kopt_gpu.problems.stack import Stack, Which
from kopt_gpu.problems.tsp_core import TSPCore

Core = QAPCore | GraphCore | TSPCore
CoreT = TypeVar("CoreT", bound=Core, covariant=True)


class Reduction(ABC, Generic[CoreT]):
    """The cores of a problem or of a batch, and how solutions and costs translate between the two.

    A *solution* is in the user's terms. A *permutation* is a solution of the core. `encode` and
    `decode` take one of them or rows of them, and `which` says to what instances those belong. What
    has no `which` is for the first instance: a problem's only one.
    """

    n: int  # the length of a solution; that of a permutation is core.n
    cores: Stack[CoreT]
    shape: Hashable  # problems that agree in this can share a batch
    maximize = False
    is_identity = False  # whether the core's permutations and costs are exactly the problem's

    @functools.cached_property
    def core(self) -> CoreT:
        """It stays one object, since engines keep what they learn of a core with it."""
        return self.cores[0]

    @abstractmethod
    def checked(self, solution: ArrayInput, name: str = ...) -> np.ndarray:
        """A user's solution as an array, or an InputError that calls it by `name`."""

    @abstractmethod
    def surely_valid(self, solutions: np.ndarray) -> np.ndarray:
        """For each row of n integers, whether `checked` would take it. This is much faster."""

    @abstractmethod
    def encode(self, solutions: np.ndarray, which: Which = 0) -> np.ndarray:
        """The permutations for checked solutions."""

    @abstractmethod
    def decode(self, permutations: np.ndarray, which: Which = 0) -> np.ndarray:
        """The solutions for permutations, as a new int64 array."""

    @abstractmethod
    def cost(self, solution: np.ndarray) -> int | float:
        """The exact cost of a checked solution; inf if it has a forbidden edge."""

    @abstractmethod
    def measure(self, solutions: np.ndarray, which: np.ndarray) -> np.ndarray:
        """The `cost` of each row, in the instance that `which` has for it."""

    def costs(self, permutations: np.ndarray, core_costs: np.ndarray | None) -> np.ndarray:
        """The problem's cost for each row. The core's own costs, if known, may save the work."""
        return self.measure(self.decode(permutations), np.zeros(len(permutations), np.int64))

    @abstractmethod
    def cost_difference(self, core_difference: float) -> float:
        """How far apart two solutions' costs are, if those in the core are so far apart."""

    @abstractmethod
    def digest(self) -> str:
        """Equal only for equal problems. Studies store it, so it must never change."""

    @abstractmethod
    def fingerprint(self) -> str | None:
        """The key to the best known cost, or None if no published instance has this form."""
