"""Finding the backends and their devices. Nothing is imported until it is asked for."""

import functools
import importlib
import importlib.util
import os
from dataclasses import dataclass
from typing import Any

from kopt_gpu.errors import InputError, missing_extra, whole_number
from kopt_gpu.kernels.arrays import Arrays, CupyArrays, JaxArrays

BACKENDS = ("cupy", "jax", "numpy", "numba")


@dataclass(eq=False)
class Device:
    """Somewhere to run a batch."""

    backend: str
    ops: Arrays
    name: str = "CPU"
    accelerator: bool = False
    handle: Any = None  # JAX's own

    @property
    def engine(self) -> Any:
        """The module that runs batched searches here."""
        module = {"numba": "cpu", "cupy": "cuda"}.get(self.backend, "array")
        return importlib.import_module(f"kopt_gpu.engines.{module}")

    def free_bytes(self) -> int:
        """What a batch may use. On a CPU it is small, as batches are fastest inside the cache."""
        if self.backend == "cupy":
            with self.ops.context():
                pooled = self.ops.xp.get_default_memory_pool().free_bytes()
                return int(self.ops.xp.cuda.runtime.memGetInfo()[0] + pooled) // 2
        stats = self.handle.memory_stats() if self.accelerator else None
        if stats and "bytes_limit" in stats:
            return int(stats["bytes_limit"] - stats.get("bytes_in_use", 0)) // 2
        return 1 << (30 if self.accelerator else 25 if self.backend == "jax" else 26)


def _import(module: str, what: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, OSError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError):
            raise missing_extra(what, extra) from None
        cause = " ".join(str(error).split())[:200]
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
    names = (cupy.cuda.runtime.getDeviceProperties(i)["name"].decode() for i in range(count))
    return [Device("cupy", CupyArrays(cupy, i), name, True) for i, name in enumerate(names)]


def _jax_devices() -> list[Device]:
    jax = _import("jax", "JAX", "jax")
    try:
        found = jax.local_devices()
    except RuntimeError as error:
        raise InputError(f"JAX finds no device: {' '.join(str(error).split())[:200]}") from None
    return [Device("jax", JaxArrays(jax, d), d.device_kind, d.platform != "cpu", d) for d in found]


@functools.cache
def devices(backend: str) -> list[Device]:
    """All visible devices of a backend, or an InputError that says how to get it."""
    if backend == "cupy":
        return _cupy_devices()
    if backend == "jax":
        return _jax_devices()
    if backend == "numba":
        _import("numba", "Numba", "dev")
    return [Device(backend, Arrays())]


def may_have_accelerator(backend: str) -> bool:
    """A guess that costs no import. Merely starting JAX would take most of a GPU's memory."""
    modules = ["cupy"] if backend == "cupy" else ["jax_plugins", "libtpu"]
    return any(importlib.util.find_spec(module) for module in modules)


def out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)


def thread_count(threads: int | None) -> int:
    if threads is not None and threads != -1:
        return whole_number("threads", threads, 1, 4096)
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
