"""The float32 copy of a float problem, on which a local search does most of its work."""

import numpy as np

from kopt_cpu.compiler.lanes import aligned
from kopt_cpu.qap.state import Stack
from kopt_gpu.checks.inputs import magnitude

_PRECISION_LOST = 2.0**28  # a least gain grows from 2**-46 of the largest value to 2**-18
# Within these, no product overflows float32, and one that underflows is far below a rounding.
_LARGEST_ENTRY = 1e15
_SMALLEST_LEAST_GAIN = 1e-25


def has_rough_form(stack: Stack) -> bool:
    """An integer problem, whose least gain is 1, must make the same moves on every backend."""
    if stack.planes.dtype != np.float64 or (stack.least_gain == 1).any():
        return False
    is_tiny = stack.least_gain.min() < _SMALLEST_LEAST_GAIN
    return not is_tiny and magnitude(stack.planes) < _LARGEST_ENTRY


def rough_form(stack: Stack) -> Stack:
    planes = aligned(stack.planes.shape, np.float32)
    planes[:] = stack.planes
    return Stack(
        planes=planes,
        least_gain=(stack.least_gain * _PRECISION_LOST).astype(np.float32),
        penalty=stack.penalty.astype(np.float32),
        halt=stack.halt,
    )
