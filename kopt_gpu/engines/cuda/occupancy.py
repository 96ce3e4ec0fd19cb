"""How many blocks of a kernel one multiprocessor holds at once."""

import math
from typing import NamedTuple

from kopt_gpu.engines.cuda.launch import WARP

_REGISTER_UNIT = 8  # a thread gets its registers in multiples of this
_PARTITIONS = 4  # of a multiprocessor; all of a warp's registers are in one
_SHARED_UNIT = 128  # bytes


class Multiprocessor(NamedTuple):
    """Its limits. The defaults are those of sm_80."""

    threads: int = 2048
    blocks: int = 32
    registers: int = 65536
    shared_bytes: int = 164 * 1024
    reserved_bytes: int = 1024  # of shared memory, which the driver adds to each block's

    def resident_blocks(self, threads: int, registers: int, shared_bytes: int) -> int:
        """For blocks of so many threads, with so many registers for each thread."""
        registers_per_warp = WARP * _rounded_up(max(registers, 1), _REGISTER_UNIT)
        warps = _PARTITIONS * (self.registers // _PARTITIONS // registers_per_warp)
        shared_per_block = _rounded_up(shared_bytes + self.reserved_bytes, _SHARED_UNIT)
        return min(
            self.blocks,
            self.threads // threads,
            warps * WARP // threads,
            self.shared_bytes // shared_per_block,
        )


def multiprocessor_count(device: int) -> int:
    from cupy.cuda import runtime

    return int(runtime.deviceGetAttribute(runtime.cudaDevAttrMultiProcessorCount, device))


def multiprocessor_of(device: int) -> Multiprocessor:
    """A limit that the driver does not tell keeps its default."""
    from cupy.cuda import runtime

    attributes = {
        "threads": runtime.cudaDevAttrMaxThreadsPerMultiProcessor,
        "blocks": runtime.cudaDevAttrMaxBlocksPerMultiprocessor,
        "registers": runtime.cudaDevAttrMaxRegistersPerMultiprocessor,
        "shared_bytes": runtime.cudaDevAttrMaxSharedMemoryPerMultiprocessor,
        "reserved_bytes": runtime.cudaDevAttrReservedSharedMemoryPerBlock,
    }
    told = {name: runtime.deviceGetAttribute(code, device) for name, code in attributes.items()}
    return Multiprocessor(**{name: limit for name, limit in told.items() if limit})


def _rounded_up(amount: int, unit: int) -> int:
    return unit * math.ceil(amount / unit)
