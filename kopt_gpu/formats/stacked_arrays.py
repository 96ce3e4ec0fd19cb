"""NumPy's files whose arrays have a first axis for the instance."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.formats import arrays
from kopt_gpu.formats.source import Source
from kopt_gpu.tables import kinds, points
from kopt_gpu.tables.arguments import Arguments, Hints

_TOUR_NAMES = ("tours", "solutions")
_LABEL_NAMES = ("labels", "locations", "items")
_LEAST_ENTRIES = 16  # the name and the result of a tiny instance take as much memory as these


class Content(NamedTuple):
    arguments: Arguments  # of one problem, or of a batch
    tours: np.ndarray | None  # as they are stored


def read(source: Source) -> Content:
    """What the file holds, be that many instances or one."""
    found = arrays.load(source.data)
    tours = next((found.pop(name) for name in _TOUR_NAMES if name in found), None)
    for name in _LABEL_NAMES:
        if name in found and found[name].ndim != 1:
            raise InputError(f"{name} must be one list of names, which all instances share")
    arguments = arrays.by_name(found)
    if arguments is None:
        (array,) = found.values()
        arguments = _by_shape(array, source.hints)
    return Content(arguments, tours)


def stacks_in(arguments: Mapping[str, object]) -> dict[str, np.ndarray]:
    """Those arguments of a problem that have a table for each instance."""
    return {
        name: value
        for name, value in arguments.items()
        if isinstance(value, np.ndarray) and value.ndim == 3
    }


def count_in(arguments: Mapping[str, object]) -> int:
    """How many instances the stacks hold."""
    stacks = stacks_in(arguments)
    for name, stack in stacks.items():
        if stack.size == 0:
            raise InputError(f"{name} is empty: its shape is {stack.shape}")
        limits.check_batch(len(stack), max(stack[0].size, _LEAST_ENTRIES))
    counts = {len(stack) for stack in stacks.values()}
    if len(counts) > 1:
        told = " and ".join(f"{name} has {len(stack):,}" for name, stack in stacks.items())
        raise InputError(f"the numbers of instances differ: {told}")
    return counts.pop()


def _by_shape(array: np.ndarray, hints: Hints) -> Arguments:
    if array.ndim == 4 and array.shape[1] == 2:
        return Arguments(distance=array[:, 0], flow=array[:, 1])
    if array.ndim != 3:
        return arrays.by_shape(array, hints)
    if hints.table is None and arrays.is_pair_of_squares(array):
        raise InputError(
            f'an array of shape {array.shape} could be one QAP or two TSPs; pass table="qap", '
            'table="matrix" or table="coordinates"'
        )
    if hints.table == "qap":
        return arrays.by_shape(array, hints)
    if _are_matrices(array, hints):
        return Arguments(distances=array)
    return Arguments(coordinates=array)


def _are_matrices(stack: np.ndarray, hints: Hints) -> bool:
    if stack.size == 0 or stack.dtype.kind not in "biuf":
        return False  # the batch will say what is wrong
    _, rows, columns = stack.shape
    if hints.table is None and rows <= points.MOST_AXES < columns:
        raise InputError(
            f"the shape {stack.shape} means {rows} cities in {columns} dimensions; swap the last "
            'two axes, or confirm it with table="coordinates"'
        )
    has_diagonal = (stack.diagonal(axis1=1, axis2=2) != 0).any(axis=1)
    most_doubtful = stack[has_diagonal.argmax()]
    return kinds.is_matrix(most_doubtful, hints)
