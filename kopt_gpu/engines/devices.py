"""The backends and their devices. A backend's library is imported only when it is asked for."""

import contextlib
import ctypes
import functools
import importlib
import importlib.util
import os
import sys
from abc import ABC, abstractmethod
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from kopt_gpu.engines.clock import thread_clock
from kopt_gpu.errors import InputError, missing_extra, whole_number
from kopt_gpu.kernels.arrays import Array, Arrays, CupyArrays, JaxArrays, TracedArrays

if TYPE_CHECKING:
    import jax

BACKENDS = ("cupy", "jax", "numpy", "numba")

# On a CPU a batch is fastest inside the cache, so it gets little memory. XLA keeps more copies.
_CPU_BATCH_BYTES = 64 << 20
_JAX_CPU_BATCH_BYTES = 32 << 20
_UNKNOWN_ACCELERATOR_BYTES = 1 << 30
_SHARE_OF_FREE_MEMORY = 0.5  # the rest is for temporaries, and for other programs
_JAX_ACCELERATOR_WIDTH = 32  # JAX does not tell; the smallest accelerators have about this many
_LANES_OF_A_GPU = 2  # while the host works for one, the GPU searches for the other
_URGENT = -1  # as the priority of a stream
_OLDEST_GPU = 70  # as a compute capability: `__match_any_sync` came with it
_MOST_THREADS = 4096  # more than any machine has cores, so it is a mistake
_LONGEST_CAUSE = 200  # characters of a library's error that go into ours


class Device(ABC):
    """Somewhere to run a batch."""

    backend: ClassVar[str]
    # Whether each of the user's threads runs a batch of its own here. If not, there is one batch.
    threaded: ClassVar[bool] = False
    # Whether a batch's runs advance together, so that none ends early and large batches pay.
    in_step: ClassVar[bool] = True
    # Whether a halted batch says which of its runs had ended, so that those are not lost.
    keeps_ended_runs: ClassVar[bool] = False
    # Whether its engine takes cores and starts that are on a device, and does their work there.
    takes_device_arrays: ClassVar[bool] = False
    traces: ClassVar[bool] = False  # whether its arrays have no values yet

    name = "CPU"
    accelerator = False
    width = 1  # so many runs take about as long as one
    ops = Arrays()

    @property
    def lanes(self) -> list["Device"]:
        """What one call may use of it at the same time."""
        return [self]

    @abstractmethod
    def free_bytes(self) -> int:
        """The memory that a batch may use."""


class NumpyDevice(Device):
    backend = "numpy"
    threaded = True
    keeps_ended_runs = True

    def free_bytes(self) -> int:
        return _CPU_BATCH_BYTES


class NumbaDevice(Device):
    backend = "numba"
    threaded = True
    in_step = False

    def free_bytes(self) -> int:
        return _CPU_BATCH_BYTES


class JaxDevice(Device):
    backend = "jax"
    keeps_ended_runs = True

    def __init__(self, library: ModuleType, handle: "jax.Device") -> None:
        self.handle = handle
        self.name = handle.device_kind
        self.accelerator = handle.platform != "cpu"
        self.width = _JAX_ACCELERATOR_WIDTH if self.accelerator else 1
        self.ops = JaxArrays(library, handle)

    def free_bytes(self) -> int:
        if not self.accelerator:
            return _JAX_CPU_BATCH_BYTES
        stats = self.handle.memory_stats() or {}
        if "bytes_limit" not in stats:
            return _UNKNOWN_ACCELERATOR_BYTES
        free = stats["bytes_limit"] - stats.get("bytes_in_use", 0)
        return int(free * _SHARE_OF_FREE_MEMORY)


class TracingDevice(JaxDevice):
    """Wherever JAX will run the function that it is tracing."""

    takes_device_arrays = True
    traces = True

    def __init__(self, library: ModuleType) -> None:
        super().__init__(library, library.local_devices()[0])
        self.ops = TracedArrays(library, self.handle)


