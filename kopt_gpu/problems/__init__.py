"""The problems: validated once, reduced to one core form each, and costed exactly."""

from kopt_gpu.problems.qap import QAP
from kopt_gpu.problems.qap_core import QAPCore
from kopt_gpu.problems.tsp import TSP
from kopt_gpu.problems.tsp_core import TSPCore

Problem = QAP | TSP
Core = QAPCore | TSPCore

__all__ = ["QAP", "TSP", "Core", "Problem", "QAPCore", "TSPCore"]
