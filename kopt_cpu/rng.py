"""The counter-based generator of `kopt_gpu.kernels.rng`, for scalars and for lanes.

A key is two 32-bit words. `draw(key, i)` is its i-th number and `fold(key, i)` its i-th child key.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, Lanes, bit_count, bits, count_from, load, store, where

Key = tuple[int, int]
Words = TypeVar("Words", int, Lanes)  # one 32-bit word, or one in each lane

# The largest draw. Scalars have 64 bits here, so `& TOP` cuts them to the 32 of other backends.
TOP = 0xFFFFFFFF


@inline
def _mix(x: Words) -> Words:
    """Scramble 32 bits. Each step can be undone, so different inputs give different outputs."""
    x = ((x ^ (x >> 16)) * 0x21F0AAAD) & TOP
    x = ((x ^ (x >> 15)) * 0x735A2D97) & TOP
    return x ^ (x >> 15)


@inline
def draw(key: Key, counter: Words) -> Words:
    """32 random bits. For one key, different counters never give the same bits."""
    mixed = _mix((counter + key[0]) & TOP)
    return _mix(mixed ^ key[1])


@inline
def fold(key: Key, counter: int) -> Key:
    """A child key, with random numbers of its own."""
    return draw(key, 2 * counter), draw(key, 2 * counter + 1)


@inline
def key_at(keys: NDArray[np.uint32], row: int) -> Key:
    """A row of `keys`, as a key."""
    # In Numba, int() would keep the 32 bits.
    return np.int64(keys[row, 0]), np.int64(keys[row, 1])  # type: ignore[return-value]


@inline
def below(key: Key, counter: int, limit: int) -> int:
    """A number in range(limit): the high word of a draw times the limit."""
    return (draw(key, counter) * limit) >> 32


@helper
def shuffle(key: Key, n: int, draws: NDArray[np.uint32], out: NDArray[np.int32]) -> None:
    """Sort range(n) by its draws into `out`. `draws` is scratch, padded to whole vectors.

    No two draws are equal, so a number's place is the count of smaller draws. That needs no branch.
    """
    for first in range(0, n, WIDTH):
        counters = count_from(first)
        store(draws, first, where(counters < n, draw(key, counters), TOP))
    for i in range(n):
        place = 0
        for first in range(0, n, WIDTH):
            place += bit_count(bits(load(draws, first) < draws[i]))
        out[place] = i


@inline
def uniform(key: Key, counter: int) -> float:
    """A number from 0 up to 1."""
    return draw(key, counter) / (TOP + 1)


@kernel
def fill_run_keys(seed_keys: NDArray[np.uint32], out: NDArray[np.uint32]) -> None:
    """Row i gets child i of the one key in `seed_keys`."""
    for run in range(len(out)):
        out[run, 0], out[run, 1] = fold(key_at(seed_keys, 0), run)
