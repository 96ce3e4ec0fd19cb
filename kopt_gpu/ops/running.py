"""An array function's search, on rows that lie on the host, on a GPU or in JAX's trace."""

import functools
import itertools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.job import finish
from kopt_gpu.kernels.libraries import Array, namespace, to_host
from kopt_gpu.kernels.metrics import Kind as Metric
from kopt_gpu.methods import Method, choose
from kopt_gpu.ops.jobs import capacity, job_for, keys_for
from kopt_gpu.ops.kinds import Kind, compiled
from kopt_gpu.ops.operands import Named, Operands
from kopt_gpu.problems import TSP, Core, Renumbering, TSPCore
from kopt_gpu.problems.tsp import fixed_point

# Descents of so many cells, as runs × n², take a few milliseconds. Less is not worth a thread.
_CELLS_PER_THREAD = 250_000


def are_permutations(rows: Array) -> Array:
    xp = namespace(rows)
    return (xp.sort(rows, axis=1) == xp.arange(rows.shape[1])).all(axis=1)


def checked_rows(kind: Kind, operands: Operands) -> Array:
    """As int64. Only the verdict leaves a device, and the first bad row."""
    if isinstance(operands.rows, np.ndarray):
        rows = compiled().as_kernels_read(operands.rows)
        bad = compiled().first_bad_row(rows)
    else:
        rows = operands.rows.astype(np.int64)
        valid = are_permutations(rows)
        bad = len(rows) if valid.all() else int(valid.argmin())
    if bad < len(rows):
        name = operands.name_of_row(bad)
        inputs.check_each_once(name, to_host(rows[bad]), rows.shape[1], kind.entry)
    return rows


def checked_problems(kind: Kind, tables: Named, method: Method[Core]) -> Renumbering[Core]:
    problems = kind.problems(tables)
    core = problems.core
    if isinstance(core, TSPCore) and core.rule.kind == Metric.DIRECTED:
        choose.check_takes_asymmetric(method)
    return problems


def costs(kind: Kind, operands: Operands, dtype: np.dtype) -> Array:
    """Where values can be seen. They are refused unless they fit `dtype`, if it is an integer's."""
    found = kind.costs(operands.tables, checked_rows(kind, operands))
    if dtype.kind == "i" and found.dtype.kind != "i":
        raise fixed_point.too_large()
    return found


def best_of_all(kind: Kind, tables: Named, rows: Array) -> Array:
    """For problems that are too small for any search. Tours are listed as a search's are."""
    xp = namespace(rows)
    orders = itertools.permutations(range(rows.shape[1]))
    every = xp.asarray([order for order in orders if kind.solves is not TSP or order[0] == 0])
    of_each = [kind.costs(tables, xp.tile(order, (len(rows), 1))) for order in every]
    return every[xp.stack(of_each, axis=1).argmin(axis=1)]


def improved(
    kind: Kind, operands: Operands, method: Method[Core], seed: int, threads: int | None
) -> Array:
    """Where values can be seen. `threads` is for the host."""
    rows = checked_rows(kind, operands)
    count, n = rows.shape
    if choose.is_too_small_to_search(kind.solves, n):
        return best_of_all(kind, operands.tables, rows)
    problems = checked_problems(kind, operands.tables, method)
    clock = Clock()
    if isinstance(rows, np.ndarray):
        device = devices.find("numba")[0]
        keys = compiled().run_keys(seed, count)
        lanes = _threads_for(method, problems.core, count, threads)
    else:
        device = devices.gpu_numbered(rows.device.id)
        keys = keys_for(method, device, seed, range(count))
        lanes = 0
    size = min(math.ceil(count / max(lanes, 1)), capacity(method, problems.core, device))
    if size == count and not lanes:
        return search(method, problems, keys, rows, device, clock)

    def search_part(first: int) -> Array:
        runs = slice(first, first + size)
        own = problems.several(runs) if len(problems.cores) > 1 else problems
        return search(method, own, keys[runs], rows[runs], device, clock)

    return namespace(rows).concatenate(_each(search_part, range(0, count, size), lanes, clock))


def _threads_for(method: Method[Core], core: Core, count: int, threads: int | None) -> int:
    """0 means the caller's own thread, for work too short for Ctrl-C to matter."""
    sample = method.sample(core, None)
    wanted = int(count * core.n**2 / (sample.share if sample else 1) / _CELLS_PER_THREAD)
    return min(wanted, devices.thread_count(threads), count) if wanted > 1 else 0


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """New threads would start on the caller's core. A forked process needs a pool of its own."""
    return ThreadPoolExecutor(devices.thread_count(None), "array-functions")


def _each(work: Callable[[int], Array], firsts: range, threads: int, clock: Clock) -> list[Array]:
    if not threads:
        return list(map(work, firsts))
    shares = np.array_split(firsts, min(threads, len(firsts)))
    try:
        found = _pool(os.getpid()).map(lambda share: list(map(work, share)), shares)
        return list(itertools.chain.from_iterable(found))
    finally:
        clock.stop()  # after Ctrl-C, the searches would go on


def search(
    method: Method[Core],
    problems: Renumbering[Core],
    keys: Array,
    rows: Array,
    device: Device,
    clock: Clock,
) -> Array:
    """One job, to its end."""
    last = finish(method.search(job_for(method, problems, keys, rows, device, clock)))
    return rows if last is None else problems.decode(last.solutions)
