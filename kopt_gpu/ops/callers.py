"""The caller's array library: where its arrays are worked on, and how a result goes back."""

import contextlib
import importlib.util
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.foreign import is_tensor, to_numpy
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.arrays import Context
from kopt_gpu.kernels.libraries import Array, is_traced, namespace, to_library
from kopt_gpu.ops.operands import Named

_NO_CONTEXT = contextlib.nullcontext()


class Caller:
    """One who has NumPy's arrays, or lists; and the base for the others."""

    traces = False  # whether JAX is to do the work

    def context(self) -> Context:
        """Entered around all the work."""
        return _NO_CONTEXT

    def take(self, name: str, given: Any) -> Array:
        """An array of numbers where the work is done. It must not be written to."""
        if type(given) is np.ndarray and given.dtype.kind in "iuf":
            return given
        array = inputs.as_array(name, given)
        if isinstance(given, np.ma.MaskedArray):
            inputs.refuse_cells(name, array, np.ma.getmaskarray(given), "masked")
        return array

    def hand_back(self, result: Array, dtype: np.dtype) -> Array:
        return result.astype(dtype, copy=False)


class _Cupy(Caller):
    def __init__(self, array: Array) -> None:
        self._xp = namespace(array)
        self._device = array.device

    def context(self) -> Context:
        context: Context = self._xp.cuda.Device(self._device.id)
        return context

    def take(self, name: str, given: Any) -> Array:
        array = given if namespace(given) is self._xp else super().take(name, given)
        if array.dtype.kind not in "biuf":
            raise InputError(f"{name} must hold real numbers, not {array.dtype}")
        return to_library(self._xp, array)


class _Torch(Caller):
    """Tensors on the CPU are viewed by NumPy. Those on a device that CuPy cannot use are copied."""

    def __init__(self, tensor: Any) -> None:
        self._torch = sys.modules["torch"]
        self._device = tensor.device

    def take(self, name: str, given: Any) -> Array:
        return super().take(name, to_numpy(given) if is_tensor(given) else given)

    def hand_back(self, result: Array, dtype: np.dtype) -> Array:
        return self._torch.from_dlpack(result.astype(dtype, copy=False)).to(self._device)


class _TorchOnGpu(_Torch):
    """CuPy views the tensors, and works in PyTorch's current stream."""

    @contextlib.contextmanager
    def context(self) -> Iterator[None]:
        import cupy

        stream = self._torch.cuda.current_stream(self._device)
        with cupy.cuda.Device(self._device.index), cupy.cuda.Stream.from_external(stream):
            yield

    def take(self, name: str, given: Any) -> Array:
        import cupy

        if not (is_tensor(given) and given.is_cuda) or given.is_complex():
            return to_library(cupy, super().take(name, given))
        tensor = given.detach().to(self._device)
        if tensor.is_floating_point() and tensor.element_size() < 4:
            tensor = tensor.float()  # CuPy has no 8-bit floats
        return cupy.from_dlpack(tensor)


class _Jax(Caller):
    """Arrays on the CPU whose values can be seen are viewed by NumPy."""

    def __init__(self, arrays: list[Array], seed: object) -> None:
        self._jax = sys.modules["jax"]
        self.traces = is_traced(seed) or any(map(is_traced, arrays)) or _is_off_the_cpu(arrays)
        self._device = None if self.traces else _only_device(arrays[0])

    def take(self, name: str, given: Any) -> Array:
        if not self.traces:
            return super().take(name, to_numpy(given) if namespace(given) is not np else given)
        if namespace(given) is np:
            return narrowed(name, super().take(name, given))
        if given.dtype.kind == "c":
            raise InputError(f"{name} must hold real numbers, not {given.dtype}")
        return given if given.dtype.kind in "biuf" else given.astype(np.float32)  # bfloat16

    def hand_back(self, result: Array, dtype: np.dtype) -> Array:
        if self.traces:
            return result.astype(self._jax.dtypes.canonicalize_dtype(dtype))
        return self._jax.device_put(narrowed("a cost", result.astype(dtype)), self._device)


def narrowed(name: str, array: np.ndarray) -> np.ndarray:
    """In the type that JAX would give it, if no integer is cut by that."""
    narrow = array.astype(sys.modules["jax"].dtypes.canonicalize_dtype(array.dtype), copy=False)
    if array.dtype.kind in "iu" and (narrow != array).any():
        raise InputError(f"{name} does not fit {narrow.dtype}; set jax_enable_x64, or use floats")
    return narrow


def _is_off_the_cpu(arrays: list[Array]) -> bool:
    return any(device.platform != "cpu" for array in arrays for device in array.devices())


def _only_device(array: Array) -> Any:
    devices = array.devices()
    return next(iter(devices)) if len(devices) == 1 else None


_NUMPY = Caller()


def caller_of(arguments: Named, seed: object = 0) -> Caller:
    """NumPy's arrays and lists may go with those of any one other library."""
    foreign: dict[str, list[Array]] = {}
    for given in arguments.values():
        if type(given) is not np.ndarray:
            library = "torch" if is_tensor(given) else namespace(given).__name__.partition(".")[0]
            foreign.setdefault(library, []).append(given)
    foreign.pop("numpy", None)
    if is_traced(seed):
        foreign.setdefault("jax", [])
    if not foreign:
        return _NUMPY
    if len(foreign) > 1:
        raise InputError(f"the arrays are of {' and '.join(foreign)}; pass those of one library")

    ((library, arrays),) = foreign.items()
    if library == "jax":
        return _Jax(arrays, seed)
    if library == "cupy":
        return _Cupy(arrays[0])
    tensor = next((tensor for tensor in arrays if tensor.device.type != "cpu"), arrays[0])
    has_kernels = tensor.is_cuda and importlib.util.find_spec("cupy") is not None
    return _TorchOnGpu(tensor) if has_kernels else _Torch(tensor)
