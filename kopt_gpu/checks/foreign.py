"""Other libraries' arrays, on any device, as NumPy's or CuPy's.

An array is known by its support of DLPack, which CuPy, JAX, PyTorch and others all have.
"""

import contextlib
import importlib.util
import sys
from typing import Any, Protocol, TypeGuard, TypeVar

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace

T = TypeVar("T")

# The ways in which libraries refuse to hand over an array. DLPack prescribes only the first.
REFUSALS = (BufferError, RuntimeError, TypeError, ValueError)
_HOST = (1, 0)  # as DLPack names a device: kDLCPU, number 0
_CUDA = 2  # kDLCUDA


class ForeignArray(Protocol):
    def __dlpack__(self, *arguments: Any, **options: Any) -> Any: ...


def is_foreign(value: object) -> TypeGuard[ForeignArray]:
    """Whether this is an array, and not one of NumPy's."""
    return not isinstance(value, np.ndarray) and hasattr(type(value), "__dlpack__")


def on_host(value: T) -> T | np.ndarray | list[object]:
    """A NumPy array for another library's array, and anything else as it is.

    A list or tuple with such arrays in it, at any depth, becomes a list with NumPy arrays.
    The result may share memory with the value, and must not be written to.
    """
    if is_foreign(value):
        return to_numpy(value)
    if isinstance(value, list | tuple) and _holds_foreign(value):
        return [on_host(entry) for entry in value]
    return value


def _holds_foreign(entries: list[object] | tuple[object, ...]) -> bool:
    if set(map(type, entries)) <= {int, float}:  # the usual row, without a call for each number
        return False
    return any(
        _holds_foreign(entry) if isinstance(entry, list | tuple) else is_foreign(entry)
        for entry in entries
    )


def to_numpy(array: ForeignArray) -> np.ndarray:
    """The array on the host, in one of NumPy's own types, or an InputError."""
    try:
        found = _from_tensor(array) if is_tensor(array) else _by_any_route(array)
    except REFUSALS as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"this {type(array).__name__} cannot be read ({cause}); pass a NumPy array"
        ) from error
    is_extension = found.dtype.isbuiltin == 2  # such as bfloat16, from outside NumPy
    if not is_extension:
        return found
    return found.astype(np.int64 if np.can_cast(found.dtype, np.int64) else np.float64)


def as_cupy(value: Any) -> Array | None:
    """CuPy's view of an array on an NVIDIA GPU, if there is CuPy and it knows the number type."""
    if namespace(value).__name__ == "cupy":
        return value
    if not is_foreign(value) or importlib.util.find_spec("cupy") is None:
        return None
    try:
        array: Any = value.detach() if is_tensor(value) else value  # type: ignore[attr-defined]
        if array.__dlpack_device__()[0] != _CUDA:
            return None
        return importlib.import_module("cupy").from_dlpack(array)
    except (*REFUSALS, AttributeError, ImportError):  # the way by the host is still open
        return None


def is_tensor(array: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(array, torch.Tensor)


def _from_tensor(tensor: Any) -> np.ndarray:
    """PyTorch's DLPack refuses gradients and all but the current GPU, so its own copy is used."""
    tensor = tensor.detach().cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()  # NumPy has no bfloat16 and no 8-bit floats
    return tensor.numpy(force=True)


def _by_any_route(array: ForeignArray) -> np.ndarray:
    """Try each way to the host in turn. If none works, DLPack's refusal is the one to report."""
    if hasattr(array, "__array__"):
        # JAX gathers shards and keeps bfloat16 this way, and not through DLPack. CuPy refuses.
        with contextlib.suppress(*REFUSALS):
            return np.asarray(array)
    try:
        return np.from_dlpack(_ExportToHost(array))
    except REFUSALS:
        # Older libraries give no way to ask for a device.
        if hasattr(array, "get"):  # CuPy's own copy
            return np.asarray(array.get())
        with contextlib.suppress(*REFUSALS):
            return np.from_dlpack(array)  # it may be on the host already
        raise


class _ExportToHost:
    """Asks an array to export itself on the host. NumPy 2.0's `from_dlpack` has no `device`."""

    def __init__(self, array: ForeignArray) -> None:
        self._array = array

    def __dlpack_device__(self) -> tuple[int, int]:
        return _HOST

    def __dlpack__(self, **options: object) -> Any:
        options["dl_device"] = _HOST
        return self._array.__dlpack__(**options)
