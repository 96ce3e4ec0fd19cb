"""The way between a problem as users pose it and the core that kernels search."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np

from kopt_gpu.problems.inputs import ArrayInput
from kopt_gpu.problems.qap_core import QAPCore
from kopt_gpu.problems.tsp_core import TSPCore

Core = QAPCore | TSPCore
CoreT = TypeVar("CoreT", bound=Core, covariant=True)


class Reduction(ABC, Generic[CoreT]):
    """A problem's core, and how solutions and costs translate between the two.

    A *solution* is in the user's terms. A *permutation* is a solution of the core.
    """

    n: int  # the length of a solution; that of a permutation is core.n
    core: CoreT
    shape: Hashable  # problems that agree in this can share a batch
    maximize = False
    is_identity = False  # whether the core's permutations and costs are exactly the problem's

    @abstractmethod
    def checked(self, solution: ArrayInput, name: str = ...) -> np.ndarray:
        """A user's solution as an array, or an InputError that calls it by `name`."""

    @abstractmethod
    def encode(self, solution: np.ndarray) -> np.ndarray:
        """The permutation for a checked solution."""

    @abstractmethod
    def decode(self, permutation: np.ndarray) -> np.ndarray:
        """The solution for a permutation, as a new int64 array."""

    @abstractmethod
    def cost(self, solution: np.ndarray) -> int | float:
        """The exact cost of a checked solution; inf if it has a forbidden edge."""

    @abstractmethod
    def costs(self, permutations: np.ndarray, core_costs: np.ndarray | None) -> np.ndarray:
        """The problem's cost for each row. The core's own costs, if known, save the work."""

    @abstractmethod
    def cost_difference(self, core_difference: float) -> float:
        """How far apart two solutions' costs are, if those in the core are so far apart."""

    @abstractmethod
    def digest(self) -> str:
        """Equal only for equal problems. Studies store it, so it must never change."""

    @abstractmethod
    def fingerprint(self) -> str | None:
        """The key to the best known cost, or None if no published instance has this form."""