class CupyDevice(Device):
    """A GPU, in the caller's stream; or one of its `lanes`, which has two streams of its own.

    The second is for the searches, and gives way to the first. Otherwise one lane's short launches
    would wait for the other's whole search, and the two would come to work and rest together.
    """

    backend = "cupy"
    accelerator = True
    takes_device_arrays = True

    def __init__(self, cupy: ModuleType, number: int, sharers: int = 1) -> None:
        runtime = cupy.cuda.runtime
        properties = runtime.getDeviceProperties(number)
        self.cupy = cupy
        self.number = number
        self.name = properties["name"].decode()
        self.width = runtime.deviceGetAttribute(runtime.cudaDevAttrMultiProcessorCount, number)
        self.sharers = sharers
        urgent = self.search_stream = None
        if sharers > 1:
            with cupy.cuda.Device(number):
                urgent = cupy.cuda.Stream(non_blocking=True, priority=_URGENT)
                self.search_stream = cupy.cuda.Stream(non_blocking=True)
        self.ops = CupyArrays(cupy, number, urgent)

    @functools.cached_property
    def lanes(self) -> list[Device]:  # type: ignore[override]
        return [CupyDevice(self.cupy, self.number, _LANES_OF_A_GPU) for _ in range(_LANES_OF_A_GPU)]

    def free_bytes(self) -> int:
        with self.ops.context():
            unallocated, _ = self.cupy.cuda.runtime.memGetInfo()
            pooled = self.cupy.get_default_memory_pool().free_bytes()
        return int((unallocated + pooled) * _SHARE_OF_FREE_MEMORY / self.sharers)

    def upload(self, array: Array) -> Array:
        """The array on this GPU, as a kernel reads it. One that is so already is not copied."""
        with self.ops.context():
            return self.cupy.ascontiguousarray(self.ops.to_device(array))

    def download(self, array: Array) -> np.ndarray:
        with self.ops.context():
            return self.ops.to_host(array)


def thread_count(threads: int | None) -> int:
    """None and -1 mean every core that the process may use."""
    if threads is not None and threads != -1:
        return whole_number("threads", threads, 1, _MOST_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_line(text: object) -> str:
    """A library's error, made to fit into one of ours."""
    return " ".join(str(text).split())[:_LONGEST_CAUSE]


def _import(module: str, what: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError:
        raise missing_extra(what, extra) from None
    except (ImportError, OSError, RuntimeError) as error:
        cause = one_line(error)
        raise InputError(f"{what} is installed but does not load ({cause}); reinstall it") from None


def _cupy_devices() -> list[Device]:
    cupy = _import("cupy", "CuPy (use cuda13 for a CUDA 13 driver)", "cuda12")
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except (RuntimeError, OSError):
        count = 0
    if not count:
        raise InputError(
            "CuPy finds no GPU: install an NVIDIA driver that matches its CUDA version "
            "(nvidia-smi shows it), or use the numba backend"
        )
    able = [i for i in range(count) if int(cupy.cuda.Device(i).compute_capability) >= _OLDEST_GPU]
    if not able:
        raise InputError(
            "the CUDA kernels need a GPU of compute capability 7.0 or more, such as a V100 or a "
            "GTX 1650; use the numba backend"
        )
    _watch_compiler()
    return [CupyDevice(cupy, number) for number in able]


def _jax_devices() -> list[Device]:
    library = _import("jax", "JAX", "jax")
    try:
        handles = library.local_devices()
    except RuntimeError as error:
        raise InputError(f"JAX finds no device: {one_line(error)}") from None
    return [JaxDevice(library, handle) for handle in handles]


@functools.cache
def find(backend: str) -> list[Device]:
    """All visible devices of a backend, or an InputError that says how to get it."""
    if backend == "cupy":
        return _cupy_devices()
    if backend == "jax":
        return _jax_devices()
    if backend == "numba":
        _import("numba", "Numba", "dev")
        return [NumbaDevice()]
    return [NumpyDevice()]


def gpu_numbered(number: int) -> Device:
    """CuPy's device for the GPU that holds some array."""
    for device in find("cupy"):
        if isinstance(device, CupyDevice) and device.number == number:
            return device
    raise InputError(f"GPU {number} is too old for the CUDA kernels; move the arrays to another")


def share_gpu_memory() -> None:
    """For a process of our own that uses both libraries: JAX would take 75% before CuPy starts."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def may_have_accelerator(backend: str) -> bool:
    """A guess that costs no import. Merely starting JAX would take most of a GPU's memory."""
    if backend == "cupy":
        return importlib.util.find_spec("cupy") is not None and _has_nvidia_driver()
    return any(importlib.util.find_spec(module) for module in ("jax_plugins", "libtpu"))


def _has_nvidia_driver() -> bool:
    """Importing CuPy to ask it would take a second."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def out_of_memory(error: Exception) -> bool:
    """CuPy's error is a MemoryError, but JAX's is told only by its text."""
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)


@functools.cache
def _watch_compiler() -> None:
    """CuPy compiles each array operation on its first use, and has no event for that."""
    from cupy.cuda import compiler

    compile_module = compiler._compile_module_with_cache  # noqa: SLF001

    @functools.wraps(compile_module)
    def compile_with_clock_paused(*arguments: Any, **options: Any) -> Any:
        clock = thread_clock()
        with clock.paused() if clock else contextlib.nullcontext():
            return compile_module(*arguments, **options)

    compiler._compile_module_with_cache = compile_with_clock_paused  # noqa: SLF001
