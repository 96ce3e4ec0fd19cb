"""Solutions as routes on a map. A stop is known again by its place, so other tools may save it."""

from collections import defaultdict, deque

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import maps
from kopt_gpu.formats.maps.stops import HALF_TURN, Route, Stop, Stops
from kopt_gpu.formats.solutions.contents import Claim, names
from kopt_gpu.problems import TSP, Problem, sites_of
from kopt_gpu.problems.tsp import geometry
from kopt_gpu.tables.cells import key

# Tools round degrees to five places or more, which moves a stop by less than a metre.
_TOLERANCE_KM = 0.002


def text_of(suffix: str, problem: TSP, solution: np.ndarray) -> str:
    places = _places(problem)[solution].tolist()
    labels = names(problem.labels, solution.tolist())
    stops = [Stop(str(label), *place) for label, place in zip(labels, places, strict=True)]
    route = Route(name=str(problem.name or "route"), stops=stops, closed=problem.closed)
    return maps.WRITERS[suffix](route)


def claim_of(stops: Stops, problem: Problem) -> Claim:
    """Of several cities in one place, a stop is the one with its name, or else any that is left."""
    if not isinstance(problem, TSP) or sites_of(problem)[1] not in geometry.GLOBE_METRICS:
        raise InputError("it is a route on a map, but the problem has no latitudes and longitudes")
    places, place_of_city = np.unique(_places(problem), axis=0, return_inverse=True)
    place_of_stop = _nearest(places, stops)
    labels = names(problem.labels, range(problem.n))
    if len(place_of_stop) != problem.n:
        unvisited = np.flatnonzero(~np.isin(place_of_city, place_of_stop))
        lacks = f"; it lacks {labels[unvisited[0]]!r:.40}" if len(unvisited) else ""
        raise InputError(
            f"it has {len(place_of_stop)} stops, but the problem has {problem.n}{lacks}"
        )

    cities = list(zip(place_of_city.ravel().tolist(), map(key, labels), strict=True))
    visits = list(zip(place_of_stop, map(key, stops.names), strict=True))
    tour = np.full(problem.n, -1)
    _pair_off(tour, cities, visits)
    _pair_off(tour, [(place, "") for place, _ in cities], [(place, "") for place, _ in visits])
    if tour.min() < 0:
        raise InputError(f"{_describe(stops, int(tour.argmin()))} is visited more than once")
    return Claim(solution=tour, is_open=stops.is_open)


def _places(problem: TSP) -> np.ndarray:
    """Decimal degrees, with longitudes from -180 up to 180, as maps need them."""
    places = geometry.decimal_degrees(*sites_of(problem)).copy()
    longitudes = places[:, 1]
    outside = (longitudes < -HALF_TURN) | (longitudes >= HALF_TURN)
    longitudes[outside] = (longitudes[outside] + HALF_TURN) % (2 * HALF_TURN) - HALF_TURN
    return places


def _nearest(places: np.ndarray, stops: Stops) -> list[int]:
    """The place of each stop."""
    from scipy.spatial import KDTree  # here, to keep it out of every start

    visited = stops.coordinates()
    if not np.isfinite(visited).all():
        raise InputError("a stop's coordinates must be finite")
    # On the plane of degrees, even the places at a pole are told apart.
    apart, nearest = KDTree(places).query(visited)
    kilometres = np.radians(apart) * geometry.EARTH_KM
    strays = np.flatnonzero(kilometres > _TOLERANCE_KM)
    if len(strays):
        raise InputError(f"{_describe(stops, strays[0])} is at none of the problem's places")
    return nearest.tolist()


def _pair_off(
    tour: np.ndarray, cities: list[tuple[int, str]], visits: list[tuple[int, str]]
) -> None:
    """Give each visit that has no city yet an unused one with the same place and name."""
    unused: defaultdict[tuple[int, str], deque[int]] = defaultdict(deque)
    for city in np.setdiff1d(np.arange(len(tour)), tour).tolist():
        unused[cities[city]].append(city)
    for position in np.flatnonzero(tour < 0).tolist():
        fitting = unused.get(visits[position])
        if fitting:
            tour[position] = fitting.popleft()


def _describe(stops: Stops, stop: int) -> str:
    return f"{stops.counted_by} {stops.positions[stop]}: the stop {stops.names[stop]!r:.40}"
