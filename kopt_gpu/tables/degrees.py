"""Whether coordinates are latitudes and longitudes, and the slips that those invite."""

from collections.abc import Callable, Sequence

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.tables import headers
from kopt_gpu.tables.arguments import Hints

_GLOBE = (90, 180)  # the largest latitude and longitude
# Plans are measured to a centimetre, but 0.01° is a kilometre, so degrees have more places.
_PLACES_ON_A_PLAN = 2
_FAR_FROM_ORIGIN = 4  # degrees; the nearest coast is about five from there
_FEWEST_FOR_STRAYS = 4  # stops
_STRAY = 4  # times as far from the middle as most stops are


def are_asked_for(metric: object) -> bool:
    """Whether the user's metric takes latitudes and longitudes."""
    return str(metric).lower() in ("haversine", "geo", "geom")


def fit_the_globe(points: np.ndarray, latitude_axis: int) -> bool:
    return bool((np.abs(points[:, [latitude_axis, 1 - latitude_axis]]) <= _GLOBE).all())


def could_be_degrees(points: np.ndarray) -> bool:
    """Whether they fit the globe, mostly have fractions, and leave the unit square."""
    fits = fit_the_globe(points, 0) or fit_the_globe(points, 1)
    return fits and (points != np.rint(points)).mean() > 0.5 and np.abs(points).max() > 1


def are_far_from_origin(points: np.ndarray) -> bool:
    return bool(np.abs(points).min(axis=0).max() > np.ptp(points, axis=0).max())


def are_precise(points: np.ndarray) -> bool:
    return bool((points != points.round(_PLACES_ON_A_PLAN)).any())


def look_like_degrees(points: np.ndarray, named: bool) -> bool:
    """A plan lies near its origin, and random points have no names. Real places differ in one."""
    if not could_be_degrees(points):
        return False
    return are_far_from_origin(points) or (named and are_precise(points))


def check_plain_axes(points: np.ndarray, titles: Sequence[str], named: bool, hints: Hints) -> None:
    """For axes that no header calls a latitude. Plane geometry on degrees gives a wrong tour."""
    if len(titles) < 2 or len(points) < 2 or (hints.columns and hints.metric):
        return
    points = points[:, :2]
    is_x_first = headers.is_x(titles[0])  # and a map's x is the longitude
    axis = int(is_x_first) if fit_the_globe(points, is_x_first) else int(not is_x_first)
    columns = f'columns="{titles[axis]},{titles[1 - axis]}"'
    if hints.metric is None and len(titles) <= 3 and look_like_degrees(points, named):
        raise InputError(
            f'the coordinates look like degrees; pass metric="haversine" and {columns} for '
            'kilometres, with the latitude first, or metric="euclidean" for a plane'
        )
    if str(hints.metric).lower() == "haversine" and is_x_first and (axis or len(titles) > 2):
        raise InputError(f"which axis is the latitude? Name it first, as in {columns}")


def check_no_strays(stops: np.ndarray, place: Callable[[int], str], hints: Hints) -> None:
    """For rows of latitude and longitude. `place` says where a stop is written, and its name."""
    if hints.metric is not None:
        return
    confirm = 'mend it, or confirm it with metric="haversine"'
    reach = np.abs(stops).max(axis=1)
    others = reach[reach > 0]
    if 1 < len(others) < len(stops) and others.min() > _FAR_FROM_ORIGIN:
        cause = "0°, 0° is in the ocean, where geocoders put what they cannot find"
        raise InputError(f"{place(int(reach.argmin()))}: {cause}; {confirm}")
    if len(stops) < _FEWEST_FOR_STRAYS:
        return
    middle = np.median(stops, axis=0)
    apart = np.abs(stops - middle).max(axis=1)
    radius = np.quantile(apart, 0.75, method="lower")
    would_fit = np.abs(stops[:, ::-1] - middle).max(axis=1) < np.minimum(
        _STRAY * radius, apart / _STRAY
    )
    for stray in np.flatnonzero((apart > _STRAY * radius) & would_fit)[:1]:
        cause = "it would be among the others if its latitude and longitude were exchanged"
        raise InputError(f"{place(stray)}: {cause}; {confirm}")
