"""Compile a kernel in another process, which leaves it in the cache for this one.

Numba compiles one function at a time in a process. The other is a new interpreter that runs only
this module, so it neither forks among threads nor imports the user's program again.
"""

import contextlib
import os
import pickle
import pkgutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numba
from numba.core.dispatcher import Dispatcher


def start(
    kernel: Dispatcher, example_arguments: Callable[[], Sequence[object]]
) -> subprocess.Popen[bytes] | None:
    """None if there is no need, or no way. Whatever else fails, the kernel compiles when called."""
    # In an application that embeds Python, the executable is the application.
    if kernel.signatures or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    signature = tuple(map(kernel.typeof_pyval, example_arguments()))
    if not kernel._cache.would_save(signature, kernel.targetctx):
        return None
    name = f"{kernel.py_func.__module__}:{kernel.py_func.__name__}"
    variables = {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
    }
    with contextlib.suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, name, pickle.dumps(signature).hex()],
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    return None


if __name__ == "__main__":
    pkgutil.resolve_name(sys.argv[1]).compile(pickle.loads(bytes.fromhex(sys.argv[2])))
    os._exit(0)  # to free the compiler's objects one by one would keep the other process waiting
