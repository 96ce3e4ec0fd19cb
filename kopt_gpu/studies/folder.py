"""A study on disk: its record, a file for each finished part, and the tables made from those.

Each file is written atomically, and the record first. So wherever the process dies, the folder
holds a study that can be resumed.
"""

import importlib
import json
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypedDict

from kopt_gpu.errors import InputError
from kopt_gpu.formats.output import check_writable, csv_text, write_atomically
from kopt_gpu.studies.base import Place
from kopt_gpu.studies.rows import Instance, Row
from kopt_gpu.version import __version__

FORMAT_VERSION = 1
RECORD = "study.json"
_RESULTS = "results.csv"
_SUMMARY = "summary.csv"
_PARTS = "parts"
# Two records are of the same study if they agree in these.
_IDENTITY: tuple[Literal["study", "instances", "settings", "seed"], ...] = (
    "study",
    "instances",
    "settings",
    "seed",
)


class StudyRecord(TypedDict):
    """The content of study.json."""

    format_version: int
    study: str
    instances: list[Instance]
    settings: Row
    seed: int
    versions: dict[str, str]


class Parts(NamedTuple):
    finished: dict[Place, Row]
    unfinished: list[Place]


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
        if version != FORMAT_VERSION:
            raise InputError(
                f"{file} was written by a later version of kopt-gpu; upgrade to read it"
            )
        if any(field not in record for field in _IDENTITY):
            raise foreign
        return record

    def claim(self, record: StudyRecord) -> None:
        """Make the folder this study's, unless it holds another, or files that this one writes."""
        earlier = self.read_record()
        if earlier is None:
            self._check_unused(record["study"])
        else:
            self._check_same(earlier, record)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if earlier is None:
                write_atomically(self.path / RECORD, _as_json(record, indent=2))
            (self.path / _PARTS).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write in {self.path}: {error.strerror}") from None
        check_writable(self.path / _RESULTS)

    def _check_unused(self, study: str) -> None:
        for pattern in _RESULTS, _SUMMARY, _PARTS, _figure_name(study, "*"):
            taken = list(self.path.glob(pattern))
            if taken:
                raise InputError(f"{taken[0]} is not from this study; choose another folder")

    def _check_same(self, earlier: StudyRecord, record: StudyRecord) -> None:
        for field in _IDENTITY:
            if earlier[field] != record[field]:
                raise InputError(
                    f"{self.path} holds a different study (see {field!r} in its {RECORD}); "
                    "choose another folder"
                )

    def _part_file(self, place: Place) -> Path:
        return self.path / _PARTS / f"{place.instance}-{place.cell}-{place.part}.json"

    def _read_part(self, place: Place) -> Row | None:
        """None if it is unfinished. A damaged part counts as that, and so is done again."""
        try:
            part = json.loads(self._part_file(place).read_bytes())
        except (OSError, ValueError):
            return None
        return part if isinstance(part, dict) and "seconds" in part else None

    def write_part(self, place: Place, part: Row) -> None:
        write_atomically(self._part_file(place), _as_json(part))

    def parts(self, places: Iterable[Place]) -> Parts:
        parts = Parts(finished={}, unfinished=[])
        for place in places:
            part = self._read_part(place)
            if part is None:
                parts.unfinished.append(place)
            else:
                parts.finished[place] = part
        return parts

    def write_tables(self, rows: list[Row], summary: list[Row]) -> None:
        write_atomically(self.path / _RESULTS, _as_csv(rows))
        if summary:
            write_atomically(self.path / _SUMMARY, _as_csv(summary))

    def figure_file(self, study: str, stem: str) -> Path:
        return self.path / _figure_name(study, stem)

    def figure_files(self, study: str) -> list[Path]:
        return sorted(self.path.glob(_figure_name(study, "*")))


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
