"""Loading a study's code before any of its parts is timed.

A clock pauses while its thread compiles or loads a kernel, but that is not enough. A kernel's first
call also works out the types of its arguments, outside the pause. And a thread that loads code
holds the GIL while the clocks of the others run. So each process first runs the study in miniature,
and its other threads wait for that.
"""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of

_LOCATIONS = {"small": 16, "large": 33}  # each has local searches of its own
_CITIES = 50  # enough for neighbours to be found by a k-d tree, as on a real instance
# The narrowest range of sizes that has its own number type, that of int32, spans 7 bits.
_SCALE_STEP = 2**4

_lock = threading.Lock()
_rehearsed: set[tuple[str, str]] = set()  # by this process: each rehearsal's name, with a form


def form_of(problem: Problem) -> str:
    """Problems of one form need the same code. For a QAP it is the size and the number type."""
    if isinstance(problem, QAP):
        core = reduction_of(problem).core
        size = "small" if core.n < _LOCATIONS["large"] else "large"
        return f"{size} {core.planes.dtype.name if core.limits.least_gain == 1 else 'fractions'}"
    if not problem.symmetric:
        return "asymmetric"
    return "matrix" if problem.coordinates is None else "points"


def miniature(form: str) -> Problem:
    """A problem of this form that takes no time to search."""
    random = np.random.default_rng(0)
    if form == "points":
        return TSP(random.random((_CITIES, 2)))
    if form in ("matrix", "asymmetric"):
        distances = random.random((_CITIES, _CITIES))
        return TSP(distances=distances + distances.T if form == "matrix" else distances)
    size, numbers = form.split()
    n = _LOCATIONS[size]
    if numbers == "fractions":
        return QAP(*random.random((2, n, n)))
    distance, flow = random.integers(10, size=(2, n, n))
    problem = QAP(distance, flow)
    while form_of(problem) != form:  # larger numbers need a wider type
        distance = distance * _SCALE_STEP
        problem = QAP(distance, flow)
    return problem


def warm_up(
    name: str, rehearse: Callable[[Any, Clock], None], forms: Iterable[str], clock: Clock
) -> None:
    """Return when this process has made the rehearsal of this name, on each of these forms."""
    with _lock:
        for form in forms:
            if (name, form) not in _rehearsed:
                rehearse(miniature(form), clock)
            if clock.halted:
                return
            _rehearsed.add((name, form))
