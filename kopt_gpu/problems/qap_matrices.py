"""A QAP's matrices: checked, and given the one number type in which its costs are exact."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.problems import inputs, limits
from kopt_gpu.problems.inputs import TableInput
from kopt_gpu.problems.qap_forms import ROUNDING_MARGIN, too_large

EMPTY = -1  # in a solution, at a location with no item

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

    def cost(self, solution: np.ndarray) -> int | float:
        """For the matrices `of` one instance."""
        distance = self.distance
        if len(self.flow) < len(distance):
            locations = np.flatnonzero(solution != EMPTY)
            items = solution[locations]
            distance = distance[np.ix_(locations, locations)]
        else:
            locations = np.arange(len(distance))
            items = solution
        total = np.einsum("st,st->", distance, self.flow[items].take(items, axis=1))
        if self.linear is not None:
            total += self.linear[locations, items].sum()
        return total.item()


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
    dtype = number_type(given, locations=given.distance.shape[-1])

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
    check_item_count(items, locations)
    if given.linear is not None:
        check_linear_shape(inputs.finite("linear", given.linear).shape[-2:], locations, items)


def check_item_count(items: int, locations: int) -> None:
    if items > locations:
        raise InputError(f"flow has {items} items, but distance has only {locations} locations")


def check_linear_shape(shape: tuple[int, ...], locations: int, items: int) -> None:
    if shape != (locations, items):
        raise InputError(
            f"linear must have a row for each location and a column for each item, "
            f"{(locations, items)}, but its shape is {shape}"
        )


def number_type(matrices: Matrices, locations: int) -> type[np.number]:
    """It goes by the entries alone, so they may be in any order, and zeros may be left out."""
    bound = cost_bound(matrices, locations)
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
def cost_bound(matrices: Matrices, locations: int) -> float:
    """On any cost, and on the entries that the reduction makes."""
    distance = np.abs(matrices.distance, dtype=np.float64)
    flow = np.abs(matrices.flow, dtype=np.float64)
    most_distance = distance.max(axis=_CELLS, initial=0)
    most_flow = flow.max(axis=_CELLS, initial=0)
    most_linear = 0 if matrices.linear is None else inputs.magnitude(matrices.linear)

    by_distances = distance.sum(axis=_CELLS) * most_flow
    by_flows = most_distance * flow.sum(axis=_CELLS)
    cost = float(np.minimum(by_distances, by_flows).max()) + locations * most_linear
    # A matrix may be added to its transpose, and then two such entries are subtracted.
    entry = 4 * max(float(most_distance.max()), float(most_flow.max()), most_linear)
    return max(cost, entry)
