"""A counter-based generator: two rounds of a 32-bit mixer, so every backend computes the same.

A key is two uint32 words, along the last axis. `draw(key, i)` is its i-th number and
`fold(key, i)` its i-th child key. Run i of a seed has the key fold(seed's key, i). Its child 0
gives the random start, and its later children drive the search.

`kopt_cpu.rng` and the CUDA kernels compute the same numbers. Every seeded result depends on them.
"""

import functools
import hashlib
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from kopt_gpu.kernels.arrays import Array

_START_CHILD = 0
_KEY_BYTES = 8
_WORD = 0xFFFFFFFF
_ROUNDS = (16, 0x21F0AAAD), (15, 0x735A2D97)  # of the mixer: a shift and a factor
_LAST_SHIFT = 15


def _mix(x: Array) -> Array:
    """A one-to-one map of 32-bit words, in which each bit of the result depends on all of x."""
    for shift, factor in _ROUNDS:
        x = (x ^ (x >> shift)) * np.uint32(factor)
    return x ^ (x >> _LAST_SHIFT)


def draw(keys: Array, counter: Array | int) -> Array:
    """32 random bits. For one key, different counters never give the same bits."""
    word = np.uint32(counter) if isinstance(counter, int) else counter.astype(np.uint32)
    first_round = _mix(word + keys[..., 0])
    return _mix(first_round ^ keys[..., 1])


def fold(xp: ModuleType, keys: Array, counter: Array | int) -> Array:
    """Each key's child with this number."""
    words = [draw(keys, 2 * counter), draw(keys, 2 * counter + 1)]
    return xp.stack(words, axis=-1)


def below(keys: Array, counter: Array | int, limit: int) -> Array:
    """Numbers in range(limit): the high word of a 32-bit product."""
    return (draw(keys, counter).astype(np.int64) * limit) >> 32


def shuffle(xp: ModuleType, keys: Array, n: int) -> Array:
    """range(n) sorted by its draws: a random permutation for each key."""
    draws = draw(keys[:, None], xp.arange(n))
    return xp.argsort(draws, axis=1)


def random_starts(xp: ModuleType, keys: Array, n: int) -> Array:
    """The permutation that each key's run starts from."""
    return shuffle(xp, fold(xp, keys, _START_CHILD), n)


@functools.lru_cache(maxsize=1)  # a loop of array functions asks again and again
def seed_key(seed: int) -> np.ndarray:
    """As a row of keys. The hash lets a seed be of any size."""
    digest = hashlib.sha256(str(seed).encode()).digest()
    return np.frombuffer(digest[:_KEY_BYTES], "<u4")[None]


def run_keys(seed: int, runs: Sequence[int] | np.ndarray) -> np.ndarray:
    """The keys of the runs with these numbers: `fold` of the seed's key, in half the operations."""
    if len(runs) == 1:
        return _key_of_run(seed, int(runs[0]))
    numbers = np.arange(runs.start, runs.stop) if isinstance(runs, range) else np.asarray(runs)
    keys: np.ndarray = draw(seed_key(seed), np.stack([2 * numbers, 2 * numbers + 1], axis=1))
    return keys


def _key_of_run(seed: int, run: int) -> np.ndarray:
    """In Python's own integers, which for two words are ten times as fast as arrays."""

    def mix(x: int) -> int:
        for shift, factor in _ROUNDS:
            x = (x ^ (x >> shift)) * factor & _WORD
        return x ^ (x >> _LAST_SHIFT)

    ((first, second),) = seed_key(seed).tolist()
    words = [mix(mix((counter + first) & _WORD) ^ second) for counter in (2 * run, 2 * run + 1)]
    return np.array([words], np.uint32)
