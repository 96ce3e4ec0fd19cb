"""Best known costs of published instances, found by their data and never by their names."""

import csv
import functools
import hashlib
from pathlib import Path

import numpy as np

TABLE = Path(__file__).with_name("best_known.csv")


def fingerprint(kind: str, *arrays: np.ndarray) -> str:
    digest = hashlib.sha256(kind.encode())
    for array in arrays:
        digest.update(f"{array.dtype.kind}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
    return digest.hexdigest()[:20]


@functools.cache
def _values() -> dict[str, int]:
    with TABLE.open(encoding="ascii", newline="") as file:
        return {row["fingerprint"]: int(row["best_known"]) for row in csv.DictReader(file)}


def look_up(key: str | None) -> int | None:
    return None if key is None else _values().get(key)


def gap_percent(cost: float, best: float | None) -> float | None:
    if best is None or (best == 0 and cost != 0):
        return None
    return 100 * (cost - best) / best if best else 0.0
