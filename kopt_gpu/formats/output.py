"""Writing files so that nothing is lost, and so that text stays text."""

import csv
import io
import os
import shutil
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from kopt_gpu.errors import InputError


def _temporary(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.tmp")


def check_writable(path: Path) -> None:
    """Refuse now what could not be written after a long search."""
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if path.is_file() or not path.exists():
            probe = _temporary(path.resolve())
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_atomically(path: Path, data: str | bytes) -> None:
    """The file has its old content or its new one, whenever the process dies."""
    check_writable(path)
    data, target = data.encode() if isinstance(data, str) else data, path.resolve()
    partial = _temporary(target)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
            return
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula; an apostrophe keeps it text."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if risky else value


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    out = io.StringIO()
    csv.writer(out).writerows([header, *(map(_cell, row) for row in rows)])
    content = out.getvalue()
    return content if content.isascii() else "\ufeff" + content  # Excel needs the mark to see UTF-8
