"""The table of methods. `solve`, the command and the studies all learn of a method from here."""

from kopt_gpu.methods.auto.qap import QAPAuto
from kopt_gpu.methods.auto.tsp import TSPAuto
from kopt_gpu.methods.base import Method
from kopt_gpu.methods.graphs.softassign import Softassign
from kopt_gpu.methods.qap.local_search import BI2LS, BIKLS, FI2LS, FIKLS, ILS
from kopt_gpu.methods.qap.tabu import Tabu
from kopt_gpu.methods.qap.tempering import Tempering
from kopt_gpu.methods.tsp.eax.method import EAX
from kopt_gpu.methods.tsp.lk.method import LK
from kopt_gpu.methods.tsp.local_search import SequentialKOpt, TwoOpt
from kopt_gpu.methods.tsp.or_opt import OrOpt
from kopt_gpu.problems import QAP, TSP, Core

_TABLE: list[type[Method[Core]]] = [
    QAPAuto,
    BI2LS,
    FI2LS,
    BIKLS,
    FIKLS,
    ILS,
    Tabu,
    Tempering,
    Softassign,
    TSPAuto,
    TwoOpt,
    OrOpt,
    SequentialKOpt,
    LK,
    EAX,
]
# For each kind of problem, its methods by name.
METHODS = {
    kind: {method.name: method for method in _TABLE if method.solves is kind} for kind in (QAP, TSP)
}
