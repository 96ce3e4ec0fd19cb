"""Size limits, checked before anything large is allocated."""

import contextlib
import os
from pathlib import Path

from kopt_gpu.errors import InputError

MAX_QAP = 16_000
MAX_TSP_MATRIX = 40_000
MAX_TSP_POINTS = 50_000_000


def memory_bytes() -> int:
    """The memory of this machine, or of its container if that is less."""
    sizes = [1 << 62]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes":
        with contextlib.suppress(ValueError, OSError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)


def check_memory(what: str, size: int) -> None:
    if size > 1 << 28 and size > (limit := memory_bytes()):
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and there is {limit / 1e9:,.1f} GB"
        )


def _check(what: str, n: int, most: int, size: int) -> None:
    if n > most:
        raise InputError(f"{what} of size {n:,} is over the limit of {most:,}")
    check_memory(f"{what} of size {n:,}", size)


def check_qap(n: int) -> None:
    _check("a QAP", n, MAX_QAP, 100 * n * n)


def check_tsp_matrix(n: int) -> None:
    _check("a distance matrix", n, MAX_TSP_MATRIX, 48 * n * n)


def check_tsp_points(n: int) -> None:
    _check("a TSP", n, MAX_TSP_POINTS, 800 * n)
