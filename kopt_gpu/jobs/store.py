"""A folder in which a job keeps its results as they come.

It holds one SQLite database, with one table. A row is a *part*: some consecutive results of a
*series*, as NumPy's `.npz`, whose checksums show any damage that SQLite itself would not.
"""

import contextlib
import io
import json
import os
import sqlite3
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from kopt_gpu.errors import InputError

FORMAT_VERSION = 1
FILE = "store.sqlite"
_APPLICATION = int.from_bytes(b"kopt")
_TABLE = """CREATE TABLE parts (series TEXT, first INTEGER, count INTEGER, data BLOB,
    PRIMARY KEY (series, first, count))"""
_JOB = "job"  # the series that says whose store it is

Arrays = dict[str, np.ndarray]
Facts = dict[str, Any]  # as JSON holds them
Location = str | os.PathLike[str]


class CannotWrite(InputError):
    """The disk is full, for example. All that was stored before is safe."""

    def __init__(self, folder: Path, cause: object) -> None:
        self.refusal = f"cannot write {folder}: {cause}"
        super().__init__(f"{self.refusal}; the same call resumes once that is mended")


class Store:
    """One thread may use it at a time. A part is on disk, whole, when `put` returns."""

    def __init__(self, folder: Path, in_memory: bool = False) -> None:
        """For reading. A folder with no database, or a blank one, gives an empty store."""
        self.folder = folder
        is_there = not in_memory and (folder / FILE).exists()
        self._connect(folder / FILE if is_there else ":memory:")
        with self._closed_on_error():
            if self._is_blank():
                self._connection.close()
                self._connect(":memory:")
                self._ask(_TABLE)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def _connect(self, file: Path | str) -> None:
        with _explained(self.folder):
            self._connection = sqlite3.connect(
                file, timeout=0, isolation_level=None, check_same_thread=False
            )

    @contextlib.contextmanager
    def _closed_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._connection.close()
            raise

    def _ask(self, statement: str, *values: object) -> list[Any]:
        with _explained(self.folder):
            return self._connection.execute(statement, values).fetchall()

    def _is_blank(self) -> bool:
        """It refuses a database that is not blank, unless it is a store that we can read."""
        if not self._ask("SELECT name FROM sqlite_master"):
            return True
        if self._ask("PRAGMA application_id") != [(_APPLICATION,)]:
            raise InputError(f"{self.folder / FILE} is not the store of a job; choose another")
        if self._ask("PRAGMA user_version") != [(FORMAT_VERSION,)]:
            raise InputError(
                f"{self.folder} was written by a later version of kopt-gpu; upgrade to read it"
            )
        return False

    @property
    def job(self) -> Facts | None:
        return self.get_facts(_JOB, range(1)) if self.spans(_JOB) else None

    def claim(self, job: Mapping[str, object]) -> None:
        """Make the store this job's, unless it has another's results."""
        earlier = self.job
        if earlier is None or not self.results():
            self.put_facts(_JOB, range(1), job)
            return
        for name, value in json.loads(_as_json(job)).items():
            if earlier.get(name) != value:
                raise other_job(self.folder, self.results(), name, earlier.get(name))

    def results(self) -> int:
        """How many it holds, in all series."""
        return int(self._ask("SELECT total(count) FROM parts WHERE series != ?", _JOB)[0][0])

    def spans(self, series: str) -> list[range]:
        """Of a series' parts, by their first numbers. They may overlap."""
        rows = self._ask("SELECT first, count FROM parts WHERE series = ? ORDER BY 1, 2", series)
        return [range(first, first + count) for first, count in rows]

    def put(self, series: str, span: range, arrays: Mapping[str, np.ndarray]) -> None:
        data = io.BytesIO()
        key = series, span.start, len(span)
        named: dict[str, Any] = {name: _narrowed(array) for name, array in arrays.items()}
        np.savez(data, key=np.bytes_(_as_json([*key, list(named)])), **named)
        self._ask("INSERT OR REPLACE INTO parts VALUES (?, ?, ?, ?)", *key, data.getvalue())

    def get(self, series: str, span: range) -> Arrays:
        """Integers come back as int64."""
        key = series, span.start, len(span)
        rows = self._ask("SELECT data FROM parts WHERE (series, first, count) = (?, ?, ?)", *key)
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(rows[0][0])) as file:
                arrays = {name: _widened(file[name]) for name in file.files}
            if arrays.pop("key").item().decode() != _as_json([*key, list(arrays)]):
                raise ValueError("it is not the part that was asked for")
        except (zipfile.BadZipFile, LookupError, ValueError, TypeError, EOFError, RuntimeError):
            raise _damaged(self.folder, "a part fails its checks") from None
        return arrays

    def put_facts(self, series: str, span: range, facts: Mapping[str, object]) -> None:
        self.put(series, span, {"json": np.array(_as_json(facts).encode())})

    def get_facts(self, series: str, span: range) -> Facts:
        facts: Facts = json.loads(self.get(series, span)["json"].item())
        return facts


