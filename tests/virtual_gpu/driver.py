"""The CUDA runtime and driver calls that CuPy makes."""

import contextlib
import ctypes
import inspect
import math
import threading
import time
from collections.abc import Callable, Iterator
from ctypes import c_int, c_uint64, c_void_p
from typing import Annotated, Any

from virtual_gpu.kernel import Kernel
from virtual_gpu.memory import HOST, Memory
from virtual_gpu.ptx import Module
from virtual_gpu.records import GPU

Word = Annotated[int, "a pointer, a handle or a size"]  # a plain `int` is C's
OUT_OF_MEMORY = 2  # this and the next are cudaError values
UNKNOWN_ERROR = 999
ERROR_NAME = ctypes.create_string_buffer(b"virtual_gpu")
SHARED_BYTES = 48 * 1024
SHARED_BYTES_OPT_IN = 163 * 1024
# An A100, by cudaDeviceAttr. The others read as 0.
ATTRIBUTES = {
    **{1: 1024, 2: 1024, 3: 1024, 4: 64},  # threads per block: in all, and by axis
    **{5: 2**31 - 1, 6: 65535, 7: 65535},  # blocks by axis
    **{8: SHARED_BYTES, 81: 164 * 1024},  # shared memory: of a block by default, and in all
    **{10: 32, 16: 108, 39: 2048},  # warp size, multiprocessors, and threads on each
    **{75: 8, 76: 0},  # compute capability
}
SHARED_LIMIT = 97  # the cudaDeviceAttr of the most that a block can opt in to
# Values of CUfunction_attribute.
MAX_THREADS = 0
STATIC_SHARED = 1
MAX_DYNAMIC_SHARED = 8
# All work is finished when its call returns, so streams and events have nothing to do.
NO_OPS = """cudaGetLastError cudaDeviceSynchronize cudaStreamSynchronize cudaStreamQuery
    cudaStreamWaitEvent cudaStreamDestroy cudaEventRecord cudaEventQuery cudaEventSynchronize
    cudaEventDestroy"""


def put(address: int, value: int, kind: Any = c_int) -> None:
    kind.from_address(address).value = value


class ThreadState(threading.local):
    device = 0
    error = ctypes.create_string_buffer(b"")


