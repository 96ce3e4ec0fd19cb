"""NumPy's .npy and .npz files. Nothing in them is unpickled."""

import io
import math
import sys
from typing import IO, cast

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.formats.source import Source, holds_many
from kopt_gpu.tables import tsp_tables
from kopt_gpu.tables.arguments import Arguments

UNNAMED = ""  # the name of the one array of a .npy file

_TSP_NAMES = {"coordinates", "distances", "labels"}
_QAP_NAMES = {"distance", "flow", "linear", "locations", "items"}


def claims(source: Source) -> bool:
    return source.suffix in (".npy", ".npz")


def read(source: Source) -> Arguments:
    """Arrays that are named as a problem's arguments, or one array whose shape tells what it is."""
    arrays = load(source.data)
    if _holds_many(arrays):
        raise holds_many()
    arguments = by_name(arrays)
    if arguments is None:
        (array,) = arrays.values()
        return by_shape(array, source.hints.table)
    return arguments


def _holds_many(arrays: dict[str, np.ndarray]) -> bool:
    stacks = [array for array in arrays.values() if array.ndim > 2]
    if not stacks:
        return False
    is_bare = len(arrays) == 1 and not _name_a_problem(set(arrays))
    return not (is_bare and is_pair_of_squares(stacks[0]))


def is_pair_of_squares(array: np.ndarray) -> bool:
    """Whether it has the shape of a QAP's distances and flows."""
    return array.ndim == 3 and len(array) == 2 and array.shape[1] == array.shape[2]


def by_name(arrays: dict[str, np.ndarray]) -> Arguments | None:
    """None if there is just one array, and its name says nothing."""
    arrays = dict(arrays)
    if "flow" in arrays and "distances" in arrays:
        arrays["distance"] = arrays.pop("distances")
    if _name_a_problem(set(arrays)):
        return cast(Arguments, arrays)
    if len(arrays) != 1:
        raise InputError(
            f"it has the arrays {', '.join(arrays):.100}; name them distance and flow for a QAP, "
            "or coordinates or distances for a TSP"
        )
    return None


def by_shape(array: np.ndarray, table: str | None) -> Arguments:
    """One instance. `table` is the user's word on whether a square is a matrix."""
    if is_pair_of_squares(array):
        return Arguments(distance=array[0], flow=array[1])
    is_numeric = array.dtype.kind in "biuf"
    if is_numeric and tsp_tables.is_matrix(array, table):
        return Arguments(distances=array)
    return Arguments(coordinates=array)


def load(data: bytes) -> dict[str, np.ndarray]:
    """The arrays by their names, in lower case."""
    try:
        if data.startswith(b"PK"):
            return _load_archive(data)
        return {UNNAMED: _load_array(io.BytesIO(data), len(data))}
    except InputError:
        raise
    except Exception as error:  # a damaged archive or header fails in many ways
        raise InputError(f"it is not a readable NumPy file ({error!r:.80})") from None


def _name_a_problem(names: set[str]) -> bool:
    if "distance" in names and "flow" in names:
        return names <= _QAP_NAMES
    return bool(names) and names <= _TSP_NAMES


def _load_archive(data: bytes) -> dict[str, np.ndarray]:
    import zipfile  # here, to keep it out of every start

    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy").lower()
            arrays[name] = _load_array(archive.open(member), member.file_size)
    return arrays


def _load_array(file: IO[bytes], size: int) -> np.ndarray:
    """NumPy allocates whatever the header asks for, so that is first held against the `size`."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise InputError(f"it claims an array of shape {shape}, but has only {size:,} bytes")
    limits.check_memory("the array", size)
    file.seek(0)
    array = np.lib.format.read_array(file, allow_pickle=False)
    if dtype.kind == "U":
        _check_characters(array)
    return array


def _check_characters(strings: np.ndarray) -> None:
    """NumPy takes any four bytes for a character, and Python fails on it later."""
    code_points = np.frombuffer(strings.tobytes(), f"{strings.dtype.byteorder}u4")
    if (code_points > sys.maxunicode).any():
        raise InputError("its text is damaged: it is not Unicode")
