"""Whether bare coordinates are likely to be latitudes and longitudes."""

import warnings
from collections.abc import Callable

import numpy as np

from kopt_gpu.problems.tsp.geometry import GLOBE_METRICS, MOST_LATITUDE, metric_name

_MOST_LONGITUDE = 180
# Plans are measured to a centimetre, but 0.01° is a kilometre, so degrees have more places.
_PLACES_ON_A_PLAN = 2
_FAR_FROM_ORIGIN = 4  # degrees; the nearest coast is about five from there


def are_asked_for(metric: str | None) -> bool:
    """Whether the user's metric takes latitudes and longitudes."""
    return metric is not None and metric_name(metric) in GLOBE_METRICS


def fit_the_globe(points: np.ndarray, latitude_axis: int) -> bool:
    if points.shape[1] != 2:
        return False
    latitude = np.abs(points[:, latitude_axis]).max()
    longitude = np.abs(points[:, 1 - latitude_axis]).max()
    return bool(latitude <= MOST_LATITUDE and longitude <= _MOST_LONGITUDE)


def have_fractions(points: np.ndarray) -> bool:
    return bool((points != np.rint(points)).mean() > 0.5)


def seem_geographic(points: np.ndarray, named: bool) -> bool:
    """A plan lies near its origin, and random points have no names. Real places differ in one."""
    if not (fit_the_globe(points, 0) or fit_the_globe(points, 1)) or not have_fractions(points):
        return False
    magnitudes = np.abs(points)
    if magnitudes.max() <= 1:  # the unit square
        return False
    extent = np.ptp(points, axis=0).max()
    is_far_from_origin = magnitudes.min(axis=0).max() > extent
    is_precise = (points != points.round(_PLACES_ON_A_PLAN)).any()
    return bool(is_far_from_origin or (named and is_precise))


def warn_of_lost_point(points: np.ndarray, place: Callable[[int], str]) -> None:
    """Geocoders put what they cannot find at 0°, 0°. `place` says where a point is written."""
    reach = np.abs(points).max(axis=1)
    is_lost = reach == 0
    others = reach[~is_lost]
    if is_lost.any() and len(others) > 1 and others.min() > _FAR_FROM_ORIGIN:
        warnings.warn(
            f"{place(int(is_lost.argmax()))}: 0°, 0° is in the ocean, far from the other stops; "
            "was its address not found?",
            stacklevel=1,
        )
