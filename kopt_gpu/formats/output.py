"""Writing files so that nothing is lost, and so that text stays text."""

import csv
import io
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from kopt_gpu.errors import InputError

# These stand for a file that the process has open, whatever has become of that file's name.
_OPEN_FILE = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/[^/]+/fd/\d+")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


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
    writer.writerow(header)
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
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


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
