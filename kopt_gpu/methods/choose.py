"""From what a user asks for to the method that does the work, and the core that it searches."""

import dataclasses
import functools
from collections.abc import Mapping

from kopt_gpu.errors import InputError, one_of
from kopt_gpu.methods import METHODS, Method
from kopt_gpu.methods.auto.graphs import GraphAuto
from kopt_gpu.methods.auto.placement import PlacementAuto
from kopt_gpu.methods.auto.qap import QAPAuto
from kopt_gpu.methods.auto.structure import is_placement
from kopt_gpu.methods.qap.exact import Enumeration
from kopt_gpu.methods.tsp.exact import HeldKarp
from kopt_gpu.problems import (
    QAP,
    TSP,
    Core,
    Problem,
    ProblemBatch,
    QAPBatch,
    Reduction,
    reduction_of,
)

ProblemKind = type[QAP] | type[TSP]

# Up to these sizes a search has too few moves to work with, so every method solves exactly.
_TOO_FEW_LOCATIONS = 2
_TOO_FEW_CITIES = 4
_EXACT_SECONDS = 0.01  # about what the largest toy takes; a search does well in far less


def not_a_problem(value: object) -> InputError:
    if isinstance(value, ProblemBatch):
        return InputError(
            "this is a batch; pass it to solve_many, or take one problem by its index"
        )
    return InputError(
        f"a problem must be a QAP or a TSP, not {type(value).__name__}; "
        "kopt.read() makes one from a file"
    )


def _kind(problem: object) -> ProblemKind:
    if isinstance(problem, QAP):
        return QAP
    if isinstance(problem, TSP):
        return TSP
    raise not_a_problem(problem)


def named(problem: Problem, name: str, parameters: Mapping[str, object]) -> Method[Core]:
    """The method of this name for this kind of problem."""
    return of_kind(_kind(problem), name, parameters)


@functools.cache
def _with_defaults(method: type[Method[Core]]) -> Method[Core]:
    """Methods are immutable, and an array function is called often."""
    return method()


def of_kind(kind: ProblemKind, name: str, parameters: Mapping[str, object]) -> Method[Core]:
    one_of(f"{kind.__name__} method", name, METHODS[kind])
    method = METHODS[kind][name]
    if not parameters:
        return _with_defaults(method)
    fields = [field.name for field in dataclasses.fields(method)]
    if not fields:
        raise InputError(f"{name} has no parameters")
    for parameter in parameters:
        one_of(f"{name} parameter", parameter, fields)
    return method(**parameters)


def resolve(problem: Problem, method: str | Method[Core]) -> Method[Core]:
    """The method that a name, a class or an object asks for, if it can solve this problem."""
    found = for_size(_kind(problem), method, problem.n)
    if isinstance(problem, TSP) and not problem.symmetric and not is_toy(problem, found):
        check_takes_asymmetric(found)
    return found


def for_size(kind: ProblemKind, method: str | Method[Core], n: int) -> Method[Core]:
    """`resolve`, as far as it needs no data."""
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        method = of_kind(kind, method, {})
    if method.solves is not kind:
        raise InputError(
            f"{method.name} solves a {method.solves.__name__}; "
            f"for a {kind.__name__} choose from {', '.join(METHODS[kind])}"
        )
    if n > method.most_size:
        raise InputError(
            f"{method.name} takes a size of at most {method.most_size:,}, not {n:,}; auto takes any"
        )
    return method


def check_takes_asymmetric(method: Method[Core]) -> None:
    if not method.asymmetric:
        able = ", ".join(name for name, other in METHODS[TSP].items() if other.asymmetric)
        raise InputError(
            f"{method.name} reverses parts of the tour, so it needs symmetric distances; "
            f"these take asymmetric ones: {able}"
        )


def is_toy(problem: Problem, method: Method[Core]) -> bool:
    """Whether the problem is so small that the method leaves it to an exact one."""
    return _too_small_to_search(problem) or _free_size(problem) <= (method.toy_size or 0)


def _free_size(problem: Problem) -> int:
    return problem.n - len(problem.fixed) if isinstance(problem, QAP) else problem.n


def _too_small_to_search(problem: Problem) -> bool:
    return is_too_small_to_search(_kind(problem), _free_size(problem))


def is_too_small_to_search(kind: ProblemKind, n: int) -> bool:
    return n <= (_TOO_FEW_LOCATIONS if kind is QAP else _TOO_FEW_CITIES)


def to_run(
    problem: Problem, method: Method[Core], seconds: float | None, backend: str, runs: int = 1
) -> Method[Core]:
    """The method that does the work: the one asked for, or one that it leaves the problem to.

    `seconds` is about how long each of the `runs` may take, if they are timed.
    """
    chosen = suited(problem, method)
    no_time_for_all = runs > 1 and seconds is not None and seconds < _EXACT_SECONDS
    if chosen.exact and no_time_for_all and not _too_small_to_search(problem):
        chosen = method
    return chosen.tailored(reduction_for(problem, chosen).core, seconds, backend)


def suited(problem: Problem, method: Method[Core]) -> Method[Core]:
    """The method for this kind of data. The choice needs no core, and says which one to make."""
    if is_toy(problem, method):
        return Enumeration() if isinstance(problem, QAP) else HeldKarp()
    if not (isinstance(problem, QAP) and treats_matchings_apart(method)):
        return method
    if is_placement(reduction_of(problem)):
        return PlacementAuto()
    return GraphAuto() if reduction_of(problem).matchings[0] else method


def treats_matchings_apart(method: Method[Core]) -> bool:
    return isinstance(method, QAPAuto)


def reduction_for(problem: Problem | ProblemBatch, method: Method[Core]) -> Reduction[Core]:
    """The reduction to the core that a method searches, once it is `suited` to the problem."""
    if method.exact or not isinstance(problem, QAP | QAPBatch):
        return reduction_of(problem)
    if method.on_places:
        return reduction_of(problem).placement
    return reduction_of(problem).graphs if method.on_graphs else reduction_of(problem).tamed
