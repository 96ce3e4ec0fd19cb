"""The way between a problem as users pose it and the core that kernels search."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Generic, Self, TypeVar

import numpy as np

from kopt_gpu.checks.inputs import ArrayInput
from kopt_gpu.kernels.libraries import Array, namespace, to_host, to_library
from kopt_gpu.problems.graphs.core import GraphCore
from kopt_gpu.problems.placement.core import PlacementCore
from kopt_gpu.problems.qap.core import QAPCore
from kopt_gpu.problems.stack import Change, Several, Stack
from kopt_gpu.problems.tsp.core import TSPCore

Core = QAPCore | GraphCore | PlacementCore | TSPCore
CoreT = TypeVar("CoreT", bound=Core, covariant=True)


def arranged(cores: Sequence[Core], orders: Array) -> Array:
    """Permutations made into solutions: a row for each core, or any rows if there is one core."""
    if isinstance(cores, Stack):
        return cores.arrange(orders)
    if len(cores) == 1 or isinstance(cores[0], QAPCore):
        return cores[0].arrange(orders)
    rows = zip(cores, to_host(orders), strict=True)
    return to_library(namespace(orders), np.array([core.arrange(row) for core, row in rows]))


class Renumbering(ABC, Generic[CoreT]):
    """The cores of some instances of one shape, and the way of solutions to them and back.

    A *solution* is in the user's terms. A *permutation* is a solution of the core. Rows of either
    have one for each instance, or any number if there is one instance. They may be on a device,
    and then the work is done there.
    """

    n: int  # the length of a solution; that of a permutation is core.n
    cores: Sequence[CoreT]
    is_restricted = False  # whether some permutations are forbidden, so that `decode` mends them

    @functools.cached_property
    def core(self) -> CoreT:
        """The first. It stays one object, since engines keep what they learn of a core with it."""
        return self.cores[0]

    @abstractmethod
    def several(self, which: Several) -> "Renumbering[CoreT]":
        """That of some of the instances."""

    @abstractmethod
    def encode(self, solutions: Array) -> Array:
        """The permutations for checked solutions."""

    @abstractmethod
    def decode(self, permutations: Array) -> Array:
        """The solutions for permutations, as a new int64 array."""


class Translation(Renumbering[CoreT]):
    """All that a batch of runs needs of its problems: also their checks and their costs."""

    maximize = False
    whole: bool  # whether every finite cost is an integer
    home: Array | None = None  # one of its arrays, if they are on a device
    has_true_core_costs = True  # whether a core's costs give the problem's
    have_one_form = True  # whether a solution of one instance is a solution of all

    @abstractmethod
    def several(self, which: Several) -> "Translation[CoreT]": ...

    @abstractmethod
    def for_job(self, on_host: bool) -> "Translation[CoreT]":
        """The same in the form that is quickest to work on; if asked, with no array on a device."""

    @abstractmethod
    def surely_valid(self, solutions: Array) -> Array:
        """For each row of n integers, whether its problem would take it."""

    @abstractmethod
    def measure(self, solutions: Array) -> Array:
        """The cost of each row, from the user's data; inf if it has a forbidden edge."""

    def costs(self, permutations: Array, core_costs: Array | None) -> Array:
        """The problem's cost for each row. The core's own costs, if known, may save the work."""
        return self.measure(self.decode(permutations))


class Reduction(Translation[CoreT]):
    """That of a problem, or of a batch. `encode` and `decode` also take a single solution."""

    cores: Stack[CoreT]
    shape: Hashable  # problems that agree in this can share a batch
    form: Hashable  # and if they also agree in this, they differ only in their arrays

    def several(self, which: Several) -> Self:
        return self._changed(lambda array: array[which] if len(array) > 1 else array)

    def for_job(self, on_host: bool) -> Self:
        if self.home is None or not on_host:
            return self
        moved = self._changed(to_host)
        moved.home = None
        return moved

    def _twin(self, **replaced: object) -> Self:
        """A copy with other instances, and nothing that was worked out from the old ones."""
        twin = copy.copy(self)
        for derived in "core", "cores", "graphs", "matchings", "placement", "tamed":
            vars(twin).pop(derived, None)
        vars(twin).update(replaced)
        return twin

    @abstractmethod
    def _changed(self, change: Change) -> Self: ...

    @abstractmethod
    def checked(self, solution: ArrayInput, name: str = ...) -> np.ndarray:
        """A user's solution as an array, or an InputError that calls it by `name`."""

    @abstractmethod
    def cost(self, solution: np.ndarray) -> int | float:
        """The exact cost of a checked solution in the first instance."""

    @abstractmethod
    def cost_difference(self, core_difference: float) -> float:
        """How far apart two solutions' costs are, if those in the core are so far apart."""

    @abstractmethod
    def core_target(self, target: float, lenient: bool) -> float | None:
        """The core's cost at which a solution is as good as `target`, or None if there is none.

        Floats are rounded in a core. A `lenient` target is met by every solution that meets the
        user's, and the other kind by no solution that does not.
        """

    @abstractmethod
    def digest(self) -> str:
        """Equal only for equal problems. Studies store it, so it must never change."""

    @abstractmethod
    def fingerprint(self) -> str | None:
        """The key to the best known cost, or None if no published instance has this form."""
