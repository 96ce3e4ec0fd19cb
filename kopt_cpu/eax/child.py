"""Steps 4 and 6 (§3.3): apply an E-set to parent A, and undo it again."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.eax.state import TOUCHED, Breeder, Child, Parent, sort
from kopt_cpu.eax.store import ADDED, REMOVED, pack
from kopt_cpu.tsp.space import Space, length
from kopt_cpu.tsp.tour import relink


@inline
def rewire(child: Child, city: int, old: int, new: int, span: int) -> None:
    """A `relink` that `undo` can take back."""
    relink(child.link, child.span, city, old, new, span)
    child.touched[child.counters[TOUCHED]] = city
    child.counters[TOUCHED] += 1


@helper
def e_set_gain(s: Space, breeder: Breeder, chosen: int) -> int:
    """The length of the E-set's edges from A, less that of its edges from B."""
    cycles = breeder.cycles
    child = breeder.child
    gain = 0
    for k in range(chosen):
        cycle = breeder.blocks.chosen[k]
        end = cycles.first[cycle + 1]
        before = cycles.cities[end - 1]
        for i in range(cycles.first[cycle], end, 2):  # B's (before, x), and then A's (x, y)
            x = cycles.cities[i]
            y = cycles.cities[i + 1]
            gain += child.span[x, int(child.link[x, 1] == y)] - length(s, before, x)
            before = y
    return gain


@helper
def apply_e_set(s: Space, breeder: Breeder, a: Parent, chosen: int) -> int:
    """Steps 4 and 4': replace A's edges by B's, which cuts A's order into segments.

    Returns the number of segments.
    """
    cycles = breeder.cycles
    child = breeder.child
    segments = 0
    end_is_cut = False
    for k in range(chosen):
        cycle = breeder.blocks.chosen[k]
        first = cycles.first[cycle]
        end = cycles.first[cycle + 1]
        for i in range(first, end, 2):  # A's (x, y) and (z, after) give way to B's (y, z)
            j = i + 2 if i + 2 < end else first
            x = cycles.cities[i]
            y = cycles.cities[i + 1]
            z = cycles.cities[j]
            after = cycles.cities[j + 1]
            span = length(s, y, z)
            rewire(child, y, x, z, span)
            rewire(child, z, after, y, span)

            low = min(a.position[x], a.position[y])
            high = max(a.position[x], a.position[y])
            closes_order = high != low + 1
            child.cuts[segments] = high if closes_order else low
            end_is_cut |= closes_order
            segments += 1
    if not end_is_cut:  # so that no segment wraps round
        child.cuts[segments] = len(a.order) - 1
        segments += 1
    sort(child.cuts, segments)
    return segments


@helper
def undo(child: Child, a: Parent, keeps: bool, store: NDArray[np.int64], end: int) -> int:
    """Step 6: make the child parent A again.

    If it `keeps` the child, its net changes go into the store from `end` on. Returns their end.
    """
    for i in range(child.counters[TOUCHED]):
        city = child.touched[i]
        old = a.link[city]
        new = child.link[city]
        if keeps:
            # To save a branch, every edge is written, and `end` only moves past a true change.
            for side in range(2):
                other = old[side]
                store[end] = pack(city, other, REMOVED)
                end += (city < other) & (other != new[0]) & (other != new[1])
                other = new[side]
                store[end] = pack(city, other, ADDED)
                end += (city < other) & (other != old[0]) & (other != old[1])
        for side in range(2):
            new[side] = old[side]
            child.span[city, side] = a.span[city, side]
    child.counters[TOUCHED] = 0
    return end
