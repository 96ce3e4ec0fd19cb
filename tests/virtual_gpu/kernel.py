"""Compiles translated kernels with gcc, and runs them."""

import ctypes
import functools
import hashlib
import logging
import math
import os
import re
import subprocess
import tempfile
from ctypes import c_char_p, c_uint32, c_uint64, c_void_p
from pathlib import Path

import numpy as np

from virtual_gpu.ptx import Module, Translation
from virtual_gpu.records import GPU, Launch

HERE = Path(__file__).parent
GCC = (
    "gcc -shared -fPIC -fno-plt -fwrapv -fno-strict-aliasing -ffp-contract=off -fcf-protection=none"
)
# Some of CuPy's kernels race on purpose, as a scatter does. Only its integer matmul has no prefix.
CUPY_KERNEL = re.compile(r"cupyx?_|_Z\d+_tensordot_core_")
COUNTS = [
    "warp_instructions",
    "barriers",
    "shared_loads",
    "shared_stores",
    "global_loads",
    "global_stores",
]
Shape = tuple[int, int, int]


class Finding(ctypes.Structure):
    _fields_ = (("what", c_char_p), ("line", c_uint32), ("other_line", c_uint32))


class LaunchState(ctypes.Structure):
    """`Launch` in runtime.h."""

    _fields_ = (
        *((name, c_void_p) for name in ("kernel", "arguments", "module_data", "allocations")),
        ("allocation_count", c_uint64),
        ("grid", c_uint64 * 3),
        ("block", c_uint64 * 3),
        *((name, c_uint64) for name in ("shared_bytes", "basic_blocks", "race_granule")),
        *((name, c_uint64) for name in (*COUNTS, "races", "faults")),
        ("findings", Finding * 8),
    )


def cache_folder() -> Path:
    if chosen := os.environ.get("VIRTUAL_GPU_CACHE"):
        Path(chosen).mkdir(parents=True, exist_ok=True)
        return Path(chosen).resolve()
    folder = Path(tempfile.gettempdir(), f"virtual_gpu-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():  # code is loaded from it
        raise PermissionError(f"{folder} belongs to another user; set VIRTUAL_GPU_CACHE")
    return folder


def build(source: str, *options: str) -> str:
    """The path of a shared library, compiled now unless it is in the cache."""
    runtime_sources = (path.read_text() for path in sorted(HERE.glob("*.[ch]")))
    key = hashlib.sha256("\0".join([source, GCC, *options, *runtime_sources]).encode())
    library = cache_folder() / f"{key.hexdigest()[:32]}.so"
    if not library.exists():
        partial = library.with_suffix(f".{os.getpid()}")  # other processes may share the cache
        command = [*GCC.split(), f"-I{HERE}", "-xc", "-", "-xnone", *options, "-lm", f"-o{partial}"]
        result = subprocess.run(command, input=source, text=True, capture_output=True)
        if result.returncode:
            raise RuntimeError(f"gcc failed:\n{result.stderr[:2000]}")
        partial.replace(library)
    return str(library)


@functools.cache
def runtime() -> ctypes.CDLL:
    source = '#include "runtime.c"\n#include "checks.c"'
    library = ctypes.CDLL(build(source, "-O2", "-fno-semantic-interposition"))
    library.run_launch.restype = ctypes.c_bool
    return library


translated = functools.cache(Translation)


class Kernel:
    def __init__(self, module: Module, module_data: int, name: str, device: int) -> None:
        self.module = module
        self.module_data = module_data
        self.name = name
        self.device = device
        self.dynamic_shared_limit: int | None = None
        bounds = re.search(r"\.maxntid([\d\s,]+)", module.functions[name]["directives"])
        self.max_threads = math.prod(map(int, bounds[1].split(","))) if bounds else 1024

    @functools.cached_property
    def translation(self) -> Translation:
        return translated(self.module, self.name)

    @functools.cached_property
    def _entry(self) -> c_void_p:
        library = ctypes.CDLL(build(self.translation.source, "-O1", runtime()._name))
        return ctypes.cast(library.kernel, c_void_p)

    def run(
        self,
        gpu: GPU,
        grid: Shape,
        block: Shape,
        shared: int,
        stream: int,
        arguments: int,
        ranges: np.ndarray,
    ) -> None:
        """Runs a launch, which may touch the (start, size) `ranges`, and records it in `gpu`."""
        code = self.translation
        shared += code.static_shared_bytes
        state = LaunchState(
            self._entry, arguments, self.module_data, ranges.ctypes.data, len(ranges)
        )
        state.grid = grid
        state.block = block
        state.shared_bytes = shared
        state.basic_blocks = len(code.basic_blocks)
        state.race_granule = 0 if CUPY_KERNEL.match(self.name) else code.smallest_access
        finished = runtime().run_launch(ctypes.byref(state))

        launch = Launch(
            name=self.name,
            device=self.device,
            stream=stream,
            blocks=math.prod(grid),
            threads=math.prod(block),
            shared_bytes=shared,
            **{name: getattr(state, name) for name in COUNTS},
        )
        gpu.launches.append(launch)
        gpu.races += state.races
        gpu.faults += state.faults
        reports = [self._describe(finding) for finding in state.findings if finding.what]
        for report in reports:
            if report not in gpu.reports:
                gpu.reports.append(report)
                logging.getLogger(__package__).warning(report)
        if not finished:
            raise RuntimeError(reports[0])

    def _describe(self, finding: Finding) -> str:
        lines = filter(None, (finding.line, finding.other_line))
        places = " and ".join(f"`{self.translation.statements[line]}`" for line in lines)
        return f"{self.name}: {finding.what.decode()}, at {places}"
