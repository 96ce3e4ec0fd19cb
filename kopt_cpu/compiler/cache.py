"""The disk cache of compiled kernels.

Numba's own cache misses an edit to a callee in another file, raises where no folder is writable,
and has an index that two first runs can scramble. This one keys each entry by all the sources that
a kernel can call, and keeps one file for each entry.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_ROOT = Path(__file__).parents[1]
_CALLEES = {"qap": ["qap"], "tsp": ["tsp"], "eax": ["eax", "tsp"]}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@functools.cache
def _source_digest(package: str) -> str:
    folders = [".", "compiler", *_CALLEES.get(package, [])]
    files = sorted(file for folder in folders for file in (_ROOT / folder).glob("*.py"))
    return _digest(b"".join(file.read_bytes() for file in files))


class _Entries:
    """The files of one kernel, named `kernel.sources.signature.nbc`."""

    def __init__(self, folder: str, function: Any) -> None:
        source = Path(function.__code__.co_filename)
        self.folder = Path(folder)
        self.kernel = f"{source.stem}.{function.__name__}"
        self.sources = _source_digest(source.parent.name)

    def _path(self, key: Any) -> Path:
        build = (key, sys.version, numba.__version__, numba.config.BOUNDSCHECK)
        return self.folder / f"{self.kernel}.{self.sources}.{_digest(repr(build).encode())}.nbc"

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, data: Any) -> None:
        for old in self.folder.glob(f"{self.kernel}.*.nbc"):
            if self.sources not in old.name:
                old.unlink(missing_ok=True)
        partial = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(serialize.dumps(data))
            os.replace(partial, self._path(key))
        finally:
            partial.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Entries(self.cache_path, function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole library of compiled functions; loading needs none.
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs a recompile, not the run
            super().save_overload(sig, data)


def attach_cache(dispatcher: Any) -> Any:
    """Cache the kernel if some folder is writable. If none is, each process compiles it."""
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher
