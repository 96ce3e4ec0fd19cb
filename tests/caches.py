"""What the tests compile is kept on disk, as the library's own kernels are.

Each entry's key holds the code that it was made from, so an edit is always compiled anew.
"""

import hashlib
import os
from pathlib import Path

from kopt_cpu.compiler.jit import kernel
from kopt_gpu.formats.output import write_atomically

FOLDER = Path(__file__).parents[1] / ".compiled_cache"


def digest(*texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:32]


def keep_jax_programs():
    """Call it before JAX is imported. The processes that tests start inherit it."""
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(FOLDER / "jax"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def kept_text(key, make):
    """The text that `make()` gave for this key, now or in an earlier run."""
    path = FOLDER / f"{key}.txt"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        write_atomically(path, make())  # other processes share the folder
    return path.read_text("utf-8")


def kept_kernel(function):
    """A test's own kernel. The library keys it by `kopt_cpu` alone, so its file is added."""
    source = Path(function.__code__.co_filename).read_text("utf-8")
    compiled = kernel(function)
    entries = compiled._cache._cache_file
    entries.sources = digest(entries.sources, source)
    return compiled
