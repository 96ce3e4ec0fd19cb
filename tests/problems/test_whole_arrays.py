"""The whole-array sums and orders that every library shares, against plain ones."""

import math

import numpy as np
import pytest

from kopt_gpu.problems import sums
from kopt_gpu.problems.tsp import hilbert


def place_on_curve(x, y, levels):
    place = 0
    for half in (1 << level for level in reversed(range(levels))):
        right, up = x >= half, y >= half
        place += half * half * [[0, 1], [3, 2]][right][up]
        x, y = x % half, y % half
        if not up:
            x, y = (half - 1 - y, half - 1 - x) if right else (y, x)
    return place


@pytest.mark.parametrize("n", [3, 20, 200, 3000])
@pytest.mark.parametrize("spread", [1, 1e-9], ids=["uniform", "clusters"])
def test_points_are_ordered_along_a_hilbert_curve(n, spread):
    random = np.random.default_rng(n)
    points = random.integers(0, 3, (n, 2)) + spread * random.random((n, 2))
    offsets = points - points.min(axis=0)
    levels = hilbert.levels_for(n)
    cells = (offsets / offsets.max() * (2**levels - 1)).astype(int).tolist()
    wanted = sorted(range(n), key=lambda i: (place_on_curve(*cells[i], levels), *offsets[i]))
    assert hilbert.along_hilbert_curve(points[None]).rows[0].tolist() == wanted


@pytest.mark.parametrize("n", [1, 2, 100, 5000])
@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_a_sum_is_rounded_once(n, scale):
    terms = scale * np.random.default_rng(n).lognormal(size=(50, n))
    terms[0, 0] = math.inf
    assert sums.rounded_once(terms).tolist() == [math.fsum(row) for row in terms]
