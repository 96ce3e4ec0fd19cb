"""The state of a few runs on small problems. Each lies in a *slot*.

The stages of a small swap mostly wait for each other. So each is done for a few runs in turn, whose
instructions the CPU then overlaps. A set of slots, or of locations, is the bits of one integer.

`size` is n with its padding. It and `layers` are arguments so that they compile to constants.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kopt_cpu.compiler.jit import inline
from kopt_cpu.compiler.lanes import WIDTH, aligned, padded, shaped
from kopt_cpu.qap.state import (
    Costs,
    Indices,
    Instance,
    Keys,
    Numbers,
    Stack,
    cost_type,
    instance_of,
)

MOST_LOCATIONS = 2 * WIDTH  # with more, the second half of the square costs what it saves
SLOTS = 4  # with fewer the CPU waits, and more leave its first-level cache


class Slots(NamedTuple):
    """Each array has a first axis for the slot. The fields of `Work` mean the same here."""

    run: NDArray[np.int64]
    p: Indices
    gains: Numbers
    column_max: Numbers
    a_change: Numbers
    b_change: Numbers
    row: Numbers
    swapped_rows: Numbers  # the new gains of the two locations of a swap
    swaps: Indices  # those that are to be made next: [swap, 2]
    length: NDArray[np.int64]  # how many those are
    best_gain: Costs  # what they gain
    to_go: Costs
    key: Keys  # of the present scan or chain
    priority: NDArray[np.uint32]
    free: NDArray[np.int64]  # the locations that a chain or a scan has yet to use
    # A k-opt chain
    chain: Numbers
    gained: Costs
    # A scan of FI2LS
    order: Indices
    visited: NDArray[np.int64]  # how many of the order
    later: NDArray[np.int64]  # the partners that come after the last one


def new_slots(n: int, dtype: DTypeLike) -> Slots:
    size = padded(n)
    gains, chain = aligned((2, SLOTS, size, size), dtype)
    a_change, b_change, swapped_rows = aligned((3, SLOTS, 2, size), dtype)
    column_max, row = aligned((2, SLOTS, size), dtype)
    p, order, swaps, priority = aligned((4, SLOTS, size), np.int32)
    run, length, free, visited, later = np.zeros((5, SLOTS), np.int64)
    gained, best_gain, to_go = np.zeros((3, SLOTS), cost_type(dtype))
    return Slots(
        run=run,
        p=p,
        gains=gains,
        column_max=column_max,
        a_change=a_change,
        b_change=b_change,
        row=row,
        swapped_rows=swapped_rows,
        swaps=swaps.reshape(SLOTS, -1, 2),
        length=length,
        key=np.zeros((SLOTS, 2), np.uint32),
        priority=priority.view(np.uint32),
        free=free,
        chain=chain,
        gained=gained,
        best_gain=best_gain,
        to_go=to_go,
        order=order,
        visited=visited,
        later=later,
    )


@inline
def sized(slots: Slots, size: int) -> Slots:
    """The same, for the compiler, with shapes that are constants."""
    row, two_rows, square = (SLOTS, size), (SLOTS, 2, size), (SLOTS, size, size)
    return Slots(
        run=slots.run,
        p=shaped(slots.p, row),
        gains=shaped(slots.gains, square),
        column_max=shaped(slots.column_max, row),
        a_change=shaped(slots.a_change, two_rows),
        b_change=shaped(slots.b_change, two_rows),
        row=shaped(slots.row, row),
        swapped_rows=shaped(slots.swapped_rows, two_rows),
        swaps=shaped(slots.swaps, (SLOTS, size // 2, 2)),
        length=slots.length,
        key=shaped(slots.key, (SLOTS, 2)),
        priority=shaped(slots.priority, row),
        free=slots.free,
        chain=shaped(slots.chain, square),
        gained=slots.gained,
        best_gain=slots.best_gain,
        to_go=slots.to_go,
        order=shaped(slots.order, row),
        visited=slots.visited,
        later=slots.later,
    )


@inline
def instance_in(stack: Stack, slots: Slots, slot: int, size: int, layers: int) -> Instance:
    count, _, n, _ = stack.planes.shape
    planes = shaped(stack.planes, (count, 2 * layers + 1, n, size))
    return instance_of(Stack(planes, stack.least_gain, stack.penalty, stack.halt), slots.run[slot])
