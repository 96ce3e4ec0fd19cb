"""A QAP's matrices: checked, and given the one number type in which its costs are exact."""

import operator
from typing import NamedTuple

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, fails, namespace, surely, to_host, to_library
from kopt_gpu.problems import huge_values
from kopt_gpu.problems.qap.core import sum_of_products
from kopt_gpu.problems.qap.forms import ROUNDING_MARGIN, magnitudes, too_large
from kopt_gpu.problems.qap.points import PointMatrix
from kopt_gpu.problems.stack import Change

EMPTY = -1  # in a solution, at a location with no item

_MOST_INTEGER = 2**63 * (1 - ROUNDING_MARGIN)
# Far enough below float64's 1e308 that the core's own bounds can be computed.
_MOST_FLOAT = 1e290
# So many bits above the usual entries, a huge one still outweighs their sums, and hides no gain.
_MOST_SPAN_BITS = 24
_MOST_LINEAR_SPAN_BITS = 12  # above a product of two, as it is in only one term
_CELLS = (-2, -1)  # the axes of one matrix
# Placed flows that are held at a time, for many costs: in the cache, or enough to fill a device.
_HOST_PIECE = 1 << 16
_DEVICE_PIECE = 1 << 24
# With more entries than this share, work that goes by them is slower than that on whole rows.
MOST_SPARSE_SHARE = 0.15
_SAMPLED_ROWS = 128


