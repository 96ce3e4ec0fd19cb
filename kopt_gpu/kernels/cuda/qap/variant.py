"""What is fixed when a QAP kernel is compiled: the twin of variant.cu."""

from typing import NamedTuple, Self

import numpy as np

from kopt_gpu.kernels.cuda import Program

LANES = 32  # threads in a warp
_MOST_THREADS = 256  # of a block; with more, one block of a heavy variant would lack registers

# The warps for which a multiprocessor must have registers. The usual number leaves a thread 128,
# and the heavy variants would spill with so few. More warps hide more of the wait for memory: on an
# H100, the numbers in `SIZE_CLASSES` gain up to a sixth.
_USUAL_RESIDENT_WARPS = 16
_HEAVY_RESIDENT_WARPS = 8
_MOST_TABU_WARPS = 20  # with fewer registers than these leave, tabu search is slower

_COMMON_FILES = ("variant", "block", "memory", "gain_matrix", "run", "build", "swap")
_ITERATED_SEARCH_FILES = ("chain", "tiled_chain", "small_chain", "iterated_search")
_TABU_SEARCH_FILES = ("tabu_search",)
_C_TYPES = {"float32": "float", "int32": "int", "float64": "double", "int64": "long long"}


class SizeClass(NamedTuple):
    """The sizes that share compiled kernels."""

    largest: int  # n
    capacity: int  # the length of vectors and rows, which a kernel needs to know for its addresses
    threads: int  # of the block that does a run
    resident_warps: int = _USUAL_RESIDENT_WARPS  # for symmetric problems with 4-byte gains

    @property
    def warps(self) -> int:
        return self.threads // LANES

    @property
    def groups(self) -> int:
        """As in variant.cu."""
        return 4 * self.threads // self.capacity


# Fewer warps repeat less work. But an A100's multiprocessor should hold 16, and has room for the
# gains of 16 runs only up to n = 52, and of 8 runs up to n = 80.
SIZE_CLASSES = (
    SizeClass(largest=24, capacity=24, threads=LANES, resident_warps=24),  # small_chain.cu
    SizeClass(largest=32, capacity=32, threads=LANES, resident_warps=24),
    SizeClass(largest=52, capacity=64, threads=LANES, resident_warps=20),
    SizeClass(largest=80, capacity=80, threads=2 * LANES),
    SizeClass(largest=128, capacity=128, threads=4 * LANES, resident_warps=24),
    *(SizeClass(largest=n, capacity=n, threads=n) for n in (160, 192, 256)),
    *(SizeClass(largest=n, capacity=n, threads=_MOST_THREADS) for n in (384, 512, 768, 1024)),
)
# By the bytes of a gain. One block builds a run's gains within one launch, in time that grows as
# n cubed, and consumer GPUs are many times slower on 8-byte numbers.
LARGEST_N = {4: 1024, 8: 512}


class Variant(NamedTuple):
    """The problems that one compilation of a kernel serves."""

    gain: np.dtype  # the type of the core's planes
    layers: int
    size: SizeClass
    gains_in_shared: bool  # or else in global memory

    @classmethod
    def of(cls, gain: np.dtype, layers: int, n: int) -> Self:
        """With its gains in shared memory. n must not be above `LARGEST_N`."""
        size = next(size for size in SIZE_CLASSES if n <= size.largest)
        return cls(gain, layers, size, gains_in_shared=True)

    @property
    def cost(self) -> np.dtype:
        """A core is float32 only if it holds integers, so its costs need no float64."""
        return np.dtype(np.float64 if self.gain == np.float64 else np.int64)

    @property
    def resident_blocks(self) -> int:
        """So many blocks at least find registers on one multiprocessor."""
        large_and_asymmetric = self.layers == 2 and self.size.threads == _MOST_THREADS
        if self.gain.itemsize == 8 or large_and_asymmetric:
            return _HEAVY_RESIDENT_WARPS // self.size.warps
        warps = self.size.resident_warps if self.layers == 1 else _USUAL_RESIDENT_WARPS
        return warps // self.size.warps

    def iterated_search(self, search: str) -> Program:
        kernel = f"iterated_search<qap::{search.upper()}>"
        return self._program(kernel, _ITERATED_SEARCH_FILES, self.resident_blocks)

    def tabu_search(self) -> Program:
        blocks = min(self.resident_blocks, _MOST_TABU_WARPS // self.size.warps)
        return self._program("tabu_search", _TABU_SEARCH_FILES, blocks)

    def lay_out(self) -> Program:
        return self._program("lay_out", ("lay_out",), self.resident_blocks)

    def _program(self, kernel: str, own_files: tuple[str, ...], resident_blocks: int) -> Program:
        constants = {
            "GAIN": _C_TYPES[self.gain.name],
            "COST": _C_TYPES[self.cost.name],
            "LAYERS": self.layers,
            "CAPACITY": self.size.capacity,
            "THREADS": self.size.threads,
            "RESIDENT_BLOCKS": resident_blocks,
            "GAINS_IN_SHARED": int(self.gains_in_shared),
        }
        files = [f"qap/{name}.cu" for name in (*_COMMON_FILES, *own_files)]
        return Program(
            files=("common.cu", *files),
            name=f"qap::{kernel}",
            options=tuple(f"-DKOPT_{name}={value}" for name, value in constants.items()),
        )
