"""How a gain matrix is stored, the one pass that updates it, and the choice of a pair from it.

Only pairs r < s are kept, in strips of 16 columns. A strip is walked from its top row down to the
diagonal, one vector to a row. Its last 16 rows cross the diagonal, so there the lanes with s <= r
hold nothing of use, and are masked.

Each pass leaves the maximum of every column in `column_max`, so that a choice reads few strips.
"""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.cpu import has_avx512
from kopt_cpu.compiler.jit import Number, helper, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    Lanes,
    bits,
    count_from,
    first_bit,
    largest,
    load,
    lowest,
    mask_of,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    where,
)
from kopt_cpu.qap.state import Numbers, Work

_NO_PRIORITY = rng.TOP  # comes after all others


@inline
def cell(r: int, s: int) -> int:
    """Where the gain of a pair r < s is kept."""
    first_column = s & -WIDTH
    # The strips before this one have 16, 32, ... first_column rows of 16 cells.
    strip = (first_column * (first_column + WIDTH)) >> 1
    return strip + r * WIDTH + (s - first_column)


@inline
def pair_cell(r: int, s: int) -> int:
    """Where the gain of a pair in either order is kept."""
    return cell(min(r, s), max(r, s))


@inline
def _above_diagonal(r: int, s: int) -> Lanes:
    """Which of the 16 columns from s on come after r, which is one of them."""
    return mask_of(-2 << r - s) if has_avx512() else count_from(s) > r


@inline
def _add_product(gains: Numbers, at: int, left: Lanes, right: Lanes) -> Lanes:
    """Update one row of a strip, and return its new gains."""
    gain = load(gains, at) + left * right
    store(gains, at, gain)
    return gain


@inline
def update_and_max(gains: Numbers, work: Work, k: int, size: int) -> Number:
    """Add (a[s] - a[r]) * (b[s] - b[r]) to every pair below `size`, and return the largest gain.

    Here a and b are row k of `a_change` and `b_change`.
    """
    a = work.a_change[k]
    b = work.b_change[k]
    nothing = lowest(gains)
    overall = splat(gains, nothing)
    for s in range(0, size, WIDTH):
        strip = cell(0, s)
        a_s = load(a, s)
        b_s = load(b, s)
        # Two running maxima take turns, so that neither waits for its own last result.
        top = other_top = splat(gains, nothing)
        for r in range(0, s, 2):
            at = strip + r * WIDTH
            gain = _add_product(gains, at, a_s - a[r], b_s - b[r])
            top = maximum(top, gain)
            gain = _add_product(gains, at + WIDTH, a_s - a[r + 1], b_s - b[r + 1])
            other_top = maximum(other_top, gain)
        for r in range(s, min(s + WIDTH, size) - 1):
            gain = _add_product(gains, strip + r * WIDTH, a_s - a[r], b_s - b[r])
            top = where(_above_diagonal(r, s), maximum(top, gain), top)
            top, other_top = other_top, top
        top = where(count_from(s) < size, maximum(top, other_top), nothing)
        store(work.column_max, s, top)
        overall = maximum(overall, top)
    return largest(overall)


@helper
def find_max(gains: Numbers, work: Work, size: int) -> Number:
    """The largest gain, by a pass that adds nothing."""
    for s in range(0, size, WIDTH):
        store(work.a_change, (0, s), 0)
    return update_and_max(gains, work, 0, size)


@inline
def prefer_small_pairs(work: Work, n: int) -> None:
    """Make `choose` break ties by the order of the locations."""
    for s in range(0, n, WIDTH):
        store(work.priority, s, count_from(s))


@inline
def _index_of(priorities: NDArray[np.uint32], priority: int) -> int:
    """Where a priority first occurs, or 0 if a halt has left none to be found."""
    for s in range(0, len(priorities), WIDTH):
        found = bits(load(priorities, s) == priority)
        if found:
            return s + first_bit(found)
    return 0


@inline
def choose(gains: Numbers, work: Work, size: int, floor: Number) -> tuple[int, int]:
    """Among the pairs that gain at least `floor`, the first in order of priority.

    That is the location of lowest priority that has such a pair, and its partner of lowest
    priority. A pass over `gains` must have come just before.
    """
    priority = work.priority
    # Each lane's first pair so far, as the lower of its two priorities and the higher.
    lower = higher = splat(priority, _NO_PRIORITY)
    for s in range(0, size, WIDTH):
        has_pair = load(work.column_max, s) >= floor
        if not bits(has_pair):
            continue
        # For each column, the lowest priority among the rows that reach the floor.
        strip = cell(0, s)
        partner = splat(priority, _NO_PRIORITY)
        for r in range(s):
            fits = load(gains, strip + r * WIDTH) >= floor
            partner = where(fits, minimum(partner, priority[r]), partner)
        for r in range(s, min(s + WIDTH, size) - 1):
            fits = (load(gains, strip + r * WIDTH) >= floor) & _above_diagonal(r, s)
            partner = where(fits, minimum(partner, priority[r]), partner)
        own = load(priority, s)
        low, high = minimum(own, partner), maximum(own, partner)
        is_first = has_pair & ((low < lower) | ((low == lower) & (high < higher)))
        lower = where(is_first, low, lower)
        higher = where(is_first, high, higher)
    first = smallest(lower)
    second = smallest(where(lower == first, higher, _NO_PRIORITY))
    return _index_of(priority, first), _index_of(priority, second)
