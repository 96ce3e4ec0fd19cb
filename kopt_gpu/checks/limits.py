"""Size limits, checked before anything large is allocated."""

from kopt_gpu.checks.memory import memory_bytes
from kopt_gpu.errors import InputError

MAX_QAP = 16_000
MAX_SPARSE_QAP = 5_000_000
MAX_TSP_MATRIX = 40_000
MAX_TSP_POINTS = 50_000_000
MOST_INTEGER_SUM = 2**61  # repeated entries are added and some are doubled, within 64 bits

# The memory that a problem asks for, with its core and a search's own arrays.
_QAP_BYTES_PER_CELL = 100
_SPARSE_QAP_BYTES_PER_NODE = 400
_SPARSE_QAP_BYTES_PER_ENTRY = 100
_PLACEMENT_BYTES_PER_NODE = 1000
_PLACEMENT_BYTES_PER_ENTRY = 200
_TSP_BYTES_PER_CELL = 48
_TSP_BYTES_PER_POINT = 800
_BATCH_BYTES_PER_ENTRY = 48  # only a few of a batch's instances are searched at a time

# Asking for the machine's memory reads files, which is not worth it for sizes that fit anywhere.
_ALWAYS_FITS_BYTES = 256 << 20


def check_memory(what: str, size: int) -> None:
    """Refuse `what` if its `size` in bytes is more than this process may use."""
    if size <= _ALWAYS_FITS_BYTES:
        return
    memory = memory_bytes()
    if size > memory:
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, "
            f"and this process may use {memory / 1e9:,.1f} GB"
        )


def check_qap(n: int) -> None:
    _check_problem("a QAP", n, most=MAX_QAP, size=_QAP_BYTES_PER_CELL * n * n)


def fits_dense_qap(n: int) -> bool:
    """Whether `check_qap` would pass."""
    try:
        check_qap(n)
    except InputError:
        return False
    return True


def check_sparse_qap(n: int, entries: int = 0) -> None:
    """For matrices that store so many entries in all."""
    size = _SPARSE_QAP_BYTES_PER_NODE * n + _SPARSE_QAP_BYTES_PER_ENTRY * entries
    _check_problem("a sparse QAP", n, most=MAX_SPARSE_QAP, size=size)


def check_points(n: int, entries: int = 0) -> None:
    """For a QAP's points, beside a sparse matrix that stores so many entries."""
    size = _PLACEMENT_BYTES_PER_NODE * n + _PLACEMENT_BYTES_PER_ENTRY * entries
    _check_problem("a QAP of points", n, most=MAX_SPARSE_QAP, size=size)


def check_tsp_matrix(n: int) -> None:
    _check_problem("a distance matrix", n, most=MAX_TSP_MATRIX, size=_TSP_BYTES_PER_CELL * n * n)


def check_tsp_points(n: int) -> None:
    _check_problem("a TSP", n, most=MAX_TSP_POINTS, size=_TSP_BYTES_PER_POINT * n)


def check_batch(instances: int, entries: int) -> None:
    """For instances whose largest array has so many entries."""
    check_memory(f"a batch of {instances:,}", _BATCH_BYTES_PER_ENTRY * instances * entries)


def _check_problem(what: str, n: int, *, most: int, size: int) -> None:
    if n > most:
        raise InputError(f"{what} of size {n:,} is over the limit of {most:,}")
    check_memory(f"{what} of size {n:,}", size)
