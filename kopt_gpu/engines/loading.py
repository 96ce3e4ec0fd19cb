"""The engine of a device. It is imported when it is first asked for, since that is slow."""

import functools
import importlib
from typing import cast

from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.protocol import Engine

_MODULES = {"numpy": "arrays", "jax": "arrays", "numba": "numba", "cupy": "cuda"}


def engine_of(device: Device) -> Engine:
    return _imported("traced" if device.traces else _MODULES[device.backend])


@functools.cache
def _imported(module: str) -> Engine:
    return cast("Engine", importlib.import_module(f"kopt_gpu.engines.{module}"))
