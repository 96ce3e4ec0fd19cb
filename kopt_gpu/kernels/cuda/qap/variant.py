"""What is fixed when a QAP kernel is compiled: the twin of variant.cu."""

from typing import NamedTuple, Self

import numpy as np

from kopt_gpu.kernels.cuda import Program

LANES = 32  # threads in a warp
_MOST_THREADS = 256  # of a block; with more, one block of a heavy variant would lack registers

_COMMON_FILES = ("variant", "block", "memory", "gain_matrix", "run", "build", "swap")
_ITERATED_SEARCH_FILES = ("chain", "tiled_chain", "small_chain", "iterated_search")
_TABU_SEARCH_FILES = ("tabu_search",)
_C_TYPES = {"float32": "float", "int32": "int", "float64": "double", "int64": "long long"}


class SizeClass(NamedTuple):
    """The sizes that share compiled kernels."""

    largest: int  # n
    capacity: int  # the length of vectors and rows, which a kernel needs to know for its addresses
    threads: int  # of the block that does a run

    @property
    def warps(self) -> int:
        return self.threads // LANES


# Fewer warps repeat less work. But an A100's multiprocessor should hold 16, and has room for the
# gains of 16 runs only up to n = 52, and of 8 runs up to n = 80.
SIZE_CLASSES = (
    SizeClass(largest=24, capacity=24, threads=LANES),  # that of small_chain.cu
    SizeClass(largest=32, capacity=32, threads=LANES),
    SizeClass(largest=52, capacity=64, threads=LANES),
    SizeClass(largest=80, capacity=80, threads=2 * LANES),
    *(SizeClass(largest=n, capacity=n, threads=n) for n in (128, 160, 192, 256)),
    *(SizeClass(largest=n, capacity=n, threads=_MOST_THREADS) for n in (384, 512, 768, 1024)),
)
# By the bytes of a gain. One block builds a run's gains within one launch, in time that grows as
# n cubed, and consumer GPUs are many times slower on 8-byte numbers.
LARGEST_N = {4: 1024, 8: 512}
# The warps for which a multiprocessor must have registers. The usual number leaves a thread 128,
# and the heavy variants would spill with so few.
_USUAL_RESIDENT_WARPS = 16
_HEAVY_RESIDENT_WARPS = 8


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
        heavy = self.gain.itemsize == 8 or large_and_asymmetric
        warps = _HEAVY_RESIDENT_WARPS if heavy else _USUAL_RESIDENT_WARPS
        return warps // self.size.warps

    def iterated_search(self, search: str) -> Program:
        return self._program(f"iterated_search<qap::{search.upper()}>", _ITERATED_SEARCH_FILES)

    def tabu_search(self) -> Program:
        return self._program("tabu_search", _TABU_SEARCH_FILES)

    def lay_out(self) -> Program:
        return self._program("lay_out", ("lay_out",))

    def _program(self, kernel: str, own_files: tuple[str, ...]) -> Program:
        smaller = SIZE_CLASSES[: SIZE_CLASSES.index(self.size)]
        constants = {
            "GAIN": _C_TYPES[self.gain.name],
            "COST": _C_TYPES[self.cost.name],
            "LAYERS": self.layers,
            "LEAST_N": 1 + max((size.largest for size in smaller), default=0),
            "CAPACITY": self.size.capacity,
            "THREADS": self.size.threads,
            "RESIDENT_BLOCKS": self.resident_blocks,
            "GAINS_IN_SHARED": int(self.gains_in_shared),
        }
        files = [f"qap/{name}.cu" for name in (*_COMMON_FILES, *own_files)]
        return Program(
            files=("common.cu", *files),
            name=f"qap::{kernel}",
            options=tuple(f"-DKOPT_{name}={value}" for name, value in constants.items()),
        )
