"""A QAP's matrices: checked, and given the one number type in which its costs are exact."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.problems import inputs, limits
from kopt_gpu.problems.inputs import TableInput
from kopt_gpu.problems.qap_core import ROUNDING_MARGIN, too_large

_MOST_INTEGER = 2**63 * (1 - ROUNDING_MARGIN)
# Far enough below float64's 1e308 that the core's own bounds can be computed.
_MOST_FLOAT = 1e290


class Matrices(NamedTuple):
    """All are int64, or all float64."""

    distance: np.ndarray  # (locations, locations)
    flow: np.ndarray  # (items, items)
    linear: np.ndarray | None  # (locations, items)

    def present(self) -> list[np.ndarray]:
        return [matrix for matrix in self if matrix is not None]


def as_matrices(distance: TableInput, flow: TableInput, linear: TableInput | None) -> Matrices:
    """Read-only copies: int64 if all entries are whole and costs stay exact, and else float64."""
    given = _checked(distance, flow, linear)
    dtype = _number_type(given)

    def converted(matrix: np.ndarray) -> np.ndarray:
        return inputs.frozen(matrix.astype(dtype, copy=False))

    return Matrices(
        distance=converted(given.distance),
        flow=converted(given.flow),
        linear=None if given.linear is None else converted(given.linear),
    )


def _checked(distance: TableInput, flow: TableInput, linear: TableInput | None) -> Matrices:
    """Finite matrices whose shapes agree. Each still has its own type."""
    distance = inputs.finite("distance", inputs.as_square("distance", distance, limits.check_qap))
    flow = inputs.finite("flow", inputs.as_square("flow", flow, limits.check_qap))
    locations = len(distance)
    items = len(flow)
    if items > locations:
        raise InputError(f"flow has {items} items, but distance has only {locations} locations")
    if linear is None:
        return Matrices(distance, flow, linear=None)

    linear = inputs.finite("linear", inputs.as_table("linear", linear, limits.check_qap))
    if linear.shape != (locations, items):
        raise InputError(
            f"linear must have a row for each location and a column for each item, "
            f"{(locations, items)}, but its shape is {linear.shape}"
        )
    return Matrices(distance, flow, linear)


def _number_type(matrices: Matrices) -> type[np.number]:
    bound = _bound(matrices)
    present = matrices.present()
    if all(matrix.dtype.kind == "i" for matrix in present):
        if bound < _MOST_INTEGER:
            return np.int64
    elif bound < inputs.FLOAT_EXACT_UP_TO and all(map(inputs.is_whole, present)):
        return np.int64
    elif bound < _MOST_FLOAT:
        return np.float64
    raise too_large()


def _bound(matrices: Matrices) -> float:
    """On any cost, and on the entries that the reduction makes."""
    distance, flow, linear = matrices
    most_distance = inputs.magnitude(distance)
    most_flow = inputs.magnitude(flow)
    most_linear = 0 if linear is None else inputs.magnitude(linear)
    with np.errstate(over="ignore"):
        all_distances = float(np.abs(distance, dtype=np.float64).sum())
        all_flows = float(np.abs(flow, dtype=np.float64).sum())

    quadratic = min(all_distances * most_flow, most_distance * all_flows)
    cost = quadratic + len(distance) * most_linear
    # A matrix may be added to its transpose, and then two such entries are subtracted.
    entry = 4 * max(most_distance, most_flow, most_linear)
    return max(cost, entry)
