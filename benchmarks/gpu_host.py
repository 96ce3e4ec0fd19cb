"""What the host does for each run of a batch on a GPU, as if launches took no time.

The virtual GPU does a call once, and then replays its answers. A call with few runs is subtracted
from one with many, which leaves out what a call costs once. Copies to and from the GPU count.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from check_gpu import problems
from common import print_machine, print_row, print_table_head, seconds_of
from virtual_gpu.driver import Driver

import kopt_gpu as kopt

_SHARE_OF_A_CORE = 1 / 20
_COPIES = 4
_FEW = 16  # runs
_REPEATS = 60  # the quickest counts
_DESCENT = kopt.OrOpt(kicks=0)


class _Call(NamedTuple):
    run: Callable[..., object]  # it takes a backend
    data: list[np.ndarray]  # what differs from run to run, and must pass through the host


def _tours(n: int, runs: int) -> np.ndarray:
    return np.random.default_rng(0).random((runs, n)).argsort(axis=1)


def _restarts(make: Callable[[int], Any], method: Any, runs: int) -> _Call:
    run = partial(kopt.restarts, make(1)[0], method, count=runs, seed=1, threads=1)
    return _Call(run, [np.zeros(runs)])


def _many(make: Callable[[int], Any], method: Any, runs: int, form: str = "batch") -> _Call:
    batch = make(runs)
    tables = [
        getattr(batch, name, None) for name in ("coordinates", "distances", "distance", "flow")
    ]
    tours = _tours(batch.n, runs)
    given = list(batch) if form == "list" else batch
    initial = tours if form == "starts" else None
    run = partial(kopt.solve_many, given, method, seed=1, initial=initial, threads=1)
    return _Call(run, [tours, *(table for table in tables if table is not None)])


def _float_qaps(n: int, count: int) -> Any:
    return kopt.QAP.batch(*np.random.default_rng(0).random((2, count, n, n)))


def _rows() -> dict[str, tuple[Callable[[int], _Call], int]]:
    """Each with as many runs as the virtual GPU does in some seconds, and as go in one part."""

    def tsps(form: str, n: int) -> Callable[[int], Any]:
        return partial(problems.tsps, form, n)

    def qaps(n: int) -> Callable[[int], Any]:
        return partial(problems.qaps, "float32", True, n)

    one_way = tsps("asymmetric", 60)
    plane = tsps("euclidean", 80)
    return {
        "restarts, 2opt, 120 cities": (partial(_restarts, tsps("EUC_2D", 120), "2opt"), 400),
        "restarts, BI2LS, n = 36": (partial(_restarts, qaps(36), "bi2ls"), 800),
        "batch, 2opt, 80 cities": (partial(_many, plane, "2opt"), 200),
        "batch, or-opt descent, 80 cities": (partial(_many, plane, _DESCENT), 200),
        "batch, BI2LS, n = 36": (partial(_many, qaps(36), "bi2ls"), 400),
        "batch, 2opt, 80 cities, given starts": (partial(_many, plane, "2opt", form="starts"), 200),
        "batch, 2opt, 20 cities": (partial(_many, tsps("EUC_2D", 20), "2opt"), 1000),
        "batch, 2opt, 300 cities": (partial(_many, tsps("EUC_2D", 300), "2opt"), 30),
        "batch, 2opt, paths of 60 cities": (partial(_many, tsps("path", 60), "2opt"), 200),
        "batch, 2opt, 60 cities on a globe": (partial(_many, tsps("GEO", 60), "2opt"), 150),
        "batch, 2opt, matrices of 60": (partial(_many, tsps("matrix", 60), "2opt"), 200),
        "batch, or-opt descent, one-way, 60": (partial(_many, one_way, _DESCENT), 150),
        "batch, BI2LS, n = 12": (partial(_many, qaps(12), "bi2ls"), 800),
        "batch, BI2LS, floats, n = 50": (partial(_many, partial(_float_qaps, 50), "bi2ls"), 150),
        "list, 2opt, 80 cities": (partial(_many, plane, "2opt", form="list"), 200),
        "list, BI2LS, n = 36": (partial(_many, qaps(36), "bi2ls", form="list"), 400),
    }


def _tape_of(driver: Driver, call: _Call) -> list[bytes]:
    driver.tape = tape = []
    call.run(backend="cupy")
    driver.tape = None
    return tape


def _microseconds(driver: Driver, make: Callable[[int], _Call], runs: int) -> np.ndarray:
    """For each further run: on the host beside a GPU, on one core, and to copy the data."""
    tapes = {count: _tape_of(driver, make(count)) for count in (_FEW, _FEW + runs)}

    def on_host(count: int, call: _Call) -> None:
        driver.replay = iter(tapes[count])
        call.run(backend="cupy")
        driver.replay = None

    def further(work: Callable[[int, _Call], object], repeats: int) -> float:
        """Each call has new problems. The first of the three only warms the caches."""
        seconds = []
        for _ in range(repeats):
            calls = [(count, make(count)) for count in (_FEW, _FEW, _FEW + runs)]
            seconds.append([seconds_of(partial(work, *call)) for call in calls])
        _, few, many = np.min(seconds, axis=0)
        return 1e6 * (many - few) / runs

    return np.array(
        [
            further(on_host, _REPEATS),
            further(lambda _, call: call.run(backend="numba"), repeats=5),
            further(lambda _, call: [array.copy() for array in call.data], repeats=5),
        ]
    )


def print_host_times(driver: Driver) -> None:
    kopt.solve(kopt.taillard(4), "bi2ls", backend="cupy")  # the first use has the exactness check
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # waking another core takes any time
    print_machine()
    print("For each further run, in µs. The aim is a twentieth of a core, or else four copies.\n")
    print_table_head("Call", "Host", "One Numba core", "A copy of its data", "Aim", "Met")
    for title, (make, runs) in _rows().items():
        host, core, copy = _microseconds(driver, make, runs)
        aim = max(_SHARE_OF_A_CORE * core, _COPIES * copy)
        figures = (f"{each:.2f}" for each in (host, core, copy, aim))
        print_row(title, *figures, "yes" if host <= aim else "no")
