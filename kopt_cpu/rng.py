"""The counter-based generator of `kopt_gpu.kernels.rng`, for scalars and for lanes.

A key is two 32-bit words. `draw(key, i)` is its i-th number and `fold(key, i)` its i-th child key.
"""

import numpy as np

from kopt_cpu.compiler.jit import Array, Number, helper, inline
from kopt_cpu.compiler.lanes import WIDTH, bit_count, bits, count_from, load, store, where

Key = tuple[int, int]
TOP = 0xFFFFFFFF


@inline
def _mix(x: Number) -> Number:
    x = ((x ^ (x >> 16)) * 0x21F0AAAD) & TOP
    x = ((x ^ (x >> 15)) * 0x735A2D97) & TOP
    return x ^ (x >> 15)


@inline
def draw(key: Key, counter: Number) -> Number:
    """32 random bits. For one key, different counters never give the same bits."""
    return _mix(_mix((counter + key[0]) & TOP) ^ key[1])


@inline
def fold(key: Key, counter: int) -> Key:
    return draw(key, 2 * counter), draw(key, 2 * counter + 1)


@inline
def key_at(keys: Array, row: int) -> tuple[Number, Number]:
    return np.int64(keys[row, 0]), np.int64(keys[row, 1])


@inline
def below(key: Key, counter: int, limit: int) -> int:
    """A number in range(limit)."""
    return (draw(key, counter) * limit) >> 32


@helper
def shuffle(key: Key, n: int, draws: Array, out: Array) -> None:
    """Sort range(n) by its draws into `out`. Counting smaller draws needs no branch."""
    for s in range(0, n, WIDTH):
        store(draws, s, where(count_from(s) < n, draw(key, count_from(s)), TOP))
    for i in range(n):
        rank = 0
        for s in range(0, n, WIDTH):
            rank += bit_count(bits(load(draws, s) < draws[i]))
        out[rank] = i
