"""The journal that `kopt batch` kept beside its output before it had a store. It is only read.

The first line gives the format's version. Each other line is a record: a CRC-32 in hexadecimal, a
space, and JSON. The first record is the job's settings, and each of the rest an answer.
"""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kopt_gpu.driver.answers import Kept
from kopt_gpu.errors import InputError
from kopt_gpu.jobs.store import Facts

_FIRST_LINE = b"kopt batch journal 1"


class Journal(NamedTuple):
    path: Path
    settings: Facts
    records: list[Facts]

    def answers(self) -> Iterator[Kept]:
        """One at a time, since their problems may differ in size."""
        for record in self.records:
            yield Kept(
                numbers=np.array([record["number"]]),
                solutions=np.array([record["solution"]], np.int64),
                costs=np.array([record["cost"]]),
                finished=np.array([record["status"] != "time_limit"]),
                optimal=np.array([record["status"] == "optimal"]),
                seconds=np.zeros(1),
                backend=np.array(""),
            )


def path_beside(output: Path) -> Path:
    return output.with_name(f"{output.name}.journal")


def read_beside(output: Path) -> Journal | None:
    """None if there is none with a whole record. Any other file of that name is left alone."""
    path = path_beside(output)
    try:
        first, *lines = path.read_bytes().split(b"\n")
    except (FileNotFoundError, IsADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    records = [record for record in map(_parse, lines) if record is not None]
    if first != _FIRST_LINE or not records:
        return None
    if "seed" not in records[0]:
        raise InputError(f"{path} has lost its settings; delete it to begin again")
    return Journal(path, settings=records[0], records=records[1:])


def _parse(line: bytes) -> Facts | None:
    """None if the line is torn or damaged."""
    checksum, _, text = line.partition(b" ")
    return json.loads(text) if text and checksum == b"%08x" % zlib.crc32(text) else None
