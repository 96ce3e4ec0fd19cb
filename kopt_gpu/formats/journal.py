"""What a batch job has finished so far, in a file beside its output.

The first line gives the format's version. Each other line is a record: a CRC-32 in hexadecimal, a
space, and JSON. The first record is the job's settings, and each of the rest an answer. Records are
only appended, and each begins with its newline, so one that a kill tore spoils no other.
"""

import contextlib
import json
import os
import sys
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from kopt_gpu.driver.answers import Answer
from kopt_gpu.errors import InputError
from kopt_gpu.formats.output import check_writable

FORMAT_VERSION = 1
_TITLE = b"kopt batch journal "
_FIRST_LINE = _TITLE + str(FORMAT_VERSION).encode()

Record = dict[str, Any]  # as JSON gives it


def path_beside(output: Path) -> Path:
    return output.with_name(f"{output.name}.journal")


def is_begun(output: Path) -> bool:
    """Whether an unfinished job has kept something for this output."""
    try:
        with path_beside(output).open("rb") as file:
            file.readline()
            return _parse(file.readline().rstrip(b"\n")) is not None
    except (OSError, ValueError):
        return False


class Journal:
    """An open journal. It is first written to when there is an answer to keep."""

    def __init__(self, path: Path, file: FileIO) -> None:
        self.path = path
        self._file = file
        self._preamble = b""  # the first line and the settings, until they are written
        self._warned = False
        self.done = False  # whether the output has all that the journal has

        file.seek(0)
        records = self._records_in(file.readall())
        self.settings: Record | None = records[0] if records else None
        self.answers = [_as_answer(record) for record in records[1:]]

    def _records_in(self, data: bytes) -> list[Record]:
        if _FIRST_LINE.startswith(data):  # it is new, or was torn at once
            return []
        first, *lines = data.splitlines()
        if not first.startswith(_TITLE):
            raise InputError(f"{self.path} is not the journal of a job; choose another output")
        if first != _FIRST_LINE:
            raise InputError(
                f"{self.path} was written by a later version of kopt-gpu; upgrade to resume it"
            )
        records = [record for record in map(_parse, lines) if record is not None]
        if records and "seed" not in records[0]:
            raise InputError(f"{self.path} has lost its settings; delete it to begin again")
        return records

    def claim(self, settings: Mapping[str, object]) -> None:
        """Make the journal this job's, unless it is another's."""
        if self.settings is None:
            self._preamble = _FIRST_LINE + _line(settings)
            return
        for name, value in settings.items():
            earlier = self.settings.get(name)
            if earlier != value:
                change = "another input" if name == "input" else f"{name} {json.dumps(earlier)}"
                raise InputError(
                    f"{self.path} holds {len(self.answers):,} results of a job with {change}; "
                    "finish that job, choose another output, or delete the journal to begin again"
                )

    def append(self, answers: Iterable[Answer]) -> None:
        """A full disk must not end the search: there may be room again by its end."""
        lines = b"".join(_line(_as_record(answer)) for answer in answers)
        if not lines:
            return
        try:
            if self._preamble:
                self._file.truncate(0)  # of a torn beginning
                self._write(self._preamble)
                self._preamble = b""
            self._write(lines)
        except OSError as error:
            if not self._warned:
                message = f"cannot write {self.path}: {error.strerror}; the search goes on"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
            self._warned = True

    def _write(self, data: bytes) -> None:
        """With no buffer, so that a kill loses nothing."""
        while data:
            written = self._file.write(data)
            data = data[written:]


@contextlib.contextmanager
def opened(output: Path) -> Iterator[Journal]:
    """The journal for an output. It is removed at the end if it is done, or empty."""
    path = path_beside(output)
    check_writable(path)
    try:
        file = FileIO(path, "a+")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with file:
        _lock(file, output)
        journal = Journal(path, file)
        try:
            yield journal
        finally:
            is_spent = journal.done or file.seek(0, os.SEEK_END) == 0
            file.close()  # Windows cannot remove an open file
            if is_spent:
                path.unlink(missing_ok=True)


def _lock(file: FileIO, output: Path) -> None:
    """Two jobs must not share a journal. The lock ends with the process, however that ends."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"cannot write {output}: another job is at work on it") from None
    except OSError:
        pass  # some network file systems have no locks


def _line(record: Mapping[str, object]) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"\n" + _checksum(text) + b" " + text


def _parse(line: bytes) -> Record | None:
    """None if the line is torn or damaged."""
    checksum, _, text = line.partition(b" ")
    return json.loads(text) if text and checksum == _checksum(text) else None


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)


def _as_record(answer: Answer) -> Record:
    return answer._asdict() | {"solution": answer.solution.tolist()}


def _as_answer(record: Record) -> Answer:
    return Answer(
        number=record["number"],
        solution=np.array(record["solution"], np.int64),
        cost=record["cost"],
        status=record["status"],
    )
