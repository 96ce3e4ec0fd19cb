"""The table of all runs of a call or a study, as CSV."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats.output import check_writable, csv_text, write_atomically


def check(path: Path) -> None:
    """Refuse now what could not be written after a long search."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"cannot write {path}: name the table of runs .csv")
    check_writable(path)


def write(path: Path, table: Mapping[str, np.ndarray]) -> None:
    """Seconds that are unknown are left empty."""
    seconds = table["seconds"]
    known = np.where(np.isnan(seconds), None, seconds.round(9))  # type: ignore[call-overload]
    columns = (column.tolist() for column in {**table, "seconds": known}.values())
    write_atomically(path, csv_text(list(table), zip(*columns, strict=True)))
