"""The GPU under test: setting it up in a process, what it is, and how busy it was."""

import contextlib
import importlib.metadata
import os
import platform
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kopt_gpu.engines import devices

_TESTS = Path(__file__).resolve().parents[2] / "tests"
_SAMPLE_MILLISECONDS = 100
_LIBRARIES = ("numpy", "numba", "jax", "torch")

_virtual_gpu: Any = None  # its record, in a rehearsal


def set_up(rehearsal: bool) -> None:
    """For each process that uses the GPU."""
    global _virtual_gpu
    devices.share_gpu_memory()
    if rehearsal:
        sys.path.append(str(_TESTS))
        import virtual_gpu

        os.environ["JAX_PLATFORMS"] = "cpu"
        _virtual_gpu = virtual_gpu.install()


def description() -> list[str]:
    gpus = devices.find("cupy")  # first, because it says what to install
    import cupy

    cards = []
    for number, gpu in enumerate(gpus):
        card = cupy.cuda.Device(number)
        multiprocessors = card.attributes["MultiProcessorCount"]
        cards.append(f"{gpu.name}, sm_{card.compute_capability}, {multiprocessors} multiprocessors")
    driver = cupy.cuda.runtime.driverGetVersion()
    versions = [
        f"driver for CUDA {driver // 1000}.{driver % 1000 // 10}",
        f"NVRTC {'.'.join(map(str, cupy.cuda.nvrtc.getVersion()))}",
        f"cupy {cupy.__version__}",
        f"Python {platform.python_version()}",
    ]
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{library} {importlib.metadata.version(library)}")
    return ["; ".join(cards), ", ".join(versions)]


class Busy:
    """The share of some time in which the GPU ran a kernel, or None if nothing can tell."""

    share: float | None = None

    def __str__(self) -> str:
        return "?" if self.share is None else f"{self.share:.0%}"


def watching() -> contextlib.AbstractContextManager[Busy]:
    if _virtual_gpu is not None:
        return _watching_launches()
    return _watching_driver() if shutil.which("nvidia-smi") else contextlib.nullcontext(Busy())


@contextlib.contextmanager
def _watching_launches() -> Iterator[Busy]:
    busy = Busy()
    _virtual_gpu.reset()
    began = time.perf_counter()
    yield busy
    busy.share = _virtual_gpu.seconds / (time.perf_counter() - began)


@contextlib.contextmanager
def _watching_driver() -> Iterator[Busy]:
    """The driver's own count sees the kernels of every library."""
    import cupy

    busy = Busy()
    command = [
        "nvidia-smi",
        f"--id={cupy.cuda.Device(0).pci_bus_id}",
        "--query-gpu=utilization.gpu",
        "--format=csv,noheader,nounits",
        f"--loop-ms={_SAMPLE_MILLISECONDS}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sampler:
        try:
            yield busy
        finally:
            sampler.terminate()
        busy.share = later_share(sampler.communicate()[0])


def later_share(samples: str) -> float | None:
    """From lines of percentages. Each looks back by up to a second, so the first half is stale."""
    percents = [int(line) for line in samples.split() if line.isdigit()]
    return statistics.median(percents[len(percents) // 2 :]) / 100 if percents else None
