"""A counter-based generator: two rounds of a 32-bit mixer, so every backend computes the same.

A key is two uint32 words, along the last axis. `draw(key, i)` is its i-th number and
`fold(key, i)` its i-th child key. Run i of a seed has the key fold(seed's key, i). Its child 0
gives the random start, and its later children drive the search.
"""

import hashlib
from typing import Any

import numpy as np

Array = Any


def _mix(x: Array) -> Array:
    x = (x ^ (x >> 16)) * np.uint32(0x21F0AAAD)
    x = (x ^ (x >> 15)) * np.uint32(0x735A2D97)
    return x ^ (x >> 15)


def draw(keys: Array, counter: Array | int) -> Array:
    """32 random bits. For one key, different counters never give the same bits."""
    counter = np.uint32(counter) if isinstance(counter, int) else counter.astype(np.uint32)
    return _mix(_mix(counter + keys[..., 0]) ^ keys[..., 1])


def fold(xp: Any, keys: Array, counter: Array | int) -> Array:
    return xp.stack([draw(keys, 2 * counter), draw(keys, 2 * counter + 1)], axis=-1)


def below(keys: Array, counter: Array | int, limit: int) -> Array:
    """Numbers in range(limit): the high word of a 32-bit product."""
    return (draw(keys, counter).astype(np.int64) * limit) >> 32


def shuffle(xp: Any, keys: Array, n: int) -> Array:
    """range(n) sorted by its draws: a random permutation for each key."""
    return xp.argsort(draw(keys[:, None], xp.arange(n)), axis=1)


def random_starts(xp: Any, keys: Array, n: int) -> Array:
    return shuffle(xp, fold(xp, keys, 0), n)


def run_keys(seed: int, runs: np.ndarray) -> np.ndarray:
    digest = hashlib.sha256(str(seed).encode()).digest()
    keys: np.ndarray = fold(np, np.frombuffer(digest[:8], "<u4")[None], runs)
    return keys
