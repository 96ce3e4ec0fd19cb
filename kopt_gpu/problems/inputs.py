"""Turn what users pass in into read-only int64 or float64 arrays of our own, or say why not."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from kopt_gpu.errors import InputError


def _cell(index: Iterable[Any]) -> str:
    return f"[{', '.join(str(int(i)) for i in index)}]"


def _from_objects(name: str, data: Any) -> np.ndarray:
    cells = np.asarray(data, dtype=object)
    for index, cell in np.ndenumerate(cells):
        try:
            if isinstance(cell, str | bytes | complex):
                raise TypeError
            float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name}{_cell(index)} is {cell!r:.40}, not a number") from None
        if isinstance(cell, int | np.integer) and not -(2**63) <= int(cell) < 2**63:
            raise InputError(f"{name}{_cell(index)} is {cell}, which 64-bit integers cannot hold")
    whole = all(isinstance(cell, int | np.integer) for cell in cells.flat)
    return cells.astype(np.int64 if whole else np.float64)


def as_array(name: str, data: Any) -> np.ndarray:
    try:
        array = np.asarray(data)
    except ValueError:
        sizes = [np.size(row) if np.isscalar(row) else len(row) for row in data]
        row = next((i for i, size in enumerate(sizes) if size != sizes[0]), 0)
        raise InputError(
            f"{name} is ragged: row {row} has {sizes[row]} entries, and row 0 has {sizes[0]}"
        ) from None
    if array.dtype.kind == "f":
        return array.astype(np.float64, order="C")
    if array.dtype.kind in "biu" and (array.dtype != np.uint64 or array.max(initial=0) < 2**63):
        return array.astype(np.int64, order="C")
    return _from_objects(name, data)


def as_table(
    name: str, data: Any, check_size: Callable[[int], None], absent: float = 0
) -> np.ndarray:
    """A 2-D array. The entries that a sparse matrix does not store become `absent`."""
    shape = getattr(data, "shape", None)
    if shape:
        check_size(shape[0])
    if hasattr(data, "tocoo"):
        check_size(max(data.shape))
        stored = data.tocoo(copy=True)
        stored.sum_duplicates()
        values = as_array(name, stored.data)
        array = np.full(data.shape, absent, dtype=np.result_type(values, absent))
        array[stored.coords] = values
    else:
        array = as_array(name, data)
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim != 2:
        raise InputError(f"{name} must have rows and columns, but its shape is {array.shape}")
    check_size(len(array))
    if np.ma.is_masked(data):
        refuse_cells(name, array, np.ma.getmaskarray(data), "masked")
    return array


def as_square(
    name: str, data: Any, check_size: Callable[[int], None], absent: float = 0
) -> np.ndarray:
    if (labels := frame_labels(data)) is not None:
        data = data[labels]
    array = as_table(name, data, check_size, absent)
    if array.shape[0] != array.shape[1]:
        raise InputError(f"{name} must be square, but its shape is {array.shape}")
    return array


def frame_labels(data: Any) -> list[Hashable] | None:
    """The row labels of a data frame whose columns have the same labels, in any order."""
    if not hasattr(data, "columns") or not hasattr(data, "index"):
        return None
    rows, columns = list(data.index), list(data.columns)
    same = len(set(rows)) == len(rows) == len(columns) and set(rows) == set(columns)
    return rows if same else None


def refuse_cells(name: str, array: np.ndarray, bad: np.ndarray, what: str | None = None) -> None:
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        value = what or ("NaN" if np.isnan(array[index]) else array[index])
        raise InputError(f"{name}{_cell(index)} is {value}; a finite number is needed")


def finite(name: str, array: np.ndarray) -> np.ndarray:
    if array.dtype.kind == "f":
        refuse_cells(name, array, ~np.isfinite(array))
    return array


def is_whole(array: np.ndarray) -> bool:
    """Whether every entry is an integer, and exactly known to be one."""
    if array.dtype.kind == "i":
        return True
    return bool(np.abs(array).max(initial=0) <= 2**53 and (array == np.rint(array)).all())


def frozen(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array


def as_labels(name: str, labels: Any, count: int) -> Sequence[Any] | None:
    if labels is None:
        return None
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{name} must be a list of names, not {labels!r:.40}")
    if not isinstance(labels, range):
        labels = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(labels) != count:
        raise InputError(f"{name} has {len(labels)} names, but {count} are needed")
    return labels


def as_index(name: str, value: Any, count: int, labels: Sequence[Any] | None) -> int:
    """An integer is an index. Anything else is looked up among the labels."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        if not 0 <= value < count:
            raise InputError(f"{name} {value} is outside 0 to {count - 1}")
        return int(value)
    found = [i for i, label in enumerate(labels or ()) if label == value or str(label) == value]
    if len(found) != 1:
        cause = "names more than one" if found else "is neither an index nor one of the labels"
        raise InputError(f"{name} {value!r} {cause}")
    return found[0]


def as_indices(name: str, values: Any) -> np.ndarray:
    array = as_array(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must be a list of numbers, but its shape is {array.shape}")
    if not is_whole(array):
        raise InputError(f"{name} must hold whole numbers only")
    return array.astype(np.int64)


def check_each_once(name: str, values: np.ndarray, count: int, what: str) -> None:
    outside = values[(values < 0) | (values >= count)]
    if len(outside):
        raise InputError(
            f"{name} is no permutation: {what} {outside[0]} is outside 0 to {count - 1}"
        )
    uses = np.bincount(values, minlength=count)
    if uses.max() > 1:
        raise InputError(f"{name} is no permutation: {what} {uses.argmax()} appears more than once")
    if uses.min() < 1:
        raise InputError(f"{name} is no permutation: {what} {uses.argmin()} is missing")
