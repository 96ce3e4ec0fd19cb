"""A study on disk: its record, the store of its runs, and the tables made from those.

Each file is written atomically, and the record first. So wherever the process dies, the folder
holds a study that can be resumed.
"""

import importlib
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from kopt_gpu.errors import InputError
from kopt_gpu.formats.output import check_writable, csv_text, write_atomically
from kopt_gpu.studies.rows import Instance, Row
from kopt_gpu.version import __version__

FORMAT_VERSION = 2
RECORD = "study.json"
_RESULTS = "results.csv"
_SUMMARY = "summary.csv"
_FIELDS = ("study", "instances", "settings", "seed")
_AMOUNTS = ("count", "seconds")  # the settings that may be raised


class StudyRecord(TypedDict):
    """The content of study.json."""

    format_version: int
    study: str
    instances: list[Instance]
    settings: Row
    seed: int
    versions: dict[str, str]


def new_record(study: str, instances: list[Instance], settings: Row, seed: int) -> StudyRecord:
    libraries = ("numpy", "numba", "scipy")
    versions = {name: importlib.import_module(name).__version__ for name in libraries}
    versions["kopt-gpu"] = __version__
    versions["python"] = platform.python_version()
    return StudyRecord(
        format_version=FORMAT_VERSION,
        study=study,
        instances=instances,
        settings=settings,
        seed=seed,
        versions=versions,
    )


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def tables(self) -> list[Path]:
        return [self.path / _RESULTS, self.path / _SUMMARY]

    def read_record(self) -> StudyRecord | None:
        """None if there is none."""
        file = self.path / RECORD
        foreign = InputError(f"{file} is not the record of a study; choose another folder")
        try:
            record: StudyRecord = json.loads(file.read_bytes())
            version = record["format_version"]
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise foreign from None
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{file} was written by a later version of kopt-gpu; upgrade to read it"
            )
        if any(field not in record for field in _FIELDS):
            raise foreign
        return record

    def check(self, record: StudyRecord) -> None:
        """Refuse a folder that holds another study, or files that this one writes."""
        earlier = self.read_record()
        if earlier is None:
            self._check_unused(record["study"])
            return
        field = _first_conflict(earlier, json.loads(_as_json(record)))
        if field is not None:
            raise InputError(
                f"{self.path} holds a different study (see {field!r} in its {RECORD}); choose "
                "another folder. A study may gain runs, instances and values, but may lose none"
            )

    def write_record(self, record: StudyRecord) -> None:
        write_atomically(self.path / RECORD, _as_json(record, indent=2))
        check_writable(self.path / _RESULTS)

    def _check_unused(self, study: str) -> None:
        for pattern in _RESULTS, _SUMMARY, _figure_name(study, "*"):
            taken = list(self.path.glob(pattern))
            if taken:
                raise InputError(f"{taken[0]} is not from this study; choose another folder")

    def write_tables(self, rows: list[Row], summary: list[Row]) -> None:
        write_atomically(self.path / _RESULTS, _as_csv(rows))
        if summary:
            write_atomically(self.path / _SUMMARY, _as_csv(summary))

    def figure_file(self, study: str, stem: str) -> Path:
        return self.path / _figure_name(study, stem)

    def figure_files(self, study: str) -> list[Path]:
        return sorted(self.path.glob(_figure_name(study, "*")))


def _first_conflict(earlier: StudyRecord, record: StudyRecord) -> str | None:
    """The first field in which a study is neither the earlier one nor an extension of it."""
    if earlier["study"] != record["study"]:
        return "study"
    if earlier["seed"] != record["seed"]:
        return "seed"
    digests = {instance["digest"] for instance in record["instances"]}
    if any(instance["digest"] not in digests for instance in earlier["instances"]):
        return "instances"
    for name, old in earlier["settings"].items():
        if not _extends(name, old, record["settings"].get(name)):
            return name
    return None


def may_grow(setting: str, value: object) -> bool:
    return isinstance(value, list) or setting in _AMOUNTS


def _extends(setting: str, old: Any, new: Any) -> bool:
    if isinstance(old, list):
        return all(value in new for value in old)
    if setting in _AMOUNTS and None not in (old, new):
        return bool(new >= old)
    return bool(new == old)


def columns_of(rows: list[Row]) -> list[Row]:
    """The rows as a table has them: without the lists, which are for the figures."""
    return [
        {column: value for column, value in row.items() if not isinstance(value, list)}
        for row in rows
    ]


def _figure_name(study: str, stem: str) -> str:
    return f"{study}-{stem}.png"


def _as_csv(rows: list[Row]) -> str:
    table = columns_of(rows)
    header = list(table[0])
    return csv_text(header, (row.values() for row in table))


def _as_json(value: Mapping[str, object], indent: int | None = None) -> str:
    """NumPy's numbers are written as Python's."""
    return json.dumps(value, default=lambda number: number.item(), indent=indent) + "\n"
