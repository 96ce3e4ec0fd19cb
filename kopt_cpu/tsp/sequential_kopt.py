"""Sequential k-opt (Honda et al.), with the candidates of `kopt_gpu.kernels.sequential_kopt`.

A candidate opens the tour at an anchor city, which leaves a path that ends at the anchor. Each of
its k - 1 later turns reverses a prefix of that path. A *place* counts along the path, and a
*position* along the tour.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.records import Records, charge, note_step
from kopt_cpu.tsp.space import Cities, Lengths, Space, length, to_target
from kopt_cpu.tsp.tour import wrapped


class Samples(NamedTuple):
    """A row for each turn and a column for each candidate. Loops along rows are vectorised."""

    # Row 0 has the openings: twice the anchor's position, plus 1 if the path runs backward.
    # The other rows have the lengths of the prefixes.
    cuts: NDArray[np.int32]
    # The positions at the two ends of the edge that each turn removes. The inner one is then loose.
    inner: NDArray[np.int32]
    outer: NDArray[np.int32]


class Runs(NamedTuple):
    """A row for each run."""

    keys: NDArray[np.uint32]
    tours: Cities
    gains: Lengths  # records the gain of each step for which it has a column
    records: Records


def new_samples(k: int, count: int) -> Samples:
    cuts, inner, outer = np.empty((3, k, count), np.int32)
    return Samples(cuts=cuts, inner=inner, outer=outer)


@inline
def _position(n: int, opening: int, place: int) -> int:
    anchor = opening >> 1
    offset = -1 - place if opening & 1 else 1 + place
    return wrapped(anchor + offset, n)


@inline
def _unreversed(place: int, cut: int) -> int:
    """Where a place was before the first `cut` places were reversed."""
    return cut - 1 - place if place < cut else place


@helper
def _draw(key: rng.Key, n: int, samples: Samples) -> None:
    """Draw the cuts, and map the ends of each back through the reversals before it."""
    k, count = samples.cuts.shape
    openings = samples.cuts[0]
    for turn in range(k):
        cuts = samples.cuts[turn]
        inner = samples.inner[turn]
        outer = samples.outer[turn]
        least = 1 if turn else 0
        choices = n - 1 if turn else 2 * n
        for i in range(count):
            cuts[i] = least + rng.below(key, turn * count + i, choices)
        for i in range(count):  # the opening removes the edge between the path's two ends
            inner[i] = cuts[i] - 1 if turn else 0
            outer[i] = cuts[i] if turn else n - 1
        for earlier in range(turn - 1, 0, -1):
            earlier_cuts = samples.cuts[earlier]
            for i in range(count):
                inner[i] = _unreversed(inner[i], earlier_cuts[i])
                outer[i] = _unreversed(outer[i], earlier_cuts[i])
        for i in range(count):
            opening = openings[i]
            inner[i] = _position(n, opening, inner[i])
            outer[i] = _position(n, opening, outer[i])


@inline
def _gain(s: Space, tour: Cities, samples: Samples, candidate: int) -> int:
    loose = tour[samples.inner[0, candidate]]
    anchor = tour[samples.outer[0, candidate]]
    gain = length(s, anchor, loose)
    for turn in range(1, len(samples.cuts)):
        inner = tour[samples.inner[turn, candidate]]
        outer = tour[samples.outer[turn, candidate]]
        gain += length(s, inner, outer) - length(s, loose, outer)
        loose = inner
    return gain - length(s, loose, anchor)


@inline
def _k_exchange(tour: Cities, samples: Samples, candidate: int) -> None:
    opening = samples.cuts[0, candidate]
    for turn in range(1, len(samples.cuts)):
        cut = samples.cuts[turn, candidate]
        for place in range(cut // 2):
            x = _position(len(tour), opening, place)
            y = _position(len(tour), opening, cut - 1 - place)
            tour[x], tour[y] = tour[y], tour[x]


@kernel
def search(
    s: Space, samples: Samples, runs: Runs, first: int, last: int, halt: NDArray[np.int8]
) -> None:
    """Advance each run through the steps range(first, last)."""
    began = nanoseconds()
    for run in range(len(runs.tours)):
        tour = runs.tours[run]
        to_go = to_target(s, tour, runs.records)
        for step in range(first, last):
            if halted(halt):
                return
            if to_go <= 0:
                break
            key = rng.fold(rng.key_at(runs.keys, run), step + 1)
            _draw(key, len(tour), samples)
            best = 0
            chosen = 0
            for candidate in range(samples.cuts.shape[1]):
                gain = _gain(s, tour, samples, candidate)
                if gain > best:
                    best = gain
                    chosen = candidate
            if best:
                _k_exchange(tour, samples, chosen)
            to_go -= best
            note_step(runs.records, run, step + 1, best > 0)
            if step < runs.gains.shape[1]:
                runs.gains[run, step] = best
        began = charge(runs.records, run, began)
