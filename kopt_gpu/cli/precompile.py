"""kopt doctor --compile: run every rehearsal, and see that what it compiles is kept."""

import os
import sys
from collections.abc import Callable

from numba.core import event

from kopt_gpu.cli.rehearsals import rehearsals
from kopt_gpu.cli.terminal import line
from kopt_gpu.errors import InputError


def compile_everything() -> None:
    line("", "Compiling for this CPU. The first time, this takes a minute or two.")
    folders: list[str] = []
    for kind, form, rehearse in rehearsals():
        sys.stdout.flush()  # a build log must show what came before a long wait
        new = _folders_of_new_kernels(rehearse)
        line(kind, f"{form}: {len(new)} compiled" if new else f"{form}: ready")
        folders += new
    if folders:
        line("cache", f"{len(folders)} kernels were added under {os.path.commonpath(folders)}")
    else:
        line("cache", "it had every kernel already")


def _folders_of_new_kernels(rehearse: Callable[[], None]) -> list[str]:
    """Where each kernel was saved that the rehearsal had to compile."""
    with event.install_recorder("numba:compile") as recorder:
        rehearse()
    compiled = [each.data["dispatcher"] for _, each in recorder.buffer if each.is_end]
    # Numba also compiles parts of its own library, into our kernels.
    kernels = [each for each in compiled if each.py_func.__module__.startswith("kopt_cpu.")]
    folders = [kernel.stats.cache_path for kernel in kernels]
    if not all(
        folder and os.path.isdir(folder) and os.access(folder, os.W_OK) for folder in folders
    ):
        raise InputError("no folder for compiled code can be written; name one in NUMBA_CACHE_DIR")
    return folders
