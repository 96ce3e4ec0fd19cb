"""Front ends that stand in for SciPy's and NetworkX's solvers."""

from kopt_gpu.compat.networkx import networkx_tsp
from kopt_gpu.compat.scipy import quadratic_assignment

__all__ = ["networkx_tsp", "quadratic_assignment"]
