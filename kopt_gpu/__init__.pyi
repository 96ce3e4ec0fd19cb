from . import compat, ops, plots
from .analysis.bounds import lower_bound
from .analysis.gains import swap_gains, two_opt_gains
from .analysis.landscape import (
    autocorrelation,
    cost_series,
    improvement_rate,
    solution_distance,
)
from .driver.solve import solve
from .errors import InputError, Interrupted
from .formats import read, read_solution, write_solution
from .formats.many import read_many
from .jobs.restarts import restarts
from .jobs.solve_many import solve_many
from .matching.functions import check_match, match
from .matching.result import Matching
from .methods import (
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
from .problems import QAP, TSP, Points
from .problems.qap.generators import taillard
from .result import Record, Restarts, Result, Results
from .studies import Study, read_study, study
from .version import __version__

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
    "Points",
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
