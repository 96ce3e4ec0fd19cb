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
from collections.abc import Hashable
from pathlib import Path
from types import FunctionType

import numba
from numba.core import caching, serialize
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature

_ROOT = Path(__file__).parents[1]
_DIGEST_LENGTH = 16  # hex digits: too many to collide, and few enough for a short file name

# The packages that each package's kernels may call. An edit to another does not recompile them.
CALLEES = {
    "qap": ["compiler", "qap"],
    "tsp": ["compiler", "tsp"],
    "eax": ["compiler", "eax", "tsp"],
    "bounds": ["bounds", "compiler", "tsp"],
    "graphs": ["compiler", "graphs"],
}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH]


@functools.cache
def _source_digest(package: str) -> str:
    """A digest of all that a package's kernels may call. An unlisted one may call anything."""
    if package in CALLEES:
        files = list(_ROOT.glob("*.py"))
        for callee in CALLEES[package]:
            files += (_ROOT / callee).rglob("*.py")
    else:
        files = list(_ROOT.rglob("*.py"))
    return _digest(b"".join(file.read_bytes() for file in sorted(files)))


def _first_choice(source: Path) -> Path:
    """The folder that Numba takes if it is writable. In an image it is read-only, but full."""
    if not numba.config.CACHE_DIR:
        return source.parent / "__pycache__"
    subfolder = caching.InTreeCacheLocator.get_suitable_cache_subpath(str(source))
    return Path(numba.config.CACHE_DIR, subfolder)


class _Entries:
    """The files of one kernel, named `kernel.sources.build.nbc`.

    It stands in for Numba's `IndexDataCacheFile`. A key holds the argument types and the CPU.
    """

    def __init__(self, folder: str, function: FunctionType) -> None:
        source = Path(function.__code__.co_filename)
        self.folder = Path(folder)
        self.first_choice = _first_choice(source)
        self.kernel = f"{source.stem}.{function.__name__}"
        self.sources = _source_digest(source.parent.name)

    def load(self, key: Hashable) -> object:
        """What was saved, or None if the file is missing or damaged."""
        name = self._path(key).name
        for folder in self.folder, self.first_choice:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                return pickle.loads((folder / name).read_bytes())
        return None

    def would_save(self, key: Hashable) -> bool:
        """Whether the entry is missing, and could be written."""
        name = self._path(key).name
        is_missing = not any((each / name).exists() for each in (self.folder, self.first_choice))
        return is_missing and os.access(self.folder, os.W_OK)

    def save(self, key: Hashable, data: object) -> None:
        """Write under another name first, so that no process ever reads half a file."""
        self._remove_outdated()
        partial = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(serialize.dumps(data))
            os.replace(partial, self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Hashable) -> Path:
        build = repr((key, sys.version, numba.__version__, numba.config.BOUNDSCHECK))
        return self.folder / f"{self.kernel}.{self.sources}.{_digest(build.encode())}.nbc"

    def _remove_outdated(self) -> None:
        for entry in self.folder.glob(f"{self.kernel}.*.nbc"):
            if self.sources not in entry.name:
                entry.unlink(missing_ok=True)


class _LastResort(caching.InTreeCacheLocator):
    """Where no folder is writable, entries can still be loaded."""

    def ensure_cache_path(self) -> None:
        pass


class _Packer(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _LastResort)


class _Cache(caching.FunctionCache):
    """Numba still chooses the folder, and packs and unpacks the machine code."""

    _impl_class = _Packer

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        self._cache_file = _Entries(self.cache_path, function)

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        # Numba would first import its whole library of compiled functions; loading needs none.
        return self._load_overload(sig, target_context)

    def would_save(self, sig: Signature, target_context: BaseContext) -> bool:
        return self._cache_file.would_save(self._index_key(sig, target_context.codegen()))

    def save_overload(self, sig: Signature, data: CompileResult) -> None:
        with contextlib.suppress(OSError):  # a full disk costs a recompile, not the run
            super().save_overload(sig, data)


def attach_cache(dispatcher: Dispatcher) -> None:
    """Cache the kernel, unless Numba finds no source file for it."""
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _Cache(dispatcher.py_func)
