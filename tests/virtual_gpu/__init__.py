"""Runs real CuPy, and the PTX that NVRTC compiles for it, on the CPU.

See docs/design/gpu-kernels.md.

The PTX is translated to C, and run with a coroutine for each CUDA thread. PTX that the translator
does not know is refused by name: add it to opcodes.py. Add missing CUDA calls to driver.py.
"""

import importlib.metadata
import os
import platform
import shutil
import sys

from virtual_gpu.driver import Driver
from virtual_gpu.entry_points import replace_driver, replace_runtime
from virtual_gpu.kernel import cache_folder
from virtual_gpu.libraries import replace_libraries
from virtual_gpu.records import GPU, Launch

__all__ = ["GPU", "Launch", "install", "install_driver", "obstacle"]

CUDA_VERSION = 13000
CUPY_VERSION = "14.2.0"  # entry_points.py patches this wheel's code; the Makefile installs it


def obstacle() -> str | None:
    """Why the virtual GPU cannot run on this machine, or None if it can."""
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        return "the virtual GPU needs Linux on x86-64"
    if not (shutil.which("gcc") and shutil.which("nm")):
        return "the virtual GPU needs gcc and nm"
    try:
        importlib.metadata.version("nvidia-cuda-nvrtc")
        version = importlib.metadata.version("cupy-cuda13x")
    except importlib.metadata.PackageNotFoundError:
        version = None
    if version != CUPY_VERSION:
        return f"the virtual GPU needs CuPy {CUPY_VERSION} and NVRTC: make install-cuda-checks"
    return None


def install(devices: int = 1, memory: int = 1 << 30) -> GPU:
    """Gives this process `devices` virtual GPUs, with `memory` bytes each."""
    return install_driver(devices, memory).gpu


def install_driver(devices: int, memory: int) -> Driver:
    """As `install`. The driver's `devices`, `capacity` and `shared_limit` may be changed later."""
    if "cupy" in sys.modules:
        raise RuntimeError("call virtual_gpu.install() once, before CuPy is imported")
    os.environ.update(
        CUPY_COMPILE_WITH_PTX="1",
        CUPY_CACHE_DIR=str(cache_folder() / "cupy"),
        CUPY_ACCELERATORS="",  # CUB ships as machine code
    )
    driver = Driver(GPU(), devices, memory, version=CUDA_VERSION)
    replace_driver(driver.address_of)
    replace_runtime(driver.address_of)
    replace_libraries(driver)
    return driver
