"""The quadratic assignment problem, in every form that users pose it."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.checks.inputs import ArrayInput, Labels, TableInput
from kopt_gpu.errors import InputError, one_of
from kopt_gpu.problems import best_known, given
from kopt_gpu.problems.batches import QAPBatch
from kopt_gpu.problems.qap.data import checked_data
from kopt_gpu.problems.qap.forbidden import ForbiddenCells, Restricted, apart
from kopt_gpu.problems.qap.locations import along_paths, positions_of
from kopt_gpu.problems.qap.points import Points
from kopt_gpu.problems.qap.reduction import QAPReduction
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.edges import DEFAULT_WEIGHT, weight_hint

# Locations and items may be given by the user's labels, which are of any type.
FixedPairs = Mapping[Any, object] | Iterable[Iterable[object]]


class QAP:
    """A quadratic assignment problem: place items at locations, so that large flows go short ways.

    A solution `p` gives the item at each location, or -1 if the location is empty. Its cost is ::

        sum of distance[s, t] * flow[p[s], p[t]] + sum of linear[s, p[s]]

    over all locations `s` and `t` that have an item. The matrices are copied. They may be
    asymmetric, negative or sparse, and may have a diagonal. Arrays may be those of CuPy, JAX or
    PyTorch, on any device. `distance` and `flow` may also be data frames with a row for each pair,
    or NetworkX graphs, which stand for their sparse matrices of weights.

    If `distance` is a sparse matrix of SciPy or CuPy, the problem stays sparse, and may have up to
    5,000,000 locations. Its dense form is made when an attribute or a method first needs it, which
    is an `InputError` above 16,000 locations. The same holds for `Points` beside a sparse matrix.

    Parameters
    ----------
    distance : array_like, shape (n, n), or Points
        From each location to each other.
    flow : array_like, shape (m, m), or Points
        From each item to each other. There may be fewer items than locations.
    linear : array_like, shape (n, m), optional
        The cost of having each item (column) at each location (row). ``inf`` forbids it there.
    fixed : mapping, optional
        ``{location: item}`` for the items that may not move. An integer is an index, and anything
        else a label.
    maximize : bool, optional
        Seek the largest cost.
    locations, items : sequence, optional
        Labels. By default those of `distance` and `flow`, if these are data frames or graphs.
    positions : array_like, shape (n, 2), optional
        The x and y at which pictures draw each location. No cost depends on them. By default
        those of `distance`, if that is points in a plane.
    name : str, optional
        For reports and files.
    directed : bool, optional
        For a data frame of flows. False counts each row for both ways; otherwise it counts once.
    weight : str or None, default "weight"
        The attribute of a graph's edges, or the column of a frame's pairs, that has the values.
        With None, each edge of a graph has 1.
    non_edges : {"paths", "zeros"}, optional
        The distance between nodes of a graph that are no neighbours: that of the shortest path, or
        0. To minimise, one must be chosen. To maximise, the default is 0, as in graph matching.

    Attributes
    ----------
    n : int
        The number of locations.
    distance, flow : numpy.ndarray
        Read-only. They are int64 if all the matrices hold whole numbers only, and else float64.
    linear : numpy.ndarray or None
        Likewise, but float64 if it forbids a placement.
    fixed : dict
        ``{location: item}``, by index.
    maximize : bool
        Whether a larger cost is better.
    locations, items : sequence or None
        The labels.
    positions : numpy.ndarray or None
        Read-only, in float64.
    name : str or None
        As given.
    best_known : int or None
        The best published cost, if the data is that of a published instance.

    Raises
    ------
    InputError
        If an entry is not a finite number, the shapes or the labels do not fit together, `fixed`
        contradicts itself, no assignment avoids the forbidden placements, a cost could overflow 64
        bits, or the problem would not fit in memory.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> distance = [[0, 2, 5], [2, 0, 3], [5, 3, 0]]
    >>> flow = [[0, 8], [1, 0]]
    >>> problem = kopt.QAP(distance, flow, items=["oven", "sink"], fixed={2: "oven"})
    >>> kopt.solve(problem).labels
    [None, 'sink', 'oven']
    """

    def __init__(
        self,
        distance: TableInput,
        flow: TableInput,
        *,
        linear: TableInput | Restricted | None = None,
        fixed: FixedPairs | None = None,
        maximize: bool = False,
        locations: Labels | None = None,
        items: Labels | None = None,
        positions: ArrayInput | None = None,
        name: str | None = None,
        directed: bool | None = None,
        weight: str | None = DEFAULT_WEIGHT,
        non_edges: str | None = None,
    ) -> None:
        hints = Hints(directed=directed, weight=weight_hint(weight)).checked()
        distances = given.as_matrix("distance", distance, hints, weighted=weight is not None)
        flows = given.as_matrix("flow", flow, hints, weighted=weight is not None)
        hints.check_all_used()
        distance = _with_non_edges(distances, non_edges, maximize)
        linear, forbidden = apart(linear, maximize)
        self._data = checked_data(distance, flows.values, linear)
        self.n = self._data.n
        self.name = name
        self.maximize = bool(maximize)

        if locations is None:
            locations = distances.labels
        if items is None:
            items = flows.labels
        self.locations = inputs.as_labels("locations", locations, self.n)
        self.items = inputs.as_labels("items", items, self._data.item_count)
        if positions is None and isinstance(distance, Points):
            positions = positions_of(distance)
        self.positions = None if positions is None else _checked_positions(positions, self.n)
        self.fixed = {} if fixed is None else self._by_index(fixed)

        forbidden = forbidden and forbidden.checked(self.fixed, self.locations, self.items)
        self._reduction = QAPReduction(self._data, self.fixed, self.maximize, forbidden)
        self._reduction.prepare()

    @functools.cached_property
    def distance(self) -> np.ndarray:
        """The distances, as a dense and read-only array."""
        return self._data.dense.of(0).distance

    @functools.cached_property
    def flow(self) -> np.ndarray:
        """The flows, as a dense and read-only array."""
        return self._data.dense.of(0).flow

    @functools.cached_property
    def linear(self) -> np.ndarray | None:
        """The linear costs, as a dense and read-only array, if there are any."""
        linear = self._data.linear(0) if self._data.has_linear else None
        forbidden = self._reduction.forbidden
        if linear is None or not isinstance(forbidden, ForbiddenCells):
            return linear
        return inputs.frozen(np.where(forbidden.given[0], np.inf, linear))

    @staticmethod
    def batch(
        distance: TableInput,
        flow: TableInput,
        *,
        linear: TableInput | None = None,
        fixed: FixedPairs | None = None,
        maximize: bool = False,
        locations: Labels | None = None,
        items: Labels | None = None,
        positions: ArrayInput | None = None,
        name: str | None = None,
    ) -> "QAPBatch[QAP]":
        """Make many problems of one size from a few arrays, for `solve_many`.

        They are checked and prepared as a whole, which is far faster than making a `QAP` of each.
        A matrix that all instances share may be given once, without the first axis.

        Parameters
        ----------
        distance : array_like, shape (instances, n, n)
            The distances of each instance.
        flow : array_like, shape (instances, m, m)
            The flows of each.
        linear : array_like, shape (instances, n, m), optional
            The linear costs of each.
        fixed, maximize, locations, items, positions : optional
            As for `QAP`. They hold for every instance.
        name : str, optional
            Instance i is called ``name[i]``.

        Returns
        -------
        sequence of QAP
            An instance is made when it is asked for, and a slice is a batch again. It has the
            attributes ``n``, ``distance``, ``flow``, ``linear`` and ``name``.

        Raises
        ------
        InputError
            As for `QAP`. The message names the first bad instance by its index.

        Examples
        --------
        >>> import numpy as np
        >>> import kopt_gpu as kopt
        >>> flows = np.random.default_rng(0).integers(0, 10, (200, 12, 12))
        >>> batch = kopt.QAP.batch(kopt.taillard(12).distance, flows)
        >>> kopt.solve_many(batch, "fikls").costs.shape
        (200,)
        """
        options = {
            "fixed": fixed,
            "maximize": maximize,
            "locations": locations,
            "items": items,
            "positions": positions,
        }
        return QAPBatch(QAP, {"distance": distance, "flow": flow, "linear": linear}, options, name)

    def __repr__(self) -> str:
        return f"QAP(name={self.name!r}, n={self.n})"

    def cost(self, solution: ArrayInput) -> int | float:
        """Check a solution, and compute its exact cost.

        Parameters
        ----------
        solution : array_like, shape (n,)
            The item at each location, or -1 if it is empty.

        Returns
        -------
        int or float
            An int if the matrices are int64.

        Raises
        ------
        InputError
            If an item is missing, is placed twice or where it is forbidden, or is not where it was
            fixed.

        Examples
        --------
        >>> import kopt_gpu as kopt
        >>> kopt.QAP([[0, 1], [9, 0]], [[0, 2], [7, 0]]).cost([1, 0])
        25
        """
        return self._reduction.cost(self._reduction.checked(solution))

    @functools.cached_property
    def best_known(self) -> int | None:
        """The best published cost, if the data is that of a published instance, and else None."""
        return best_known.look_up(self._reduction.fingerprint())

    def _by_index(self, fixed: FixedPairs) -> dict[int, int]:
        """The fixed pairs, in the order of their locations."""
        pairs = inputs.as_pairs(
            fixed.items() if hasattr(fixed, "items") else fixed,
            "fixed must map locations to items, such as {0: 3}",
        )
        item_at = {}
        for location, item in pairs:
            index = inputs.as_index("fixed location", location, self.n, self.locations)
            item_at[index] = inputs.as_index("fixed item", item, self._data.item_count, self.items)
        if len(item_at) < len(pairs):
            raise InputError("fixed gives one location more than one item")
        if len(set(item_at.values())) < len(item_at):
            raise InputError("fixed puts one item at more than one location")
        return dict(sorted(item_at.items()))


def _with_non_edges(distances: given.Given, non_edges: str | None, maximize: bool) -> TableInput:
    if non_edges is not None:
        one_of("non_edges", non_edges, ("paths", "zeros"))
    if distances.edges is None:
        return distances.values
    if non_edges is None and not maximize:
        raise InputError(
            'some locations of the graph are no neighbours; pass non_edges="paths" for the '
            'lengths of shortest paths, or non_edges="zeros" for no distance between them'
        )
    if non_edges == "paths":
        return along_paths(distances.edges, distances.labels)
    return distances.values


def _checked_positions(positions: ArrayInput, n: int) -> np.ndarray:
    points = inputs.as_array("positions", positions)
    if points.shape != (n, 2):
        raise InputError(f"positions must have the shape ({n}, 2), not {points.shape}")
    points = inputs.finite("positions", points).astype(np.float64)
    points.flags.writeable = False
    return points
