"""Leads the CUDA calls of CuPy's Linux x86-64 wheel to Python functions."""

import ctypes
import mmap
import subprocess
from collections.abc import Callable
from ctypes import c_int, c_size_t, c_void_p

from virtual_gpu.kernel import build

AddressOf = Callable[[str], int]
JUMP_BYTES = 12  # a shorter function cannot be overwritten with a jump
DRIVER_CALLS = [
    "cuCtxGetCurrent",
    "cuCtxGetDevice",
    "cuFuncGetAttribute",
    "cuFuncSetAttribute",
    "cuGetErrorName",
    "cuGetErrorString",
    "cuLaunchKernel",
    "cuModuleGetFunction",
    "cuModuleLoadData",
]


def replace_driver(address_of: AddressOf) -> None:
    """CuPy opens libcuda by name, and so finds a library of that name that is already loaded."""
    source = "".join(
        f'void *{name}_target; asm(".pushsection .text; .globl {name}; '
        f".type {name}, @function; {name}: "
        f'mov {name}_target@GOTPCREL(%rip), %rax; jmp *(%rax); .popsection");\n'
        for name in DRIVER_CALLS
    )
    # CuPy calls this one as Python shuts down, when no Python function can run any more.
    source += "int cuModuleUnload(void *module) { return 0; }"
    library = ctypes.CDLL(build(source, "-Wl,-soname,libcuda.so.1"))
    for name in DRIVER_CALLS:
        c_void_p.in_dll(library, f"{name}_target").value = address_of(name)


def replace_runtime(address_of: AddressOf) -> None:
    """The CUDA runtime is linked into CuPy's module, so each function is given a jump."""
    from cupy_backends.cuda.api import runtime

    table = subprocess.check_output(["nm", "-S", "--defined-only", runtime.__file__], text=True)
    rows = (row for row in map(str.split, table.splitlines()) if len(row) == 4 and row[2] in "tT")
    functions = {name: (int(offset, 16), int(size, 16)) for offset, size, _, name in rows}
    known = ctypes.cast(ctypes.CDLL(runtime.__file__).PyInit_runtime, c_void_p).value or 0
    base = known - functions["PyInit_runtime"][0]
    protect = ctypes.CFUNCTYPE(c_int, c_void_p, c_size_t, c_int)(("mprotect", ctypes.CDLL(None)))
    for name, (offset, size) in functions.items():
        if not (name.startswith("cuda") and name[4:5].isupper() and size >= JUMP_BYTES):
            continue
        target = address_of(name.removesuffix("_v2")).to_bytes(8, "little")
        jump = b"\x48\xb8" + target + b"\xff\xe0"  # mov rax, target; jmp rax
        start = base + offset
        page = start - start % mmap.PAGESIZE
        if protect(page, start + len(jump) - page, mmap.PROT_READ | mmap.PROT_WRITE):
            raise OSError(f"cannot replace {name}")
        ctypes.memmove(start, jump, len(jump))
        protect(page, start + len(jump) - page, mmap.PROT_READ | mmap.PROT_EXEC)