def share_of_entries(matrix: Array) -> float:
    """Those that are not zero, in some of the rows."""
    rows = matrix[:: max(len(matrix) // _SAMPLED_ROWS, 1)]
    return float(namespace(rows).count_nonzero(rows) / rows.size)


class Entries(NamedTuple):
    """Those of the flows, or of the distances, that are not zero."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    are_flows: bool
    other: np.ndarray | PointMatrix  # the other matrix

    def cost(self, solution: np.ndarray) -> int | float:
        """Without the linear term."""
        if self.are_flows:
            locations = np.flatnonzero(solution != EMPTY)
            location_of = np.empty_like(locations)
            location_of[solution[locations]] = locations
            terms = self.values * self.other[location_of[self.rows], location_of[self.columns]]
        else:
            senders, receivers = solution[self.rows], solution[self.columns]
            is_used = (senders != EMPTY) & (receivers != EMPTY)
            terms = (self.values * self.other[senders, receivers])[is_used]
        return terms.sum().item()


def linear_cost(linear: np.ndarray | None, solution: np.ndarray) -> int | float:
    if linear is None:
        return 0
    locations = np.flatnonzero(solution != EMPTY)
    return linear[locations, solution[locations]].sum().item()


class Matrices(NamedTuple):
    """Each has a first axis for the instance, of length 1 if all instances share the matrix."""

    distance: Array  # (locations, locations)
    flow: Array  # (items, items)
    linear: Array | None  # (locations, items)

    def present(self) -> list[Array]:
        return [matrix for matrix in self if matrix is not None]

    def changed(self, change: Change) -> "Matrices":
        linear = None if self.linear is None else change(self.linear)
        return Matrices(distance=change(self.distance), flow=change(self.flow), linear=linear)

    def of(self, instance: int) -> "Matrices":
        """One instance's, without the first axis."""
        return self.changed(lambda matrices: matrices[instance if len(matrices) > 1 else 0])

    def few_entries(self) -> Entries | None:
        """Those of a sparse matrix `of` one instance, if either is. Spare items have no flows."""
        n = len(self.distance)
        flow_share = share_of_entries(self.flow) * (len(self.flow) / n) ** 2
        distance_share = share_of_entries(self.distance)
        if min(flow_share, distance_share) > MOST_SPARSE_SHARE:
            return None
        are_flows = flow_share < distance_share
        matrix, other = (self.flow, self.distance) if are_flows else (self.distance, self.flow)
        matrix = to_host(matrix)
        rows, columns = np.divmod(np.flatnonzero(matrix != 0), len(matrix))
        return Entries(rows, columns, matrix[rows, columns], are_flows, to_host(other))

    def cost(self, solution: np.ndarray) -> int | float:
        """For the matrices `of` one instance."""
        has_spares = len(self.flow) < len(self.distance)
        locations = np.flatnonzero(solution != EMPTY) if has_spares else np.arange(len(solution))
        items = solution[locations] if has_spares else solution
        distance = self.distance[np.ix_(locations, locations)] if has_spares else self.distance
        total = sum_of_products(distance, self.flow, items)
        if self.linear is not None:
            total += self.linear[locations, items].sum()
        return total.item()

    def costs(self, solutions: Array) -> Array:
        """Of each row, where the rows lie. Floats are summed in another order than by `cost`."""
        xp = namespace(solutions)
        matrices = self.changed(lambda matrix: to_library(xp, matrix))
        size = max((_HOST_PIECE if xp is np else _DEVICE_PIECE) // solutions.shape[1] ** 2, 1)
        pieces = [slice(first, first + size) for first in range(0, len(solutions), size)]
        return xp.concatenate([_costs(matrices.several(rows), solutions[rows]) for rows in pieces])

    def several(self, rows: slice) -> "Matrices":
        return self.changed(lambda matrices: matrices[rows] if len(matrices) > 1 else matrices)


def _costs(matrices: Matrices, solutions: Array) -> Array:
    """An empty location reads the last item's numbers, which then count for nothing."""
    xp = namespace(solutions)
    distance, flow, linear = matrices
    is_used = solutions != EMPTY
    if flow.shape[-1] < distance.shape[-1]:
        distance = distance * (is_used[:, :, None] & is_used[:, None, :])
    items = solutions % flow.shape[-1]
    row_starts = (xp.arange(len(flow))[:, None] * flow.shape[-1] + items) * flow.shape[-1]
    placed_flows = flow.ravel().take(row_starts[:, :, None] + items[:, None, :])
    costs = (distance * placed_flows).sum(axis=_CELLS)
    if linear is None:
        return costs
    placed = linear[xp.arange(len(linear))[:, None], xp.arange(solutions.shape[1]), solutions]
    return costs + (placed * is_used).sum(axis=1)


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
    return given.changed(lambda matrix: inputs.frozen_stack(matrix.astype(dtype, copy=False)))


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
    are_integers = all(matrix.dtype.kind == "i" for matrix in present)
    if fails(~(bound < (_MOST_INTEGER if are_integers else _MOST_FLOAT))):
        raise too_large()
    is_exact = surely(bound < inputs.FLOAT_EXACT_UP_TO) and all(map(inputs.is_whole, present))
    return np.int64 if are_integers or is_exact else np.float64


@np.errstate(over="ignore", invalid="ignore")  # such a bound is refused
def cost_bound(matrices: Matrices, locations: int) -> Array:
    """On any cost, and on the entries that the reduction makes. It is an array with no axis."""
    xp = namespace(matrices.distance)
    most_distance, all_distances = _largest_and_total(matrices.distance)
    most_flow, all_flows = _largest_and_total(matrices.flow)
    most_linear = 0.0 if matrices.linear is None else _largest_and_total(matrices.linear)[0].max()

    by_either = xp.minimum(all_distances * most_flow, most_distance * all_flows)
    cost = by_either.max() + locations * most_linear
    # A matrix may be added to its transpose, and then two such entries are subtracted.
    entry = 4 * xp.maximum(xp.maximum(most_distance, most_flow).max(), most_linear)
    return xp.maximum(cost, entry)


def _largest_and_total(matrices: Array) -> tuple[Array, Array]:
    """Of each matrix's absolute values. A sparse one may have none."""
    values = magnitudes(matrices)
    total = values.sum(axis=_CELLS)
    return values.max(axis=_CELLS) if values.size else total, total


def tamed_matrices(given: Matrices) -> Matrices | None:
    """Float matrices whose huge entries are nearer to the others, or None if they have none."""
    xp = namespace(given.distance)
    distance = _tamed(given.distance, _MOST_SPAN_BITS)
    flow = _tamed(given.flow, _MOST_SPAN_BITS)
    linear = given.linear
    if linear is not None:
        product = xp.abs(distance).max(axis=_CELLS) * xp.abs(flow).max(axis=_CELLS)
        linear = _tamed(linear, _MOST_LINEAR_SPAN_BITS, least_floor=product.max())
    found = Matrices(distance, flow, linear)
    return None if all(map(operator.is_, found, given)) else found


def _tamed(matrices: Array, span_bits: int, least_floor: Array | float = 0.0) -> Array:
    xp = namespace(matrices)
    sizes = xp.abs(matrices)
    largest = sizes.max()
    raised = xp.maximum(sizes, least_floor)
    if xp.where(raised > 0, raised, largest).min() >= largest / 2**span_bits:
        return matrices
    floor = huge_values.usual(raised)
    excess_bits = (
        huge_values.bits_of(sizes.max(axis=_CELLS)) - huge_values.bits_of(floor) - span_bits
    )
    if excess_bits.max() <= 0:
        return matrices
    return xp.sign(matrices) * huge_values.narrowed(sizes, floor, excess_bits)
