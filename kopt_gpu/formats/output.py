"""Writing files so that nothing is lost, and so that text stays text."""

import csv
import io
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from kopt_gpu.errors import InputError

# These stand for a file that the process has open, whatever has become of that file's name.
_OPEN_FILE = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/[^/]+/fd/\d+")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# Windows cannot replace a file that is open. A virus scanner lets go of it within these waits.
_WINDOWS_WAIT_SECONDS = (0.01, 0.05, 0.2, 0.5)


def can_rewrite(path: Path) -> bool:
    """Whether each write to the path replaces the one before: it is a regular file, or is new.

    A pipe or a device would get every version, one after another, so write to it only once. The
    same holds for /dev/stdout, even if the shell has sent that to a file.
    """
    return not _is_special(path) and not _OPEN_FILE.fullmatch(os.path.abspath(path))


def check_writable(path: Path) -> None:
    """Refuse now what could not be written after a long search."""
    try:
        if path.is_dir():
            raise _refusal(path, "it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise _refusal(path, "it is read-only")
        if _is_held_open(path):
            raise _refusal(path, "another program has it open")
        if not _is_special(path):
            probe = _temporary_beside(path.resolve())
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise _refusal(path, error.strerror) from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """A regular file has its old content or its new one, whenever the process dies.

    Several threads may write it at once. A pipe or a device is simply written to.
    """
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if _is_special(path):
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)  # resolved, so that a link stays a link
    except OSError as error:
        raise _refusal(path, error.strerror) from None


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table that a spreadsheet shows as it is."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(_never_a_formula, header))
    writer.writerows(map(_never_a_formula, row) for row in rows)
    content = out.getvalue()
    if content.isascii():
        return content
    return "\N{BYTE ORDER MARK}" + content  # Excel needs the mark to see UTF-8


def _is_special(path: Path) -> bool:
    """Whether something other than a regular file is there, such as a pipe or a device."""
    return os.path.exists(path) and not os.path.isfile(path)


def _replace(target: Path, data: bytes) -> None:
    """Write another file, and rename it: that is one step, which is done wholly or not at all."""
    temporary = _temporary_beside(target)
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # or the new name could reach the disk before the data
        if target.exists():
            shutil.copymode(target, temporary)
        _rename(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _rename(temporary: Path, target: Path) -> None:
    for seconds in _WINDOWS_WAIT_SECONDS if sys.platform == "win32" else ():
        try:
            temporary.replace(target)
            return
        except PermissionError:
            time.sleep(seconds)
    temporary.replace(target)


def _is_held_open(path: Path) -> bool:
    """On Windows, a spreadsheet locks the file that it shows."""
    if sys.platform != "win32" or not path.is_file():
        return False
    for seconds in _WINDOWS_WAIT_SECONDS:
        try:
            path.open("r+b").close()
            return False
        except PermissionError:
            time.sleep(seconds)
    return True


def _temporary_beside(path: Path) -> Path:
    """A new name in the same folder, since a rename cannot cross file systems."""
    return path.with_name(f".{os.urandom(16).hex()}.tmp")


def _refusal(path: Path, cause: str | None) -> InputError:
    return InputError(f"cannot write {path}: {cause}")


def _never_a_formula(value: object) -> object:
    """A spreadsheet would run text that begins like a formula; an apostrophe keeps it text."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
