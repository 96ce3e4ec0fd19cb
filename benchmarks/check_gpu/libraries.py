"""Array functions, called with the GPU's arrays of each library."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import kopt_gpu as kopt
from check_gpu import problems

Call = Callable[..., Any]  # an array function, which lacks its arrays


def installed() -> list[str]:
    return [name for name in ("cupy", "torch", "jax") if importlib.util.find_spec(name)]


def polishing(n: int, count: int) -> tuple[Call, list[np.ndarray]]:
    return kopt.ops.improve_tours, [_orders(n, count), problems.points(n, count).astype(np.float32)]


def assigning(n: int, count: int) -> tuple[Call, list[np.ndarray]]:
    problem = kopt.taillard(n)
    return kopt.ops.improve_assignments, [_orders(n, count), problem.distance, problem.flow]


def _orders(n: int, count: int) -> np.ndarray:
    return np.random.default_rng(n).random((count, n)).argsort(axis=1)


def prepared(library: str, function: Call, arrays: list[np.ndarray]) -> Callable[[], Any]:
    """A call on arrays that are on the device already. It waits for the result, and leaves it."""
    if library == "jax":
        import jax

        call = partial(jax.jit(function), *map(jax.numpy.asarray, arrays))
        return lambda: call().block_until_ready()
    if library == "torch":
        import torch

        device = "cuda" if torch.cuda.is_available() else "cpu"
        call = partial(function, *(torch.tensor(array, device=device) for array in arrays))
        return lambda: _after(call(), torch.get_device_module(device).synchronize)
    if library == "cupy":
        import cupy

        call = partial(function, *map(cupy.asarray, arrays))
        return lambda: _after(call(), cupy.cuda.get_current_stream().synchronize)
    return partial(function, *arrays)


def _after(result: Any, wait: Callable[[], None]) -> Any:
    wait()
    return result