class Driver:
    """Methods have CUDA's names, and leave out trailing parameters that they do not need."""

    def __init__(self, gpu: GPU, devices: int, capacity: int, version: int) -> None:
        self.gpu = gpu
        self.devices = devices
        self.capacity = capacity  # of each device, in bytes
        self.version = version
        self.memory = Memory()
        self.thread = ThreadState()
        self.shared_limit = SHARED_BYTES_OPT_IN
        # With a tape, all that goes to the host is put on it. A replay does none of the device's
        # work, and gives the host the tape's bytes instead, so that only the host's work is left.
        self.tape: list[bytes] | None = None
        self.replay: Iterator[bytes] | None = None
        self._handles: dict[int, Any] = {}
        self._launch_lock = threading.Lock()

    @contextlib.contextmanager
    def launching(self) -> Iterator[None]:
        """The runtime holds one launch at a time, which also keeps `seconds` from overlapping."""
        with self._launch_lock:
            start = time.perf_counter()
            try:
                yield
            finally:
                self.gpu.seconds += time.perf_counter() - start

    def address_of(self, name: str) -> int:
        """A C function for one of CUDA's calls."""
        callback = self._callback(name)
        # It must outlive the interpreter, because CuPy frees memory until the very end.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(callback))
        return ctypes.cast(callback, c_void_p).value or 0

    def _callback(self, name: str) -> Any:
        def missing() -> None:
            if name not in NO_OPS.split():
                raise NotImplementedError(f"{name} is not implemented")

        method: Callable[..., int | None] = getattr(self, name, missing)

        def call(*arguments: int) -> int:
            # An exception cannot cross C, so its text goes by way of cudaGetErrorString.
            try:
                return method(*arguments) or 0
            except BaseException as error:
                text = str(error) or repr(error)
                self.thread.error = ctypes.create_string_buffer(text.encode())
                return OUT_OF_MEMORY if isinstance(error, MemoryError) else UNKNOWN_ERROR

        parameters = inspect.signature(method).parameters.values()
        types = (c_int if parameter.annotation is int else c_uint64 for parameter in parameters)
        return ctypes.CFUNCTYPE(c_uint64, *types)(call)

    def _hand_out(self, out: Word, thing: Any) -> None:
        self._handles[id(thing)] = thing
        put(out, id(thing), c_uint64)

    def cudaGetErrorString(self) -> int:
        return ctypes.addressof(self.thread.error)

    def cudaGetErrorName(self) -> int:
        return ctypes.addressof(ERROR_NAME)

    def cuGetErrorString(self, code: int, out: Word) -> None:
        put(out, self.cudaGetErrorString(), c_uint64)

    def cuGetErrorName(self, code: int, out: Word) -> None:
        put(out, self.cudaGetErrorName(), c_uint64)

    def cudaRuntimeGetVersion(self, out: Word) -> None:
        put(out, self.version)

    def cudaGetDeviceCount(self, out: Word) -> None:
        put(out, self.devices)

    def cudaGetDevice(self, out: Word) -> None:
        put(out, self.thread.device)

    def cudaSetDevice(self, device: int) -> None:
        if not 0 <= device < self.devices:
            raise ValueError(f"there is no device {device}")
        self.thread.device = device

    def cudaDeviceGetAttribute(self, out: Word, attribute: int) -> None:
        put(out, self.shared_limit if attribute == SHARED_LIMIT else ATTRIBUTES.get(attribute, 0))

    def cudaGetDeviceProperties(self, out: Word) -> None:
        # Only the first fields are the same in all versions. The rest is left as zeros.
        ctypes.memmove(out, b"Virtual GPU".ljust(1000, b"\0"), 1000)
        put(out + 288, self.capacity, c_uint64)  # totalGlobalMem
        put(out + 296, SHARED_BYTES, c_uint64)  # sharedMemPerBlock
        put(out + 308, 32)  # warpSize

    def cuCtxGetCurrent(self, out: Word) -> None:
        self._hand_out(out, self)

    def cudaStreamIsCapturing(self, stream: Word, out: Word) -> None:
        put(out, False)

    def cudaMemGetInfo(self, free: Word, total: Word) -> None:
        put(free, self.capacity - self.memory.used(self.thread.device), c_uint64)
        put(total, self.capacity, c_uint64)

    def cudaMalloc(self, out: Word, size: Word) -> None:
        if self.memory.used(self.thread.device) + size > self.capacity:
            raise MemoryError("out of memory")
        put(out, self.memory.allocate(size, self.thread.device), c_uint64)

    def cudaHostAlloc(self, out: Word, size: Word) -> None:
        put(out, self.memory.allocate(size, HOST), c_uint64)

    def cudaFree(self, address: Word) -> None:
        self.memory.free(address)

    def cudaMemset(self, address: Word, value: int, size: Word) -> None:
        if self.replay is None:
            with self.launching():  # it is the device's work
                ctypes.memset(address, value, size)

    def cudaMemcpy(self, target: Word, source: Word, size: Word) -> None:
        to_host, from_host = (self.memory.owner(address) == HOST for address in (target, source))
        if self.replay is None or from_host:
            with contextlib.nullcontext() if to_host or from_host else self.launching():
                ctypes.memmove(target, source, size)
        elif to_host:
            recorded = next(self.replay)
            assert len(recorded) == size, "the host does not do what it did for the tape"
            ctypes.memmove(target, recorded, size)
        if self.tape is not None and to_host and not from_host:
            self.tape.append(ctypes.string_at(source, size))
        self.gpu.bytes_to_host += size * (to_host and not from_host)
        self.gpu.bytes_to_device += size * (from_host and not to_host)

    def cudaMemcpyPeer(self, target: Word, _: int, source: Word, __: int, size: Word) -> None:
        self.cudaMemcpy(target, source, size)

    def cudaDeviceCanAccessPeer(self, out: Word) -> None:
        put(out, False)

    def cudaStreamCreate(self, out: Word) -> None:
        self._hand_out(out, object())

    def cudaPointerGetAttributes(self, out: Word, address: Word) -> None:
        device = self.memory.owner(address)
        put(out, 0 if device == HOST else 2)  # cudaMemoryTypeUnregistered or cudaMemoryTypeDevice
        put(out + 4, device)
        put(out + 8, address, c_uint64)
        put(out + 16, 0, c_uint64)

    def cuModuleLoadData(self, out: Word, image: Word) -> None:
        module = Module(ctypes.string_at(image).decode())
        data = self.memory.allocate(len(module.data), self.thread.device)
        ctypes.memmove(data, bytes(module.data), len(module.data))
        self._hand_out(out, (module, data, self.thread.device))

    def cuModuleGetFunction(self, out: Word, handle: Word, name_address: Word) -> None:
        module, data, device = self._handles[handle]
        name = ctypes.string_at(name_address).decode()
        if name not in module.functions:
            raise LookupError(f"the module has no kernel {name}")
        self._hand_out(out, Kernel(module, data, name, device))

    def cuFuncGetAttribute(self, out: Word, attribute: int, handle: Word) -> None:
        kernel = self._handles[handle]
        with self.launching():
            static = kernel.translation.static_shared_bytes
        dynamic = kernel.dynamic_shared_limit or SHARED_BYTES - static
        known = {
            MAX_THREADS: kernel.max_threads,
            STATIC_SHARED: static,
            MAX_DYNAMIC_SHARED: dynamic,
        }
        put(out, known.get(attribute, 0))

    def cuFuncSetAttribute(self, handle: Word, attribute: int, value: int) -> None:
        if attribute == MAX_DYNAMIC_SHARED:
            kernel = self._handles[handle]
            with self.launching():
                if value + kernel.translation.static_shared_bytes > self.shared_limit:
                    raise ValueError(f"{kernel.name} cannot have {value} bytes of shared memory")
            kernel.dynamic_shared_limit = value

    def cuLaunchKernel(
        self, handle: Word, x: int, y: int, z: int, width: int, height: int, depth: int,
        shared: int, stream: Word, arguments: Word,
    ) -> None:  # fmt: skip
        kernel = self._handles[handle]
        grid = x, y, z
        block = width, height, depth
        if kernel.device != self.thread.device:
            raise ValueError(f"{kernel.name} was loaded on device {kernel.device}")
        if min(*grid, *block) < 1 or max(y, z) > 65535 or math.prod(block) > kernel.max_threads:
            raise ValueError(f"{kernel.name} cannot run as {grid} blocks of {block} threads")
        if self.replay is not None:
            return
        with self.launching():
            static = kernel.translation.static_shared_bytes
            if not 0 <= shared <= (kernel.dynamic_shared_limit or SHARED_BYTES - static):
                raise ValueError(f"{kernel.name} cannot have {shared} bytes of shared memory")
            ranges = self.memory.ranges(kernel.device)
            kernel.run(self.gpu, grid, block, shared, stream, arguments, ranges)

    cudaDriverGetVersion = cudaRuntimeGetVersion
    cuCtxGetDevice = cudaGetDevice
    cudaEventCreateWithFlags = cuCtxGetCurrent
    cudaStreamCreateWithFlags = cudaStreamCreateWithPriority = cudaStreamCreate
    cudaMemcpyPeerAsync = cudaMemcpyPeer
    cudaFreeHost = cudaFree
    cudaMemsetAsync = cudaMemset
    cudaMemcpyAsync = cudaMemcpy
