"""A strict stand-in for CuPy. Its arrays never mix with NumPy's, and its kernels are emulated."""

import contextlib
import functools
import importlib.machinery
import operator
import os
import subprocess
import tempfile
import types
from pathlib import Path

import numpy as np

FUNCTIONS = (
    "abs", "arange", "arccos", "arcsin", "argsort", "ceil", "clip", "concatenate", "cos", "cumsum",
    "empty", "full", "full_like", "matmul", "maximum", "minimum", "ones", "ones_like",
    "searchsorted", "sort", "sqrt", "stack", "take_along_axis", "triu", "where", "zeros",
    "zeros_like",
)  # fmt: skip
METHODS = (
    "all", "any", "argmax", "argmin", "astype", "copy", "max", "min", "reshape", "sum", "swapaxes",
)  # fmt: skip
ATTRIBUTES = ("dtype", "ndim", "shape", "size")
SHARED_BYTES = 8000  # so that small problems fall on both sides of the limit
_HEADER = Path(__file__).parent / "gpu" / "emulator.h"


def _inner(value):
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was mixed with device arrays")
    if isinstance(value, list | tuple):
        return type(value)(map(_inner, value))
    return value._data if isinstance(value, ndarray) else value


def _lifted(function):
    def call(*arguments, **options):
        return ndarray(np.asarray(function(*_inner(arguments), **options)))

    return call


class ndarray:
    __array_ufunc__ = None
    device = types.SimpleNamespace(id=0)

    def __init__(self, data):
        self._data = data

    def __array__(self, *_, **__):
        raise TypeError("implicit transfer to the host")

    def __len__(self):
        return len(self._data)

    def __bool__(self):
        return bool(self._data)

    def __int__(self):
        return int(self._data)

    def __setitem__(self, index, values):
        self._data[_inner(index)] = _inner(values)


for _name in METHODS:
    setattr(ndarray, _name, _lifted(getattr(np.ndarray, _name)))
for _name in ATTRIBUTES:
    setattr(ndarray, _name, property(operator.attrgetter(f"_data.{_name}")))
for _name in "add sub mul truediv floordiv mod and or xor rshift lshift".split():  # noqa: SIM905
    for _form in f"__{_name}__", f"__r{_name}__":
        setattr(ndarray, _form, _lifted(getattr(np.ndarray, _form)))
for _name in "lt le gt ge eq ne neg invert getitem iadd".split():  # noqa: SIM905
    setattr(ndarray, f"__{_name}__", _lifted(getattr(np.ndarray, f"__{_name}__")))


@functools.cache
def _folder():
    return tempfile.TemporaryDirectory()


@functools.cache
def _executable(code, kernel):
    path = Path(_folder().name) / f"kernel{abs(hash((code, kernel)))}"
    source = f'#include "{_HEADER}"\n{code}\nint main() {{ return emulator::launch({kernel}); }}'
    options = "-std=c++17 -O0 -fsanitize=address -ffp-contract=off -x c++ - -o"
    subprocess.run(["g++", *options.split(), path], input=source.encode(), check=True)
    return path


class Kernel:
    max_threads_per_block = 1024
    max_dynamic_shared_size_bytes = 4096  # until the kernel opts in to more

    def __init__(self, path, launches):
        self._path, self._launches = path, launches

    def __call__(self, grid, block, args, *, shared_mem=0):
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= SHARED_BYTES
        assert block[0] % 32 == 0
        self._launches.append(shared_mem)
        stream, arrays = np.int64([*grid, *block, shared_mem, len(args)]).tobytes(), []
        for argument in args:
            assert isinstance(argument, ndarray | np.generic)
            data, is_array = _inner(argument), isinstance(argument, ndarray)
            assert data.flags.c_contiguous
            header = np.int64([is_array, data.dtype.kind == "f", data.itemsize, data.nbytes])
            stream += header.tobytes() + data.tobytes()
            arrays += [data] * is_array
        options = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
        ran = subprocess.run([self._path], input=stream, capture_output=True, env=options)
        if ran.returncode:
            raise RuntimeError(ran.stderr.decode()[:3000])
        offset = 0
        for data in arrays:
            data[...] = np.frombuffer(ran.stdout, data.dtype, data.size, offset).reshape(data.shape)
            offset += data.nbytes


def new_cupy(devices=1, edit=lambda code: code):
    """The module. `edit` changes the kernels' source; `_launches` and `_used` record the calls."""
    cupy = types.ModuleType("cupy")
    cupy.__spec__, cupy._launches, cupy._used = (
        importlib.machinery.ModuleSpec("cupy", None),
        [],
        set(),
    )
    for name in FUNCTIONS:
        setattr(cupy, name, _lifted(getattr(np, name)))

    class Device(contextlib.nullcontext):
        def __init__(self, number):
            super().__init__()
            cupy._used.add(number)
            self.attributes = {"MaxSharedMemoryPerBlock": 4096}
            self.attributes["MaxSharedMemoryPerBlockOptin"] = SHARED_BYTES

    def module(code, options, name_expressions):
        def get_function(name):
            assert name in name_expressions
            return Kernel(_executable(edit(code), name), cupy._launches)

        return types.SimpleNamespace(get_function=get_function)

    runtime = types.SimpleNamespace(
        getDeviceCount=lambda: devices,
        getDeviceProperties=lambda number: {"name": b"Emulated GPU", "multiProcessorCount": 4},
        memGetInfo=lambda: (1 << 28, 1 << 30),
    )
    cupy.ndarray, cupy.RawModule = ndarray, module
    cupy.cuda = types.SimpleNamespace(Device=Device, runtime=runtime)
    cupy.get_default_memory_pool = lambda: types.SimpleNamespace(free_bytes=lambda: 0)
    cupy.asarray = lambda data: data if isinstance(data, ndarray) else ndarray(np.array(data))
    cupy.asnumpy = lambda array: np.array(array._data)
    return cupy
