"""Cores of one shape, kept in arrays that have a first axis for the instance."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self, TypeVar, overload

import numpy as np

T = TypeVar("T", covariant=True)

Several = slice | np.ndarray  # some instances of a stack
Which = int | Several  # one instance for all the rows of an array, or one for each


class Stack(Sequence[T]):
    """A core is made only when it is asked for, and its arrays are views of the stack's."""

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: Several) -> Self: ...
    def __getitem__(self, index: Which) -> T | Self:
        if isinstance(index, slice | np.ndarray):
            return self._several(index)
        return self._one(index)

    @abstractmethod
    def _one(self, index: int) -> T: ...

    @abstractmethod
    def _several(self, index: Several) -> Self: ...

    @abstractmethod
    def arrange(self, permutations: np.ndarray) -> np.ndarray:
        """A core's `arrange`, for a row of each core, or for any rows if there is only one."""


def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """`np.stack`, but a single array is not copied: it may be large."""
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)


def along_rows(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """values[..., places] row by row. One row of `values` serves all those of `places`."""
    if values.size == values.shape[-1]:
        return values.ravel()[places]
    return np.take_along_axis(values, places, axis=-1)
