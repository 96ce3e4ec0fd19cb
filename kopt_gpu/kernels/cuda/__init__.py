"""The fused CUDA kernels: their source, their names, and how much shared memory they need."""

import functools
from pathlib import Path
from typing import Any

OPTIONS = ("--std=c++17",)
SCRATCH_BYTES = 32 * 24
QAP_TYPES = {
    "float32": "float, double",
    "int32": "int, long long",
    "float64": "double, double",
    "int64": "long long, long long",
}
_FILES = {"qap": ("common", "qap_gains", "qap_search"), "tsp": ("common", "tsp")}


def qap_kernel(name: str, dtype: Any) -> str:
    return f"{name}<{QAP_TYPES[str(dtype)]}>"


def tsp_kernel(spherical: bool) -> str:
    return f"sequential_kopt<long long, {str(spherical).lower()}>"


def every_kernel() -> list[str]:
    qap = [qap_kernel(name, t) for name in ("iterated_search", "tabu_search") for t in QAP_TYPES]
    return [*qap, tsp_kernel(False), tsp_kernel(True)]


def program(kernel: str) -> tuple[str, tuple[str, ...]]:
    """A kernel's source and compiler options."""
    family = "tsp" if kernel.startswith("sequential") else "qap"
    files = (Path(__file__).with_name(f"{name}.cu") for name in _FILES[family])
    source = "\n".join(file.read_text(encoding="ascii") for file in files)
    return source, (*OPTIONS, "--fmad=false") if family == "tsp" else OPTIONS


@functools.cache
def compiled(cupy: Any, device: int, kernel: str) -> Any:
    """The kernel on the current device, allowed all the shared memory that a block can have."""
    source, options = program(kernel)
    module = cupy.RawModule(code=source, options=options, name_expressions=[kernel])
    function = module.get_function(kernel)
    function.max_dynamic_shared_size_bytes = shared_limit(cupy, device)
    return function


def shared_limit(cupy: Any, device: int) -> int:
    attributes = cupy.cuda.Device(device).attributes
    names = "MaxSharedMemoryPerBlock", "MaxSharedMemoryPerBlockOptin"
    return max(int(attributes.get(name, 0)) for name in names)


def qap_shared_bytes(n: int, itemsize: int, with_gains: bool) -> int:
    """As `Block` lays it out."""
    return SCRATCH_BYTES + itemsize * n * (5 + with_gains * (n | 1)) + 4 * 5 * n
