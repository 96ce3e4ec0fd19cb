"""NumPy's .npy and .npz files. Nothing in them is unpickled."""

import io
import sys
from typing import cast

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError
from kopt_gpu.formats.source import Source, holds_many
from kopt_gpu.tables import kinds
from kopt_gpu.tables.arguments import Arguments, Hints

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
        return by_shape(array, source.hints)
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


def by_shape(array: np.ndarray, hints: Hints) -> Arguments:
    """One instance."""
    if is_pair_of_squares(array):
        return Arguments(distance=array[0], flow=array[1])
    is_numeric = array.dtype.kind in "biuf"
    if is_numeric and kinds.is_matrix(array, hints):
        return Arguments(distances=array)
    return Arguments(coordinates=array)


def load(data: bytes) -> dict[str, np.ndarray]:
    """The arrays by their names, in lower case."""
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {UNNAMED: loaded} if isinstance(loaded, np.ndarray) else _unpacked(loaded)
        for array in arrays.values():
            _check_characters(array)
    except InputError:
        raise
    except Exception as error:  # a damaged archive or header fails in many ways
        raise InputError(f"it is not a readable NumPy file ({error!r:.80})") from None
    return arrays


def _name_a_problem(names: set[str]) -> bool:
    if "distance" in names and "flow" in names:
        return names <= _QAP_NAMES
    return bool(names) and names <= _TSP_NAMES


def _unpacked(archive: np.lib.npyio.NpzFile) -> dict[str, np.ndarray]:
    assert archive.zip is not None
    limits.check_memory("the array", sum(member.file_size for member in archive.zip.infolist()))
    return {name.lower(): archive[name] for name in archive.files}


def _check_characters(strings: np.ndarray) -> None:
    """NumPy takes any four bytes for a character, and Python fails on it later."""
    if strings.dtype.kind != "U":
        return
    code_points = np.frombuffer(strings.tobytes(), f"{strings.dtype.byteorder}u4")
    if (code_points > sys.maxunicode).any():
        raise InputError("its text is damaged: it is not Unicode")
