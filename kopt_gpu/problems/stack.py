"""Cores of one shape, kept in arrays that have a first axis for the instance."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol, Self, TypeVar, overload

import numpy as np

from kopt_gpu.kernels.libraries import Array

T = TypeVar("T", covariant=True)

Several = slice | np.ndarray  # some instances of a stack
Change = Callable[[Array], Array]  # of each array that has a row for each instance


class Stack(Sequence[T]):
    """A core is made only when it is asked for, and its arrays are views of the stack's.

    The arrays may be on a device. Only the engines of batched searches take such a stack.
    """

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: Several) -> Self: ...
    def __getitem__(self, index: int | Several) -> T | Self:
        if isinstance(index, slice | np.ndarray):
            return self.changed(lambda array: array[index])
        return self._one(index) if index else self._first

    @functools.cached_property
    def _first(self) -> T:
        """It stands for all, so it is asked for often."""
        return self._one(0)

    @abstractmethod
    def _one(self, index: int) -> T: ...

    @abstractmethod
    def changed(self, change: Change) -> Self:
        """A stack of the changed arrays: of some instances, or in another place."""

    @abstractmethod
    def arrange(self, permutations: Array) -> Array:
        """A core's `arrange`, for a row of each core, or for any rows if there is only one."""


class _Arranging(Protocol):
    def arrange(self, permutations: np.ndarray) -> np.ndarray: ...


ArrangingT = TypeVar("ArrangingT", bound=_Arranging, covariant=True)


class Separate(Stack[ArrangingT]):
    """Cores that share no arrays, as their numbers of edges differ. They are on the host."""

    def __init__(self, cores: Sequence[ArrangingT]) -> None:
        self._cores = cores

    def __len__(self) -> int:
        return len(self._cores)

    def _one(self, index: int) -> ArrangingT:
        return self._cores[index]

    def changed(self, change: Change) -> Self:
        """It only chooses instances."""
        return type(self)([self._cores[number] for number in change(np.arange(len(self))).tolist()])

    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        """All the instances of a batch have the same fixed pairs."""
        return self._cores[0].arrange(permutations)


def stacked(arrays: Sequence[Array]) -> Array:
    """Arrays of one shape and type, as one. A single array is not copied: it may be large."""
    first = arrays[0]
    if len(arrays) == 1:
        return first[None]
    if not first.size:
        return np.empty((len(arrays), *first.shape), first.dtype)
    return np.array(arrays)  # a few times faster than `np.stack`
