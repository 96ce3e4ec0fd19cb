"""A file's name and its bytes, whatever its format."""

import contextlib
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from kopt_gpu.checks import limits
from kopt_gpu.errors import InputError

File = str | os.PathLike[str]

DOCUMENT_SUFFIXES = (".gpx", ".kml", ".xml", ".geojson", ".json")
MAX_DOCUMENT_BYTES = 2 * 10**9

_GZIP_MARK = b"\x1f\x8b"
# Bytes of memory that are asked for each byte of a file: its text, words and numbers coexist.
_MEMORY_PER_BYTE = 12
# A small gzip file can unpack to any size, so the memory is checked after each piece.
_PIECE_BYTES = 1 << 24


@contextlib.contextmanager
def naming(path: File) -> Iterator[Path]:
    """Put the file's name before any complaint about it."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"a file name is needed, not {path!r:.40}")
    try:
        yield Path(path).expanduser()
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def suffix_of(path: Path) -> str:
    """The suffix that tells the format: ".tsp" for "A280.TSP.gz"."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem_of(path: Path) -> str:
    """The name of what the file holds: "a280" for "a280.tsp.gz"."""
    return Path(path.name.removesuffix(".gz")).stem


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        _check_size("reading it", path, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(error.strerror or "cannot be read") from None
    return _unpacked(data, path) if data.startswith(_GZIP_MARK) else data


def check_document_size(size: int) -> None:
    if size > MAX_DOCUMENT_BYTES:
        raise InputError(f"it is over the limit of {MAX_DOCUMENT_BYTES:,} bytes for XML and JSON")


def _check_size(what: str, path: Path, size: int) -> None:
    if suffix_of(path) in DOCUMENT_SUFFIXES:
        check_document_size(size)
    limits.check_memory(what, _MEMORY_PER_BYTE * size)


def _unpacked(data: bytes, path: Path) -> bytes:
    pieces = []
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            while piece := packed.read(_PIECE_BYTES):
                pieces.append(piece)
                _check_size("unpacking it", path, sum(map(len, pieces)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error})") from None
    return b"".join(pieces)
