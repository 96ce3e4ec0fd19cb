"""Searches and costs as functions from arrays to an array, for NumPy, CuPy, JAX and PyTorch.

`functions` has the four that users call. `operands` checks their shapes, and `callers` takes them
from their library and gives the result back. `kinds` makes tours or assignments of them, `running`
works on those where values can be seen, and `tracing` where JAX traces. The driver shares `jobs`.
"""

from kopt_gpu.ops.functions import (
    assignment_costs,
    improve_assignments,
    improve_tours,
    tour_lengths,
)

__all__ = ["assignment_costs", "improve_assignments", "improve_tours", "tour_lengths"]
