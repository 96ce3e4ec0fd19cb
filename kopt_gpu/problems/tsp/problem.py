"""The travelling salesman problem, in every form that users pose it."""

import functools
import math
from collections.abc import Iterable

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import ArrayInput, Labels, TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.problems import best_known, given
from kopt_gpu.problems.batches import TSPBatch
from kopt_gpu.problems.tsp import stops
from kopt_gpu.problems.tsp.cities import Cities, MatrixCities, PointCities
from kopt_gpu.problems.tsp.fixed_edges import Edge
from kopt_gpu.problems.tsp.reduction import Route, TSPReduction
from kopt_gpu.tables import lengths
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.edges import DEFAULT_WEIGHT, weight_hint

_UNITS = {"haversine": "km", "GEOM": "m"}  # by metric


class TSP:
    """A travelling salesman problem: visit each city once, by the shortest way.

    A solution lists the cities in the order of their visits. Give either `coordinates` or
    `distances`; they are copied. Wherever a city is named, an integer is an index, and anything
    else a label. Arrays may be those of CuPy, JAX or PyTorch, on any device.

    Parameters
    ----------
    coordinates : array_like, shape (n, d), optional
        A point for each city. They never become an n×n matrix. A data frame is read as the same
        table in a file is: columns called lat and lon mean "haversine", and a column of names or
        the index gives the labels. A NetworkX graph, or a frame of pairs, is taken as `distances`.
    distances : array_like, shape (n, n), optional
        From each city (row) to each other (column); it may be asymmetric. The diagonal is ignored.
        ``inf``, or an entry that a sparse matrix does not store, forbids an edge. It may also be
        the result of SciPy's ``pdist``, a data frame with a row for each origin and destination,
        or a NetworkX graph, whose edges have their `weight` or else 1.
    metric : str, optional
        For coordinates: "euclidean" (the default), "manhattan", "chebyshev", "cosine" or
        "correlation" for 1 less that similarity, or "haversine" for kilometres between rows of
        latitude and longitude in degrees. TSPLIB's metrics round to integers: "EUC_2D", "EUC_3D",
        "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D", "CEIL_2D", "ATT", "GEO" and "GEOM".
    closed : bool, optional
        False asks for a path, which does not return to its first city.
    start : int or label, optional
        The first city. By default a tour is listed from city 0, and a path may start anywhere.
    end : int or label, optional
        The last city of a path. By default it may end anywhere.
    labels : sequence, optional
        One for each city. By default those of a data frame, or the nodes of a graph.
    fixed_edges : iterable of pairs, optional
        Cities that every tour joins; with asymmetric distances, in that direction.
    name : str, optional
        For reports and files.
    unit : str, optional
        What lengths are measured in, such as "minutes". It is only for reports.
    directed : bool, optional
        True takes each distance for its own direction only. False lets it stand for the way back
        too, where that is forbidden or in a triangle of zeros. By default such a triangle is
        refused, and a difference in the last few bits is taken for rounding.
    values : {"lengths", "similarities"}, optional
        What the matrix holds. A similarity s has the length 1 - s. It is needed only if the matrix
        looks like correlations.
    weight : str or None, default "weight"
        The attribute of a graph's edges, or the column of a frame's pairs, that has the lengths.
        With None, each edge of a graph has 1.
    positions : array_like of shape (n, 2), data frame or Points, optional
        Where maps and pictures show each city. No length depends on them. An array has x and y; or
        latitudes and then longitudes, if `metric` is "haversine" beside `distances`. A data frame
        is read as for `coordinates`, and its rows are paired with the cities by their labels.
    attributes : mapping, optional
        ``{title: a value for each city}``, which a solution's CSV file lists beside each stop. By
        default the columns of the table that gave the coordinates or the positions.

    Attributes
    ----------
    n : int
        The number of cities.
    coordinates : numpy.ndarray or None
        Read-only, and float64.
    distances : numpy.ndarray or None
        Read-only, with a diagonal of zeros. It is int64 if all entries are whole numbers, and else
        float64.
    metric : str
        The metric's name, or "matrix".
    closed : bool
        Whether a tour returns to its first city.
    start, end : int or None
        By index.
    labels : sequence or None
        One for each city.
    positions : numpy.ndarray or None
        Read-only, and float64.
    attributes : dict
        A tuple for each title.
    fixed_edges : tuple of pairs
        By index.
    name : str or None
        As given.
    unit : str or None
        As given, or as the metric or the table shows it.
    maximize : bool
        Always False.
    symmetric : bool
        Whether every edge is as long in both directions.
    best_known : int or None
        The best published length, if the data is that of a published instance.

    Raises
    ------
    InputError
        If an entry is not a number, the shape does not fit the metric or the labels, no tour can
        have all the fixed edges and ends, a length could overflow 64 bits, the problem would
        not fit in memory, or the data could be meant in two ways.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> corners = [[0, 0], [3, 0], [3, 4], [0, 4]]
    >>> kopt.solve(kopt.TSP(corners)).cost
    14.0
    >>> path = kopt.TSP(corners, closed=False, start=1, end=2)
    >>> kopt.solve(path).solution.tolist()
    [1, 0, 3, 2]
    """

    maximize = False

    def __init__(
        self,
        coordinates: TableInput | None = None,
        *,
        distances: TableInput | None = None,
        metric: str | None = None,
        closed: bool = True,
        start: object = None,
        end: object = None,
        labels: Labels | None = None,
        fixed_edges: Iterable[Iterable[object]] = (),
        name: str | None = None,
        unit: str | None = None,
        directed: bool | None = None,
        values: str | None = None,
        weight: str | None = DEFAULT_WEIGHT,
        positions: stops.PositionsInput | None = None,
        attributes: stops.Attributes | None = None,
    ) -> None:
        if closed and end is not None:
            raise InputError("a closed tour has no end; ask for a path with closed=False")
        hints = Hints(directed=directed, values=values, weight=weight_hint(weight), metric=metric)
        hints = hints.checked()
        found = _given(coordinates, distances, hints, weighted=weight is not None)
        is_for_positions = found.is_matrix and positions is not None
        cities = _cities(found, hints._replace(metric=None) if is_for_positions else hints)
        hints.check_all_used()
        self.coordinates = None if found.is_matrix else cities.given[0]
        self.distances = cities.given[0] if found.is_matrix else None
        self.metric = cities.metric
        self.n = cities.given.shape[1]
        self.name = name
        self.unit = unit or found.unit or _UNITS.get(self.metric)
        self.closed = bool(closed)

        if labels is None:
            labels = found.labels
        labels = inputs.as_labels("labels", labels, self.n)
        columns = found.attributes
        self._positions = None
        if positions is not None:
            own_metric = metric if is_for_positions else None
            self._positions, labels, more = stops.placed(positions, own_metric, self.n, labels)
            columns = {**columns, **more}
        self.positions = None if self._positions is None else self._positions.array
        self.attributes = stops.checked_attributes(
            columns if attributes is None else attributes, self.n
        )
        self.labels = inputs.as_labels("labels", labels, self.n)
        self.start = None if start is None else self._index("start", start)
        self.end = None if end is None else self._index("end", end)
        if self.start is not None and self.start == self.end and self.n > 1:
            raise InputError("start and end are the same city; that is a closed tour")
        self.fixed_edges = self._by_index(fixed_edges)

        route = Route(self.closed, start=self.start, end=self.end, fixed_edges=self.fixed_edges)
        self._reduction = TSPReduction(cities, route)

    @staticmethod
    def batch(
        coordinates: ArrayInput | None = None,
        *,
        distances: ArrayInput | None = None,
        metric: str | None = None,
        closed: bool = True,
        start: object = None,
        end: object = None,
        labels: Labels | None = None,
        fixed_edges: Iterable[Iterable[object]] = (),
        name: str | None = None,
        directed: bool | None = None,
        values: str | None = None,
    ) -> "TSPBatch[TSP]":
        """Make many problems of one size from one array, for `solve_many`.

        They are checked and prepared as a whole, which is far faster than making a `TSP` of each.

        Parameters
        ----------
        coordinates : array_like, shape (instances, n, d), optional
            The points of each instance.
        distances : array_like, shape (instances, n, n), optional
            Or the matrix of each. If one is asymmetric, all need a method that takes such.
        metric, closed, start, end, labels, fixed_edges, directed, values : optional
            As for `TSP`. They hold for every instance.
        name : str, optional
            Instance i is called ``name[i]``.

        Returns
        -------
        sequence of TSP
            An instance is made when it is asked for, and a slice is a batch again. It has the
            attributes ``n``, ``coordinates``, ``distances`` and ``name``.

        Raises
        ------
        InputError
            As for `TSP`. The message names the first bad instance by its index.

        Examples
        --------
        >>> import numpy as np
        >>> import kopt_gpu as kopt
        >>> batch = kopt.TSP.batch(np.random.default_rng(0).random((500, 30, 2)))
        >>> kopt.solve_many(batch, kopt.OrOpt(kicks=10)).solutions.shape
        (500, 30)
        >>> batch[7]
        TSP(name=None, n=30, metric='euclidean')
        """
        options = {
            "metric": metric,
            "closed": closed,
            "start": start,
            "end": end,
            "labels": labels,
            "fixed_edges": fixed_edges,
            "directed": directed,
            "values": values,
        }
        return TSPBatch(TSP, {"coordinates": coordinates, "distances": distances}, options, name)

    def __repr__(self) -> str:
        return f"TSP(name={self.name!r}, n={self.n}, metric={self.metric!r})"

    def cost(self, solution: ArrayInput) -> int | float:
        """Check a tour, and compute its exact length.

        Parameters
        ----------
        solution : array_like, shape (n,)
            The cities in order, by index. The first may be repeated at the end.

        Returns
        -------
        int or float
            An int if the metric rounds or the distances are whole numbers; ``inf`` if the tour has
            a forbidden edge.

        Raises
        ------
        InputError
            If a city is missing or repeated, or the tour lacks a fixed edge or a path's given end.

        Examples
        --------
        >>> import kopt_gpu as kopt
        >>> kopt.TSP([[0, 0], [3, 0], [3, 4]], metric="EUC_2D").cost([0, 1, 2])
        12
        """
        return self._reduction.cost(self._reduction.checked(solution))

    @property
    def symmetric(self) -> bool:
        """Whether every edge is as long in both directions."""
        return self._reduction.symmetric

    @functools.cached_property
    def best_known(self) -> int | None:
        """The best published length, if the data is that of a published instance, and else None."""
        return best_known.look_up(self._reduction.fingerprint())

    def _index(self, name: str, city: object) -> int:
        return inputs.as_index(name, city, self.n, self.labels)

    def _by_index(self, edges: Iterable[Iterable[object]]) -> tuple[Edge, ...]:
        pairs = inputs.as_pairs(edges, "fixed_edges must be pairs of cities, such as [(0, 3)]")
        found = tuple((self._index("city", a), self._index("city", b)) for a, b in pairs)
        if any(a == b for a, b in found):
            raise InputError("a fixed edge must join two different cities")
        return found


def _given(
    coordinates: TableInput | None, distances: TableInput | None, hints: Hints, weighted: bool
) -> given.Given:
    if coordinates is not None and distances is None:
        return given.as_cities(coordinates, hints, weighted)
    if distances is not None and coordinates is None:
        return given.as_matrix("distances", distances, hints, weighted)
    raise InputError("a TSP needs either coordinates or distances, and not both")


def _cities(found: given.Given, hints: Hints) -> Cities:
    metric = hints.metric
    if found.is_matrix:
        if metric not in (None, "euclidean"):
            raise InputError(f"the metric {metric!r} needs coordinates, but this is a matrix")
        matrix = inputs.as_square("distances", found.values, limits.check_tsp_matrix, math.inf)
        return MatrixCities(*lengths.settled(matrix, hints.use("directed"), hints.use("values")))
    points = inputs.as_table("coordinates", found.values, limits.check_tsp_points)
    if metric is None and found.metric is None:
        lengths.check_not_distances(points)
    return PointCities(points, metric or found.metric or "euclidean")
