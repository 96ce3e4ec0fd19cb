"""Whole-array work where the arrays lie: in NumPy, CuPy or JAX. Neither of those two is imported.

While JAX traces a function, no value can be seen. So code that chooses by values asks `surely`,
and takes its most general way if the answer is no; and a check asks `fails`.
"""

import contextlib
import contextvars
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any  # an array of NumPy, JAX or CuPy, which have no type in common

_unseen_faults: contextvars.ContextVar[list[Array]] = contextvars.ContextVar("unseen_faults")


def namespace(array: object) -> ModuleType:
    """The array's library. One that is not loaded has made no array."""
    if isinstance(array, np.ndarray):
        return np
    cupy = sys.modules.get("cupy")
    if cupy is not None and isinstance(array, cupy.ndarray):
        return cupy
    jax = sys.modules.get("jax")
    if jax is not None and isinstance(array, jax.Array):
        return jax.numpy
    return np


def is_traced(array: object) -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(array, jax.core.Tracer)


def surely(condition: Array) -> bool:
    """Whether a condition is seen to hold."""
    return not is_traced(condition) and bool(condition)


def fails(fault: Array) -> bool:
    """Whether a check is seen to fail. One that cannot be seen goes to `unseen_faults`."""
    if not is_traced(fault):
        return bool(fault)
    _unseen_faults.get().append(fault)
    return False


@contextlib.contextmanager
def unseen_faults() -> Iterator[list[Array]]:
    """A list that gets the traced verdict of each check, for the caller to act on."""
    token = _unseen_faults.set([])
    try:
        yield _unseen_faults.get()
    finally:
        _unseen_faults.reset(token)


def to_host(array: Array) -> np.ndarray:
    xp = namespace(array)
    if xp.__name__ != "cupy":
        return np.asarray(array)
    # A copy that itself waited for the stream's kernels would hold up every other thread's copies.
    xp.cuda.get_current_stream(array.device.id).synchronize()
    host: np.ndarray = array.get()
    return host


def to_library(xp: ModuleType, array: Array) -> Array:
    """The array in a library, and for CuPy on the current GPU. It is copied only if need be."""
    if xp is np:
        return to_host(array)
    if xp.__name__ != "cupy" or not isinstance(array, np.ndarray):
        return xp.asarray(array)
    # `asarray` would first copy it to pinned memory, which takes as long as the transfer.
    on_gpu = xp.empty(array.shape, array.dtype)
    on_gpu.set(array)
    return on_gpu


def put(array: Array, index: Array | tuple[Array, ...], values: Array) -> Array:
    """The array after array[index] = values. It may be overwritten."""
    if not isinstance(array, np.ndarray) and hasattr(array, "at"):
        return array.at[index].set(values)
    array[index] = values
    return array


def along_rows(values: Array, places: Array) -> Array:
    """values[..., places] row by row. One row of `values` serves all those of `places`."""
    width = values.shape[-1]
    if values.size == width:
        return values.ravel().take(places)
    row_starts = namespace(places).arange(0, values.size, width)
    return values.ravel().take(places + row_starts[:, None])  # much faster than two indices


def inverse(permutations: Array) -> Array:
    """Of a permutation, or of each row."""
    xp = namespace(permutations)
    n = permutations.shape[-1]
    rows = permutations.reshape(-1, n)
    targets = rows + xp.arange(0, rows.size, n)[:, None]
    return put(xp.empty(rows.size, np.int64), targets, xp.arange(n)).reshape(permutations.shape)


def stable_order(keys: Array) -> Array:
    """A stable `argsort` along the last axis. CuPy and JAX have no other by default."""
    xp = namespace(keys)
    return np.argsort(keys, kind="stable") if xp is np else xp.argsort(keys, axis=-1)


@contextlib.contextmanager
def on_device_of(array: Array) -> Iterator[None]:
    """For work on a CuPy array, whose GPU need not be the current one. It waits for that work.

    Then other threads, which have other streams, may read what it made.
    """
    xp = namespace(array)
    if xp.__name__ != "cupy":
        yield
        return
    with array.device:
        yield
        xp.cuda.get_current_stream().synchronize()
