"""The QAP kernels' arguments and memory. The structs in memory.cu say what each field means."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.kernels.cuda import Records
from kopt_gpu.kernels.cuda.qap.variant import Variant

if TYPE_CHECKING:
    import cupy

QUAD = 4  # numbers that a thread moves at once, and the side of a tile
PROGRESS_BYTES = 32
TABU_PAIR_BYTES = 8
_INT_BYTES = 4
_SHARED_SCALAR_BYTES = 48  # of `Vectors`, after its vectors
_REDUCTION_BYTES_PER_WARP = 32  # block.cu has a number for each type that it reduces


class LayOutArguments(NamedTuple):
    planes: cupy.ndarray
    limits: cupy.ndarray
    instances: cupy.ndarray
    n: int
    width: int


class Batch(NamedTuple):
    instances: cupy.ndarray
    corners: cupy.ndarray
    keys: cupy.ndarray
    progress: cupy.ndarray
    currents: cupy.ndarray
    bests: cupy.ndarray
    best_costs: cupy.ndarray
    gains: cupy.ndarray
    records: Records
    runs: cupy.ndarray | None  # set for each launch, as is the budget
    finished: cupy.ndarray
    scratch: cupy.ndarray
    n: int
    budget: int
    one_instance: bool
    random_starts: bool


class IteratedSearchArguments(NamedTuple):
    batch: Batch
    kicks: int
    kick_size: int
    base_point: bool
    from_best: bool


class TabuSearchArguments(NamedTuple):
    batch: Batch
    barred: cupy.ndarray
    tabu_pairs: cupy.ndarray
    list_size: int
    shortest: int
    longest: int
    horizon: int
    moves: int


class Layout(NamedTuple):
    """The memory of a variant, for problems of size n."""

    variant: Variant
    n: int
    list_size: int = 0  # tabu pairs

    @property
    def side(self) -> int:
        """Of the gain matrix, in tiles."""
        return math.ceil(self.n / QUAD)

    @property
    def gains_bytes(self) -> int:
        tiles = self.side * (self.side + 1) // 2
        return tiles * QUAD * QUAD * self.variant.gain.itemsize

    @property
    def scratch_bytes(self) -> int:
        """Of one block's `Scratch`."""
        variant = self.variant
        return variant.layers * variant.size.capacity**2 * variant.gain.itemsize

    @property
    def dynamic_shared_bytes(self) -> int:
        """Those of `sized_by_host`."""
        gains = self.gains_bytes if self.variant.gains_in_shared else 0
        return gains + self.list_size * TABU_PAIR_BYTES

    @property
    def shared_bytes(self) -> int:
        """At most so many for a block, static and dynamic together."""
        variant = self.variant
        gain_vectors = 3 * variant.layers + variant.size.groups  # da, db and db_after; values
        int_vectors = 4  # items, priority, locations and swaps
        per_location = gain_vectors * variant.gain.itemsize + int_vectors * _INT_BYTES
        scalars = _SHARED_SCALAR_BYTES + _REDUCTION_BYTES_PER_WARP * variant.size.warps
        return per_location * variant.size.capacity + scalars + self.dynamic_shared_bytes

    def within(self, shared_bytes: int) -> Layout | None:
        """This layout if it fits, or else one with its gains in global memory if that does."""
        if self.shared_bytes <= shared_bytes:
            return self
        smaller = self._replace(variant=self.variant._replace(gains_in_shared=False))
        return smaller if smaller.shared_bytes <= shared_bytes else None

    @property
    def instance_bytes(self) -> int:
        """Of an `Instance`: a, b and linear, and a quad's room for its limits and its flag."""
        variant = self.variant
        matrices = 2 * variant.layers + 1
        return (matrices * variant.size.capacity**2 + QUAD) * variant.gain.itemsize

    def corners(self) -> np.ndarray:
        """The first row and column of each tile."""
        rows, columns = np.triu_indices(self.side)
        return QUAD * np.stack([rows, columns], axis=1).astype(np.int32)
