"""A QAP's matrices: checked, and given the one number type in which its costs are exact."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.problems import inputs, limits
from kopt_gpu.problems.inputs import TableInput
from kopt_gpu.problems.qap_forms import ROUNDING_MARGIN, too_large

_MOST_INTEGER = 2**63 * (1 - ROUNDING_MARGIN)
# Far enough below float64's 1e308 that the core's own bounds can be computed.
_MOST_FLOAT = 1e290
_CELLS = (-2, -1)  # the axes of one matrix


class Matrices(NamedTuple):
    """Each has a first axis for the instance, of length 1 if all instances share the matrix."""

    distance: np.ndarray  # (locations, locations)
    flow: np.ndarray  # (items, items)
    linear: np.ndarray | None  # (locations, items)

    def present(self) -> list[np.ndarray]:
        return [matrix for matrix in self if matrix is not None]

    def of(self, instance: int) -> "Matrices":
        """One instance's, without the first axis."""

        def own(matrices: np.ndarray) -> np.ndarray:
            return matrices[instance if len(matrices) > 1 else 0]

        linear = None if self.linear is None else own(self.linear)
        return Matrices(distance=own(self.distance), flow=own(self.flow), linear=linear)


def as_tables(distance: TableInput, flow: TableInput, linear: TableInput | None) -> Matrices:
    """Copies of one problem's matrices, as yet with no axis for the instance."""
    return Matrices(
        distance=inputs.as_square("distance", distance, limits.check_qap),
        flow=inputs.as_square("flow", flow, limits.check_qap),
        linear=None if linear is None else inputs.as_table("linear", linear, limits.check_qap),
    )


def checked_matrices(given: Matrices) -> Matrices:
    """Read-only: all int64 if all entries are whole and costs stay exact, and else all float64."""
    _check(given)
    dtype = _number_type(given)

    def converted(matrix: np.ndarray) -> np.ndarray:
        return inputs.frozen_stack(matrix.astype(dtype, copy=False))

    return Matrices(
        distance=converted(given.distance),
        flow=converted(given.flow),
        linear=None if given.linear is None else converted(given.linear),
    )


def _check(given: Matrices) -> None:
    """Refuse matrices unless they are finite and their shapes agree."""
    locations = inputs.finite("distance", given.distance).shape[-1]
    items = inputs.finite("flow", given.flow).shape[-1]
    if items > locations:
        raise InputError(f"flow has {items} items, but distance has only {locations} locations")
    if given.linear is None:
        return
    shape = inputs.finite("linear", given.linear).shape[-2:]
    if shape != (locations, items):
        raise InputError(
            f"linear must have a row for each location and a column for each item, "
            f"{(locations, items)}, but its shape is {shape}"
        )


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


@np.errstate(over="ignore", invalid="ignore")  # such a bound is refused
def _bound(matrices: Matrices) -> float:
    """On any cost, and on the entries that the reduction makes."""
    distance = np.abs(matrices.distance, dtype=np.float64)
    flow = np.abs(matrices.flow, dtype=np.float64)
    most_distance = distance.max(axis=_CELLS)
    most_flow = flow.max(axis=_CELLS)
    most_linear = 0 if matrices.linear is None else inputs.magnitude(matrices.linear)

    by_distances = distance.sum(axis=_CELLS) * most_flow
    by_flows = most_distance * flow.sum(axis=_CELLS)
    cost = float(np.minimum(by_distances, by_flows).max()) + distance.shape[-1] * most_linear
    # A matrix may be added to its transpose, and then two such entries are subtracted.
    entry = 4 * max(float(most_distance.max()), float(most_flow.max()), most_linear)
    return max(cost, entry)
