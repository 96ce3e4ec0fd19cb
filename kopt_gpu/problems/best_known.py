"""Best known costs of published instances, found by their data and never by their names."""

import csv
import functools
import hashlib
from pathlib import Path

import numpy as np

TABLE = Path(__file__).with_name("best_known.csv")
LARGEST_QAP = 256  # the size of tai256c; a larger problem is not in the table, so is not hashed
_FINGERPRINT_DIGITS = 20


def fingerprint(kind: str, *arrays: np.ndarray) -> str:
    """A hash that is the same on every machine. It is stored in files, so it must never change."""
    digest = hashlib.sha256(kind.encode())
    for array in arrays:
        little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        digest.update(f"{array.dtype.kind}{array.shape}".encode())
        digest.update(little_endian.data)
    return digest.hexdigest()[:_FINGERPRINT_DIGITS]


@functools.cache
def _costs_by_fingerprint() -> dict[str, int]:
    with TABLE.open(encoding="ascii", newline="") as file:
        return {row["fingerprint"]: int(row["best_known"]) for row in csv.DictReader(file)}


def look_up(key: str | None) -> int | None:
    """The best known cost for a fingerprint, if it is that of a published instance."""
    if key is None:
        return None
    return _costs_by_fingerprint().get(key)


def gap_percent(cost: float, best: float | None) -> float | None:
    """How far `cost` is above `best`. None if there is no best, or no percentage can say it."""
    if best is None:
        return None
    if best == 0:
        return 0.0 if cost == 0 else None
    return 100 * (cost - best) / best
