"""How much of a batch of QAP runs one launch takes on.

Time limits and a display's watchdog both need short launches. Their work is counted, not timed, in
cells: a swap updates n * n of them for each layer.
"""

from typing import NamedTuple

from kopt_gpu.kernels.cuda.qap.layout import Layout

# For each multiprocessor. A cell is about 0.2 warp instructions, so this is some 0.07 s at one
# instruction a cycle and 1.2 GHz.
_LAUNCH_CELLS = 400_000_000
# A launch with few runs is as long as one of them, whose swaps must wait for each other.
_MOST_SWAPS = 4096
_OVERHEAD_CELLS = 2000  # the part of a swap's work that does not grow with n * n
_EIGHT_BYTE_WEIGHT = 8  # consumer GPUs have few float64 units, and none for int64
_GLOBAL_MEMORY_WEIGHT = 2  # gains outside shared memory wait for the memory bus


class Pace(NamedTuple):
    """How many runs a launch has, and how far it takes them."""

    swaps: int  # in one launch, over the whole device
    multiprocessors: int
    n: int
    resident_blocks: int  # on each multiprocessor

    @property
    def most_runs(self) -> int:
        """A block cannot stop inside a k-opt chain or a build, which are like n / 2 swaps.

        But blocks that are resident together take little longer than one, so a launch has those.
        """
        return max(self.swaps // (self.n // 2 + 1), self.multiprocessors * self.resident_blocks)

    def budget(self, runs: int) -> int:
        """The swaps for each of a launch's runs. An idle multiprocessor cannot help the others."""
        sharers = max(runs, self.multiprocessors)
        return min(max(self.swaps // sharers, 1), _MOST_SWAPS)


def pace_of(layout: Layout, multiprocessors: int) -> Pace:
    variant = layout.variant
    cells = variant.layers * layout.n**2 + _OVERHEAD_CELLS
    if variant.gain.itemsize == 8:
        cells *= _EIGHT_BYTE_WEIGHT
    if not variant.gains_in_shared:
        cells *= _GLOBAL_MEMORY_WEIGHT
    swaps = multiprocessors * _LAUNCH_CELLS // cells
    return Pace(swaps, multiprocessors, layout.n, variant.resident_blocks)
