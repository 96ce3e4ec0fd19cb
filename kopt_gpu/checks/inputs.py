"""Turn what users pass in into int64 or float64 arrays of our own, or say why not.

Each function takes the `name` by which its errors call the argument.
"""

import contextlib
import itertools
import os
from collections.abc import Callable, Hashable, Iterable, Sequence, Sized
from typing import Any, Protocol, SupportsFloat, TypeGuard, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.checks.foreign import REFUSALS, ForeignArray, as_cupy, is_foreign, on_host, to_numpy
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, fails, is_traced, namespace, surely

T = TypeVar("T")

# Up to here, float64 holds every integer.
FLOAT_EXACT_UP_TO = 2**53
_INT64_RANGE = range(-(2**63), 2**63)
# So that the search for a misspelt label stays quick.
_MOST_LABELS_COMPARED = 2000
_MOST_COMPARED_LETTERS = 40
_WAY_TO_ARRAY = {"Result": "; pass its .solution", "LazyFrame": "; call its .collect()"}


class SparseMatrix(Protocol):
    """One of SciPy or CuPy, which are not imported for it."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def tocoo(self, copy: bool = ...) -> Any: ...


class _DataFrame(Protocol):
    """One of pandas, likewise."""

    index: Iterable[Hashable]
    columns: Iterable[Hashable]

    def __getitem__(self, columns: list[Hashable]) -> ArrayLike: ...


ArrayInput = ArrayLike | ForeignArray | Sequence[ForeignArray]
TableInput = ArrayInput | SparseMatrix
Labels = Sequence[Any]  # the user's own values, which are only compared and handed back
SizeCheck = Callable[[int], None]  # raises an InputError if so many rows are too many


def as_array(name: str, data: ArrayInput) -> np.ndarray:
    """A new int64 or float64 array of any shape, in C order."""
    if isinstance(data, list | tuple):
        # Searching a list for other libraries' arrays is slow, so NumPy gets to try it first.
        with contextlib.suppress(*REFUSALS):
            numbers = _widened(np.asarray(data))
            if numbers is not None:
                return numbers
    readable = on_host(data)
    try:
        numbers = _widened(np.asarray(readable))
    except ValueError:
        raise _ragged(name, readable) from None
    if numbers is None:
        return _from_objects(name, np.asarray(readable, dtype=object))
    return numbers


def as_array_in_place(name: str, data: ArrayInput) -> Array:
    """`as_array`, but an array on an NVIDIA GPU stays there, as CuPy's."""
    on_gpu = as_cupy(data)
    if on_gpu is None or on_gpu.dtype.kind not in "bif":  # the host names what is wrong
        return as_array(name, data)
    with on_gpu.device:
        return _widened(on_gpu)


def _widened(array: np.ndarray) -> np.ndarray | None:
    """A copy as int64 or float64, if the array holds plain numbers that fit."""
    if array.dtype.kind == "f":
        return array.astype(np.float64, order="C")
    if _fits_int64(array):
        return array.astype(np.int64, order="C")
    return None


def _fits_int64(array: np.ndarray) -> bool:
    if array.dtype.kind == "u" and array.itemsize == 8:
        return int(array.max(initial=0)) in _INT64_RANGE
    return array.dtype.kind in "biu"


def _ragged(name: str, rows: object) -> InputError:
    if isinstance(rows, Iterable):
        sizes = [_entries_in(row) for row in rows]
        for row, size in enumerate(sizes):
            if size != sizes[0]:
                return InputError(
                    f"{name} is ragged: row {row} has {size} entries, and row 0 has {sizes[0]}"
                )
    return InputError(f"{name} is ragged: its entries do not all have the same shape")


def _entries_in(row: object) -> int:
    is_single = np.isscalar(row) or getattr(row, "ndim", None) == 0
    return len(row) if isinstance(row, Sized) and not is_single else 1


