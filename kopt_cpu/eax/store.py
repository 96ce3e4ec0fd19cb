"""How a child is kept until selection: as its changes to parent A (§3.2).

A thread's store is an array of children, one after another. Each is a header and then its changes.
"""

from kopt_cpu.compiler.jit import inline

# The header of a child.
GAIN = 0  # how much shorter it is than parent A
DISTANCE = 1  # ΔD of Eq. 5
END = 2  # where its changes end, and the next child begins
HEADER = 3

# A change is one number: an edge's lower city, its higher city, and in the last bit one of these.
REMOVED = 0
ADDED = 1

_CITY_BITS = 32
_CITY_MASK = (1 << _CITY_BITS) - 1


@inline
def pack(low: int, high: int, action: int) -> int:
    return (low << _CITY_BITS | high) << 1 | action


@inline
def unpack(change: int) -> tuple[int, int, int]:
    """The edge's lower city, its higher city, and 1 if it was added or -1 if it was removed."""
    edge = change >> 1
    return edge >> _CITY_BITS, edge & _CITY_MASK, 2 * (change & 1) - 1


@inline
def brood_room(n: int, children: int) -> int:
    """The most that a pair's children can take up. Each may replace all its n edges."""
    return children * (HEADER + 2 * n + 1)  # `undo` writes one change beyond the last
