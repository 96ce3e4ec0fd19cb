"""A study on disk: its record, a file for each finished part, and what is made from those."""

import contextlib
import importlib
import json
import platform
from pathlib import Path
from typing import Any

from kopt_gpu.errors import InputError
from kopt_gpu.formats.output import csv_text, write_atomically
from kopt_gpu.studies.base import Row
from kopt_gpu.version import __version__

FORMAT_VERSION = 1
RECORD = "study.json"
_IDENTITY = ("study", "instances", "settings", "seed")


def new_record(study: str, instances: list[Row], settings: Row, seed: int) -> Row:
    versions = {
        name: importlib.import_module(name).__version__ for name in ("numpy", "numba", "scipy")
    }
    versions |= {"kopt-gpu": __version__, "python": platform.python_version()}
    identity = dict(zip(_IDENTITY, (study, instances, settings, seed), strict=True))
    return {"format_version": FORMAT_VERSION, **identity, "versions": versions}


def _as_json(value: Row, **options: Any) -> str:
    return json.dumps(value, default=lambda number: number.item(), **options) + "\n"


def read_record(folder: Path) -> Row | None:
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] == FORMAT_VERSION:
            return {**record, **{name: record[name] for name in _IDENTITY}}
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not the record of a study; choose another folder") from None
    raise InputError(f"{path} was written by a later version of kopt-gpu; upgrade to read it")


def claim(folder: Path, record: Row) -> None:
    """Make the folder this study's, unless it holds another or files that this one would write."""
    if (found := read_record(folder)) is not None:
        if differing := [name for name in _IDENTITY if found[name] != record[name]]:
            raise InputError(
                f"{folder} holds a different study (see {differing[0]!r} in its {RECORD}); "
                "choose another folder"
            )
    else:
        patterns = "results.csv", "summary.csv", "parts", f"{record['study']}-*.png"
        if taken := [path for pattern in patterns for path in folder.glob(pattern)]:
            raise InputError(f"{taken[0]} is not from this study; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if found is None:
            write_atomically(folder / RECORD, _as_json(record, indent=2))
        (folder / "parts").mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def _part_path(folder: Path, place: tuple[int, ...]) -> Path:
    return folder / "parts" / f"{'-'.join(map(str, place))}.json"


def read_part(folder: Path, place: tuple[int, ...]) -> Row | None:
    """`place` is (instance, cell, part). A damaged part counts as not yet done."""
    with contextlib.suppress(OSError, ValueError):
        part = json.loads(_part_path(folder, place).read_bytes())
        return part if isinstance(part, dict) and "seconds" in part else None
    return None


def write_part(folder: Path, place: tuple[int, ...], part: Row) -> None:
    write_atomically(_part_path(folder, place), _as_json(part))


def columns_of(rows: list[Row]) -> list[Row]:
    return [{k: v for k, v in row.items() if not isinstance(v, list)} for row in rows]


def write_table(path: Path, rows: list[Row]) -> None:
    rows = columns_of(rows)
    write_atomically(path, csv_text(list(rows[0]), (row.values() for row in rows)))