def _from_objects(name: str, cells: np.ndarray) -> np.ndarray:
    """The slow way, for fractions and the like, which also finds the cell that is no number."""
    if cells.ndim == 0 and not _is_real(cells.item()):
        raise _no_array(name, cells.item())
    for index, cell in np.ndenumerate(cells):
        if not _is_real(cell):
            raise InputError(f"{_cell_name(name, index)} is {cell!r:.40}, not a number")
        if isinstance(cell, int | np.integer) and int(cell) not in _INT64_RANGE:
            raise InputError(
                f"{_cell_name(name, index)} is {cell}, which 64-bit integers cannot hold"
            )
    integers = all(isinstance(cell, int | np.integer) for cell in cells.flat)
    return cells.astype(np.int64 if integers else np.float64, order="C")


def _no_array(name: str, value: object) -> InputError:
    if isinstance(value, str | os.PathLike):
        return InputError(
            f"{name} is {value!r:.40}, not a number or an array; kopt.read opens a file"
        )
    kind = type(value).__name__
    advice = _WAY_TO_ARRAY.get(kind, "")
    return InputError(f"{name} is a {kind}, not a number or an array{advice}")


def _is_real(cell: SupportsFloat) -> bool:
    if isinstance(cell, str | bytes | complex):  # float() would take some of these
        return False
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _cell_name(name: str, index: Iterable[int | np.integer]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"


def as_table(name: str, data: TableInput, check_size: SizeCheck, absent: float = 0) -> np.ndarray:
    """A new 2-D array. The entries that a sparse matrix does not store become `absent`."""
    shape = getattr(data, "shape", None)
    if shape:
        check_size(shape[0])  # before a copy is made
    table = _dense(name, data, check_size, absent)
    check_table(name, table.shape)
    if not shape:
        check_size(len(table))
    if isinstance(data, np.ma.MaskedArray):
        refuse_cells(name, table, np.ma.getmaskarray(data), "masked")
    return table


def check_table(name: str, shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise InputError(f"{name} is empty: its shape is {shape}")
    if len(shape) != 2:
        raise InputError(f"{name} must have rows and columns, but its shape is {shape}")


def _dense(name: str, data: TableInput, check_size: SizeCheck, absent: float) -> np.ndarray:
    if not is_sparse(data):
        return as_array(name, cast("ArrayInput", data))
    check_size(max(data.shape))
    values, cells = stored_entries(name, data)
    table = np.full(data.shape, absent, dtype=np.result_type(values, absent))
    table[cells] = values
    return table


def is_sparse(data: object) -> TypeGuard[SparseMatrix]:
    return hasattr(data, "tocoo")


def stored_entries(name: str, data: SparseMatrix) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The values as int64 or float64, and their indices along each axis. No cell comes twice."""
    stored = data.tocoo(copy=True)
    stored.sum_duplicates()
    values = as_array(name, stored.data)
    return values, tuple(np.asarray(on_host(indices)) for indices in stored.coords)


def as_square(name: str, data: TableInput, check_size: SizeCheck, absent: float = 0) -> np.ndarray:
    """A square `as_table`. A data frame's columns are put in the order of its rows."""
    labels = frame_labels(data)
    if labels is not None and _is_frame(data):
        data = data[labels]
    table = as_table(name, data, check_size, absent)
    check_square(name, table.shape)
    return table


def check_square(name: str, shape: tuple[int, ...]) -> None:
    rows, columns = shape
    if rows != columns:
        raise InputError(f"{name} must be square, but its shape is {shape}")


def _is_frame(data: object) -> TypeGuard[_DataFrame]:
    return hasattr(data, "columns") and hasattr(data, "index")


def frame_labels(data: TableInput) -> list[Hashable] | None:
    """The row labels of a data frame whose columns have the same labels, in any order."""
    if not _is_frame(data):
        return None
    rows = list(data.index)
    columns = list(data.columns)
    distinct = len(set(rows)) == len(rows)
    alike = len(rows) == len(columns) and set(rows) == set(columns)
    return rows if distinct and alike else None


def refuse_cells(name: str, array: Array, bad: Array, what: str | None = None) -> None:
    """Raise an error for the first `bad` cell, if any. It says that the cell is `what`."""
    if not fails(bad.any()):
        return
    index = np.unravel_index(int(bad.argmax()), bad.shape)
    raise bad_cell(name, index, array[index].item() if what is None else what)


def bad_cell(name: str, index: Iterable[int | np.integer], content: float | str) -> InputError:
    what = "NaN" if not isinstance(content, str) and np.isnan(content) else content
    return InputError(f"{_cell_name(name, index)} is {what}; a finite number is needed")


def finite(name: str, array: Array) -> Array:
    """The same array, if it holds no NaN and no infinity."""
    if array.dtype.kind == "f":
        refuse_cells(name, array, ~namespace(array).isfinite(array))
    return array


def magnitude(array: np.ndarray) -> float:
    """The largest absolute value, as a Python number, which cannot overflow."""
    return max(-array.min(initial=0).item(), array.max(initial=0).item())


def is_whole(array: Array) -> bool:
    """Whether every entry is an integer, and exactly known to be one."""
    if array.dtype.kind == "i" or not array.size:
        return True
    if is_traced(array):
        return False
    exact = abs(array).max() <= FLOAT_EXACT_UP_TO
    return surely(exact) and surely((array == namespace(array).rint(array)).all())


def frozen(array: Array) -> Array:
    """The array, read-only if its library can make it so."""
    if isinstance(array, np.ndarray):
        array.setflags(write=False)
    return array


def frozen_stack(tables: Array) -> Array:
    """One table or many, `frozen`, and seen with a first axis for the instance."""
    return frozen(tables) if tables.ndim == 3 else frozen(tables)[None]


def _in_python(value: T) -> T:
    """Another library's array as Python's own list or number, and anything else as it is."""
    return to_numpy(value).tolist() if is_foreign(value) else value


def as_labels(name: str, labels: Labels | None, count: int) -> Labels | None:
    """`count` labels as a tuple. A range stays one, since it takes no memory."""
    if labels is None:
        return None
    labels = _in_python(labels)
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{name} must be a list of names, not {labels!r:.40}")
    if hasattr(labels, "tolist"):
        labels = tuple(labels.tolist())
    elif not isinstance(labels, range):
        labels = tuple(labels)
    if len(labels) != count:
        raise InputError(f"{name} has {len(labels)} names, but {count} are needed")
    return labels


def as_index(name: str, value: object, count: int, labels: Labels | None) -> int:
    """An integer is an index. Anything else is looked up among the labels."""
    value = _in_python(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        if not 0 <= value < count:
            raise InputError(f"{name} {value} is outside 0 to {count - 1}")
        return int(value)
    found = [i for i, label in enumerate(labels or ()) if label == value or str(label) == value]
    if not found:
        raise InputError(
            f"{name} {value!r} is neither an index nor one of the labels{_hint(value, labels)}"
        )
    if len(found) > 1:
        raise InputError(
            f"{name} {value!r} names more than one, at the indices {found[0]} and {found[1]}; "
            "rename or remove one, or take the names from another column with names="
        )
    return found[0]


def _hint(value: object, labels: Labels | None) -> str:
    """The label that may have been meant, or else what the labels look like."""
    import difflib  # here, to keep it out of every start

    names = [str(label) for label in itertools.islice(labels or (), _MOST_LABELS_COMPARED)]
    word = str(value)[:_MOST_COMPARED_LETTERS]
    alike = difflib.get_close_matches(word, [name[:_MOST_COMPARED_LETTERS] for name in names], n=1)
    if word and not alike:
        alike = [name[:_MOST_COMPARED_LETTERS] for name in names if word.lower() in name.lower()]
    if alike:
        return f"; did you mean {alike[0]!r}?"
    return f", which begin with {names[0]!r:.40}" if names else ""


def as_pairs(pairs: Iterable[Iterable[object]], complaint: str) -> list[tuple[object, object]]:
    """A list of pairs, or an InputError with the `complaint`."""
    pairs = _in_python(pairs)
    try:
        return [(first, second) for first, second in map(_in_python, pairs)]
    except (TypeError, ValueError):
        raise InputError(complaint) from None


def as_indices(name: str, values: ArrayInput) -> np.ndarray:
    """A new 1-D int64 array."""
    array = as_array(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must be a list of numbers, but its shape is {array.shape}")
    if not is_whole(array):
        raise InputError(f"{name} must hold whole numbers only")
    return array.astype(np.int64, copy=False)


def check_each_once(name: str, values: np.ndarray, count: int, what: str) -> None:
    """Refuse `values` unless they are 0 to count - 1 in some order. Each is called a `what`."""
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
