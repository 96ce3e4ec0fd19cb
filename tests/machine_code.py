"""What a kernel needs of a real GPU, from NVRTC's assembler. It takes no GPU and no driver."""

import functools
import os
import re
from typing import NamedTuple

import caches

from kopt_gpu.kernels.cuda import Program

# The most shared memory that a block can have, on each architecture that is checked.
SHARED_LIMITS = {"sm_75": 64 * 1024, "sm_80": 163 * 1024, "sm_90": 227 * 1024, "sm_120": 99 * 1024}
ARCHITECTURES = tuple(SHARED_LIMITS)


class Resources(NamedTuple):
    registers: int  # of a thread
    spilled_bytes: int  # stored and loaded
    static_shared_bytes: int


def resources(program: Program, architecture: str) -> Resources:
    source = program.source()
    options = [*program.all_options(), f"-arch={architecture}", "--ptxas-options=-v"]
    key = caches.digest(source, program.name, *options, _load_nvrtc())
    log = caches.kept_text(key, lambda: _assembler_log(source, program.name, options))

    def numbers_before(words: str) -> list[int]:
        return [int(number) for number in re.findall(rf"(\d+) {words}", log)]

    assert numbers_before("bytes spill"), log
    return Resources(
        registers=max(numbers_before("registers")),
        spilled_bytes=sum(numbers_before("bytes spill")),
        static_shared_bytes=sum(numbers_before("bytes smem")),
    )


@functools.cache
def _load_nvrtc() -> str:
    """Load the compiler, and return what tells it from any other build."""
    from cuda.pathfinder import load_nvidia_dynamic_lib

    path = load_nvidia_dynamic_lib("nvrtc").abs_path
    return f"{path} {os.path.getsize(path)} {os.path.getmtime(path)}"


def _assembler_log(source: str, name: str, options: list[str]) -> str:
    from cupy.cuda import nvrtc

    handle = nvrtc.createProgram(source, "kernel.cu", [], [])
    nvrtc.addNameExpression(handle, name)
    try:
        nvrtc.compileProgram(handle, options)
        assert nvrtc.getCUBIN(handle).startswith(b"\x7fELF")
        return nvrtc.getProgramLog(handle)
    except nvrtc.NVRTCError as error:
        raise RuntimeError(nvrtc.getProgramLog(handle)) from error
    finally:
        nvrtc.destroyProgram(handle)
