"""NumPy's .npy and .npz files. Nothing in them is unpickled."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import tables
from kopt_gpu.problems import limits

_TSP_NAMES = {"coordinates", "distances", "labels"}
_QAP_NAMES = {"distance", "flow", "linear", "locations", "items"}


def _array(file: IO[bytes], size: int) -> np.ndarray:
    old = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise InputError(f"it claims an array of shape {shape}, but has only {size:,} bytes")
    limits.check_memory("the array", size)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def load(data: bytes) -> dict[str, np.ndarray]:
    try:
        if not data.startswith(b"PK"):
            return {"": _array(io.BytesIO(data), len(data))}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {
                info.filename.removesuffix(".npy").lower(): _array(
                    archive.open(info), info.file_size
                )
                for info in archive.infolist()
            }
    except InputError:
        raise
    except Exception as error:  # a damaged archive or header fails in many ways
        raise InputError(f"it is not a readable NumPy file ({error!r:.80})") from None


def parse(data: bytes, kind: str | None) -> dict[str, Any]:
    """The arguments of `QAP` or `TSP`: arrays under their names, or one array of either."""
    found = load(data)
    if "flow" in found and "distances" in found:
        found["distance"] = found.pop("distances")
    if {"distance", "flow"} <= set(found) <= _QAP_NAMES or (found and set(found) <= _TSP_NAMES):
        return found
    if len(found) != 1:
        raise InputError(
            f"it has the arrays {', '.join(found):.100}; name them distance and flow for a QAP, "
            "or coordinates or distances for a TSP"
        )
    (array,) = found.values()
    if array.ndim == 3 and len(array) == 2:
        return {"distance": array[0], "flow": array[1]}
    return {
        tables.unlabelled_kind(array, kind) if array.dtype.kind in "biuf" else "coordinates": array
    }
