"""Compiles the CUDA sources in this folder, and lays out a kernel's arguments as a C struct."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

if TYPE_CHECKING:
    import cupy

_FOLDER = Path(__file__).parent


class Program(NamedTuple):
    """One kernel, and all that NVRTC needs to build it."""

    files: tuple[str, ...]  # relative to this folder
    name: str  # a C++ expression, such as "search<float>"
    options: tuple[str, ...] = ()

    def source(self) -> str:
        """The files joined in order. CuPy's cache would not notice a change behind an #include."""
        return "\n".join((_FOLDER / file).read_text(encoding="ascii") for file in self.files)

    def all_options(self) -> tuple[str, ...]:
        return ("--std=c++17", *self.options)


class Records(NamedTuple):
    """As in common.cu."""

    counts: cupy.ndarray
    target: np.int64 | np.float64
    has_target: bool


@functools.cache
def compiled(program: Program, device: int) -> cupy.RawKernel:
    """The kernel on a device, allowed all the shared memory that a block can have."""
    import cupy

    with cupy.cuda.Device(device):
        module = cupy.RawModule(
            code=program.source(), options=program.all_options(), name_expressions=[program.name]
        )
        kernel = module.get_function(program.name)
        kernel.max_dynamic_shared_size_bytes = shared_limit(device) - kernel.shared_size_bytes
    return kernel


def shared_limit(device: int) -> int:
    """The most bytes of shared memory that a block can have, static and dynamic together."""
    from cupy.cuda import runtime

    return int(runtime.deviceGetAttribute(runtime.cudaDevAttrMaxSharedMemoryPerBlockOptin, device))


def as_struct(fields: NamedTuple) -> np.ndarray:
    """The C struct with these fields in this order, which CuPy passes to a kernel by value.

    A device array becomes a pointer, and None a null one. A bool, an int and a float become C's
    bool, int and double. A NumPy scalar keeps its type, and a NamedTuple becomes an inner struct.
    """
    members = {name: _member(value) for name, value in fields._asdict().items()}
    layout = np.dtype([(name, member.dtype) for name, member in members.items()], align=True)
    struct = np.zeros((), layout)
    for name, member in members.items():
        struct[name] = member
    return struct


def _member(value: cupy.ndarray | NamedTuple | np.generic | float | None) -> np.ndarray:
    if value is None:
        return np.array(0, np.uintp)
    if isinstance(value, tuple):
        return as_struct(cast(NamedTuple, value))
    if isinstance(value, np.generic | bool | float):
        return np.array(value)
    if isinstance(value, int):
        return np.array(int(value), np.int32)
    if not value.flags.c_contiguous:
        raise ValueError("a kernel's arrays must be contiguous")
    return np.array(value.data.ptr, np.uintp)
