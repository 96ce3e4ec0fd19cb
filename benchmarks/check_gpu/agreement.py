"""Every fused method, in every number type and form, against Numba."""

from collections.abc import Callable
from functools import partial

import numpy as np

import kopt_gpu as kopt
from check_gpu import libraries, problems
from check_gpu.supervisor import Case
from kopt_gpu.methods import Method
from kopt_gpu.problems import ProblemBatch

Maker = Callable[[], ProblemBatch]

QAP_METHODS: dict[str, str | Method] = {
    "BI2LS": "bi2ls",
    "BIKLS": "bikls",
    "FIKLS": "fikls",
    "ILS": kopt.ILS(local_search="bi2ls", kicks=5, kick_size=6),
    "tabu": kopt.Tabu(iterations=100),
}
TSP_METHODS: dict[str, str | Method] = {
    "2opt": "2opt",
    "2opt, all pairs": kopt.TwoOpt(neighbours=None),
    "or-opt": kopt.OrOpt(kicks=20),
    "sequential 4-opt": kopt.SequentialKOpt(steps=40),
}
# Chains in registers, a block of several warps, and gains beyond shared memory.
_QAP_SIZES = {20: False, 100: True, 400: True}  # and whether the problem is symmetric
_TSP_SIZES = (100, 2500)  # the second gets more threads
_TOY_QAP_SIZES = {11: False}
_TOY_TSP_SIZES = (14,)
_CITIES_OR_ITEMS = 6400  # in all the instances of a case
_TOY_INSTANCES = 2


def _compare(make: Maker, method: str | Method) -> list[str]:
    """A batch of instances, and as many restarts on its first."""
    batch = make()

    def outcomes(backend: str) -> dict[str, np.ndarray]:
        many = kopt.solve_many(batch, method, seed=1, backend=backend)
        runs = kopt.restarts(batch[0], method, count=len(batch), seed=2, backend=backend)
        return {
            "a batch's solutions": many.solutions,
            "a batch's costs": many.costs,
            "the restarts' costs": runs.costs,
            "the best restart": runs.best.solution,
        }

    wanted = outcomes("numba")
    for what, found in outcomes("cupy").items():
        if not np.array_equal(found, wanted[what]):
            raise AssertionError(f"Numba differs in {what}")
    return ["equal"]


def _instances(n: int, toy: bool) -> int:
    return _TOY_INSTANCES if toy else _CITIES_OR_ITEMS // n


def _qap_cases(number_type: str, toy: bool) -> list[Case]:
    cases = []
    for n, symmetric in (_TOY_QAP_SIZES if toy else _QAP_SIZES).items():
        make = partial(problems.qaps, number_type, symmetric, n, _instances(n, toy))
        for name, method in QAP_METHODS.items():
            cases.append(Case((f"QAP {n}, {number_type}", name), partial(_compare, make, method)))
    return cases


def _tsp_cases(form: str, toy: bool) -> list[Case]:
    cases = []
    for n in _TOY_TSP_SIZES if toy else _TSP_SIZES:
        make = partial(problems.tsps, form, n, _instances(n, toy))
        for name, method in TSP_METHODS.items():
            takes_form = form != "asymmetric" or name == "or-opt"
            too_slow_on_cpu = n == _TSP_SIZES[-1] and name == "2opt, all pairs"
            if takes_form and not too_slow_on_cpu:
                cases.append(Case((f"TSP {n}, {form}", name), partial(_compare, make, method)))
    return cases


def _compare_arrays(library: str, make: Callable[[], tuple[libraries.Call, list]]) -> list[str]:
    found, wanted = (libraries.prepared(each, *make())() for each in (library, "numba"))
    if found.tolist() != wanted.tolist():
        raise AssertionError("Numba differs")
    return [f"equal, on {found.device}"]


def _array_cases(toy: bool) -> list[Case]:
    n = _TOY_TSP_SIZES[0] if toy else _TSP_SIZES[0]
    makers = {"improve_tours": libraries.polishing, "improve_assignments": libraries.assigning}
    return [
        Case(
            (f"{library}'s arrays, n = {n}", name),
            partial(_compare_arrays, library, partial(make, n, _instances(n, toy))),
        )
        for library in libraries.installed()
        for name, make in makers.items()
    ]


def groups(toy: bool) -> list[list[Case]]:
    """The cases of a group share compiled code. A rehearsal has one group, to start up once."""
    found = [_qap_cases(number_type, toy) for number_type in problems.NUMBER_TYPES]
    found += [_tsp_cases(form, toy) for form in problems.TSP_FORMS]
    found.append(_array_cases(toy))
    return [[case for group in found for case in group]] if toy else found
