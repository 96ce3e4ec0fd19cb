"""The table of methods. `solve`, the command and the studies all learn of a method from here."""

import dataclasses
from typing import Any

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.exact import Exact
from kopt_gpu.methods.qap.auto import QAPAuto
from kopt_gpu.methods.qap.local_search import BI2LS, BIKLS, FI2LS, FIKLS, ILS
from kopt_gpu.methods.qap.tabu import Tabu
from kopt_gpu.methods.qap.tempering import Tempering
from kopt_gpu.methods.tsp.auto import TSPAuto
from kopt_gpu.methods.tsp.eax import EAX
from kopt_gpu.methods.tsp.lk import LK
from kopt_gpu.methods.tsp.local_search import SequentialKOpt, TwoOpt
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of

_TABLE: list[type[Method]] = [
    *(QAPAuto, BI2LS, FI2LS, BIKLS, FIKLS, ILS, Tabu, Tempering),
    *(TSPAuto, TwoOpt, SequentialKOpt, LK, EAX),
]
METHODS = {kind: {m.name: m for m in _TABLE if m.solves is kind} for kind in (QAP, TSP)}


def _kind(problem: Any) -> type[QAP] | type[TSP]:
    if not isinstance(problem, QAP | TSP):
        raise InputError(
            f"a problem must be a QAP or a TSP, not {type(problem).__name__}; "
            "kopt.read() makes one from a file"
        )
    return QAP if isinstance(problem, QAP) else TSP


def named(problem: Problem, name: str, parameters: dict[str, Any]) -> Method:
    kind = _kind(problem)
    method = METHODS[kind][one_of(f"{kind.__name__} method", name, METHODS[kind])]
    fields = [field.name for field in dataclasses.fields(method)]
    if parameters and not fields:
        raise InputError(f"{name} has no parameters")
    return method(**{one_of(f"{name} parameter", k, fields): v for k, v in parameters.items()})


def resolve(problem: Problem, method: str | Method) -> Method:
    """The method that was asked for, if it can solve this problem."""
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        method = named(problem, method, {})
    if method.solves is not (kind := _kind(problem)):
        raise InputError(
            f"{method.name} solves a {method.solves.__name__}; "
            f"for a {kind.__name__} choose from {', '.join(METHODS[kind])}"
        )
    directed = isinstance(problem, TSP) and not problem.symmetric
    if directed and not method.asymmetric and not is_toy(problem, method):
        able = ", ".join(name for name, m in METHODS[TSP].items() if m.asymmetric)
        raise InputError(
            f"{method.name} reverses parts of the tour, so it needs symmetric distances; "
            f"these take asymmetric ones: {able}"
        )
    return method


def is_toy(problem: Problem, method: Method) -> bool:
    """Whether to solve exactly: for `auto` when that is quick, for the rest when no search fits."""
    if isinstance(problem, QAP):
        return reduction_of(problem).core.n <= (9 if method.name == "auto" else 2)
    return problem.n <= (12 if method.name == "auto" else 4)


def to_run(problem: Problem, method: Method) -> Method:
    return Exact() if is_toy(problem, method) else method