class JobStore(Store):
    """For writing. No other job can open it meanwhile. If it is left empty, it is removed."""

    def __init__(self, location: Location) -> None:
        self.folder = _as_path(location)
        self._made_folder = not self.folder.exists()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CannotWrite(self.folder, error.strerror) from None
        self._connect(self.folder / FILE)
        with self._closed_on_error():
            self._lock()

    def _lock(self) -> None:
        """The lock ends with the process. With it, the log needs no shared memory, as NFS asks."""
        self._ask("PRAGMA locking_mode = EXCLUSIVE")
        self._ask("BEGIN EXCLUSIVE")
        if self._is_blank():
            self._ask(f"PRAGMA application_id = {_APPLICATION}")
            self._ask(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._ask(_TABLE)
        self._ask("COMMIT")
        self._ask("PRAGMA journal_mode = WAL")
        self._ask("PRAGMA synchronous = NORMAL")  # no part waits for the disk, and none is torn

    def __exit__(self, *_: object) -> None:
        """With no log, it can be read where it cannot be written. A full disk may prevent that."""
        with contextlib.closing(self._connection), contextlib.suppress(InputError):
            self._ask("PRAGMA journal_mode = DELETE")
            if not self.results():
                self.discard(remove_folder=self._made_folder)

    def discard(self, remove_folder: bool = True) -> None:
        self._connection.close()  # Windows cannot remove an open file
        with contextlib.suppress(OSError):
            (self.folder / FILE).unlink()
            if remove_folder:
                self.folder.rmdir()


def other_job(path: Path, results: int, name: str, earlier: object) -> InputError:
    """For a job that differs from the stored one in the fact of this name."""
    is_digest = name in ("input", "problem", "initial")
    change = f"another {name}" if is_digest else f"{name} {json.dumps(earlier)}"
    return InputError(
        f"{path} holds {results:,} results of a job with {change}; "
        "go on with that job, choose another place, or delete this one to begin again"
    )


def _as_path(location: Location) -> Path:
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"store must be the path of a folder, not {location!r}")
    return Path(location)


def _as_json(value: object) -> str:
    """NumPy's numbers are written as Python's."""
    return json.dumps(value, default=lambda number: number.item())


def _narrowed(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind != "i" or not array.size or array.min() < 0:
        return array
    return array.astype(np.min_scalar_type(array.max()))


def _widened(array: np.ndarray) -> np.ndarray:
    return array.astype(np.int64) if array.dtype.kind in "iu" else array


def _damaged(folder: Path, cause: object) -> InputError:
    return InputError(
        f"{folder / FILE} is damaged ({cause}); restore it, or delete it to begin again"
    )


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        kind = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").partition("_")[0]
        if kind in ("BUSY", "LOCKED"):
            raise InputError(f"cannot open {folder}: another job is at work on it") from None
        if kind in ("FULL", "IOERR", "READONLY", "CANTOPEN", "PERM"):
            raise CannotWrite(folder, error) from None
        raise _damaged(folder, error) from None
