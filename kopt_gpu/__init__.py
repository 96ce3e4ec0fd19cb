"""Fast, exact local search for the quadratic assignment and travelling salesman problems."""

import importlib
from typing import TYPE_CHECKING, Any

from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.version import __version__

if TYPE_CHECKING:
    from kopt_gpu import compat, ops, plots
    from kopt_gpu.analysis.bounds import lower_bound
    from kopt_gpu.analysis.gains import swap_gains, two_opt_gains
    from kopt_gpu.analysis.landscape import (
        autocorrelation,
        cost_series,
        improvement_rate,
        solution_distance,
    )
    from kopt_gpu.driver.restarts import restarts
    from kopt_gpu.driver.solve import solve
    from kopt_gpu.driver.solve_many import solve_many
    from kopt_gpu.formats import read, read_solution, write_solution
    from kopt_gpu.formats.many import read_many
    from kopt_gpu.matching.functions import check_match, match
    from kopt_gpu.matching.result import Matching
    from kopt_gpu.methods import (
        EAX,
        ILS,
        LK,
        OrOpt,
        SequentialKOpt,
        Softassign,
        Tabu,
        Tempering,
        TwoOpt,
    )
    from kopt_gpu.problems import QAP, TSP
    from kopt_gpu.problems.qap.generators import taillard
    from kopt_gpu.result import Record, Restarts, Result, Results
    from kopt_gpu.studies import Study, read_study, study

__all__ = [
    "EAX",
    "ILS",
    "LK",
    "QAP",
    "TSP",
    "InputError",
    "Interrupted",
    "Matching",
    "OrOpt",
    "Record",
    "Restarts",
    "Result",
    "Results",
    "SequentialKOpt",
    "Softassign",
    "Study",
    "Tabu",
    "Tempering",
    "TwoOpt",
    "__version__",
    "autocorrelation",
    "check_match",
    "compat",
    "cost_series",
    "improvement_rate",
    "lower_bound",
    "match",
    "ops",
    "plots",
    "read",
    "read_many",
    "read_solution",
    "read_study",
    "restarts",
    "solution_distance",
    "solve",
    "solve_many",
    "study",
    "swap_gains",
    "taillard",
    "two_opt_gains",
    "write_solution",
]

# A module is loaded when one of its names is first used, so a program pays only for what it needs.
_NAMES_BY_MODULE = {
    "analysis.bounds": ["lower_bound"],
    "analysis.gains": ["swap_gains", "two_opt_gains"],
    "analysis.landscape": [
        "autocorrelation",
        "cost_series",
        "improvement_rate",
        "solution_distance",
    ],
    "driver.restarts": ["restarts"],
    "driver.solve": ["solve"],
    "driver.solve_many": ["solve_many"],
    "formats": ["read", "read_solution", "write_solution"],
    "formats.many": ["read_many"],
    "matching.functions": ["check_match", "match"],
    "matching.result": ["Matching"],
    "methods": [
        "EAX",
        "ILS",
        "LK",
        "OrOpt",
        "SequentialKOpt",
        "Softassign",
        "Tabu",
        "Tempering",
        "TwoOpt",
    ],
    "problems": ["QAP", "TSP"],
    "problems.generators": ["taillard"],
    "result": ["Record", "Restarts", "Result", "Results"],
    "studies": ["Study", "read_study", "study"],
}


def __getattr__(name: str) -> Any:
    if name in ("compat", "ops", "plots"):
        return importlib.import_module(f"kopt_gpu.{name}")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"kopt_gpu.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'kopt_gpu' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
