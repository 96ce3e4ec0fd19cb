"""Small runs that between them need all the compiled code.

They name no kernel. Each method of the table runs through the public functions, on a problem of
each form.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import eye_array

from kopt_gpu import ops
from kopt_gpu.analysis.bounds import lower_bound
from kopt_gpu.analysis.gains import swap_gains
from kopt_gpu.driver.solve import solve
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.engines.numba.sweeps import Sweeper
from kopt_gpu.jobs.restarts import restarts
from kopt_gpu.jobs.solve_many import solve_many
from kopt_gpu.kernels import rng
from kopt_gpu.methods import METHODS, Method, Softassign, TwoOpt
from kopt_gpu.problems import QAP, TSP, Core, Points, Problem, reduction_of
from kopt_gpu.studies.warm_up import miniature

_QAP_FORMS = ("float32", "int32", "float64", "int64", "fractions")
_TOUR_FORMS = ("points", "matrix", "asymmetric")
# These parameters lead to other code than the method's defaults do.
_VARIANTS: list[Method[Core]] = [TwoOpt(neighbours=None)]

_ROUTE_STOPS = 50  # enough for neighbours to be found by a k-d tree
_LONG_TOUR_CITIES = 400  # too many for what `auto` does with a small tour
_KICKED_CITIES = 5000  # too many for EAX in a moment, so that `auto` kicks
_PLACES = 200  # enough for `auto` to anneal a sparse graph
_FOLDED_PLACES = 5100  # and for it to sort their vectors first
_FOLDING_SECONDS = 1.5
_GRAPH_NODES = 60  # enough for `auto` to take a QAP for a graph matching
_EDGE_SHARE = 0.03  # a denser graph is multiplied by BLAS, and not by a kernel
_MANY_RESTARTS = 2000  # enough for random starts to be drawn by a kernel
# Compiling is outside a time limit, so a search reaches all its kernels well within this.
_SECONDS = 0.2
# With one thread every machine rehearses alike, and no kernel is compiled by another process.
_HERE: dict[str, Any] = {"seed": 0, "backend": "numba", "threads": 1}


class Rehearsal(NamedTuple):
    kind: str
    form: str
    run: Callable[[], None]


def rehearsals() -> Iterator[Rehearsal]:
    for form in _QAP_FORMS:
        yield Rehearsal("QAP", form, partial(_qap_methods, form))
    yield Rehearsal("QAP", "many restarts", _many_restarts)
    yield Rehearsal("QAP", "a large placement", _placement)
    for form in _TOUR_FORMS:
        yield Rehearsal("TSP", form, partial(_every_method, miniature(form)))
    yield Rehearsal("TSP", "a path on the globe", partial(_every_method, _route()))
    yield Rehearsal("TSP", "a long tour", _long_tour)
    yield Rehearsal("arrays", "tours and assignments", _array_functions)
    yield Rehearsal("graphs", "whole weights", partial(_graph_matching, weight=1))
    yield Rehearsal("graphs", "fractional weights", partial(_graph_matching, weight=0.5))


def _qap_methods(form: str) -> None:
    _every_method(miniature(f"large {form}"))
    solve(miniature(f"small {form}"), "bi2ls", **_HERE)


def _every_method(problem: Problem) -> None:
    kind = QAP if isinstance(problem, QAP) else TSP
    variants = [variant for variant in _VARIANTS if variant.solves is kind]
    is_directed = isinstance(problem, TSP) and not problem.symmetric
    for method in [*(default() for default in METHODS[kind].values()), *variants]:
        if method.asymmetric or not is_directed:
            _every_call(problem, method)
    _sweeps(problem)
    if isinstance(problem, QAP):
        swap_gains(problem, np.arange(problem.n), backend="numba")
    else:
        lower_bound(problem)


def _every_call(problem: Problem, method: Method[Core]) -> None:
    """A method that would fill a time limit gets none at first, and so takes all its steps."""
    limit = None if method.fills_time else _SECONDS
    solve(problem, method, time_limit=limit, **_HERE)
    solve_many([problem, problem], method, time_limit=_SECONDS, **_HERE)


def _sweeps(problem: Problem) -> None:
    """Called directly, since a batch falls back on them only when its time is short."""
    cores = [reduction_of(problem).core]
    job = Job(cores, rng.run_keys(0, np.arange(1)), None, devices.find("numba")[0], Clock())
    finish(Sweeper(job).go_on(job, steps=1))


def _placement() -> None:
    apart = np.abs(np.subtract.outer(np.arange(_PLACES), np.arange(_PLACES)))
    solve(QAP(apart, apart == 1), **_HERE)
    path = eye_array(_FOLDED_PLACES, k=1)
    vectors = Points(np.random.default_rng(0).random((_FOLDED_PLACES, 3)))
    solve(QAP(path, vectors), time_limit=_FOLDING_SECONDS, **_HERE)


def _many_restarts() -> None:
    """With no time limit, so that the batches are large on any machine."""
    problem = miniature(f"large {_QAP_FORMS[0]}")
    restarts(problem, "bi2ls", count=_MANY_RESTARTS, **_HERE)


def _array_functions() -> None:
    points = np.random.default_rng(0).random((2, _ROUTE_STOPS, 2))
    rows = np.arange(_ROUTE_STOPS)
    ops.improve_tours(rows, points)
    for table in np.add.outer(rows, rows), np.add.outer(rows, rows) / 3:
        ops.improve_tours(rows, distances=table)
        ops.assignment_costs(rows, table, table)


def _route() -> TSP:
    degrees = np.random.default_rng(0).random((_ROUTE_STOPS, 2))
    return TSP(degrees, metric="haversine", closed=False, start=0)


def _long_tour() -> None:
    points = np.random.default_rng(0).random((_KICKED_CITIES, 2))
    solve(TSP(points[:_LONG_TOUR_CITIES]), **_HERE)
    solve(TSP(points), time_limit=_SECONDS, **_HERE)


def _graph_matching(weight: float) -> None:
    """The graphs have nothing in common, so that the search tries all that it has."""
    arcs = np.random.default_rng(0).random((2, _GRAPH_NODES, _GRAPH_NODES)) < _EDGE_SHARE
    g, h = weight * arcs
    problem = QAP(g, h, maximize=True)
    for method in "auto", Softassign():
        solve(problem, method, **_HERE)
