"""A city's moves, all priced at once, in the letters of the package's definition.

The long axis of an array is its last, because NumPy is slow along a short one.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.or_opt import LONGEST_SEGMENT
from kopt_gpu.kernels.or_opt.lengths import BatchSurvey, Form, between
from kopt_gpu.kernels.or_opt.subset import Subset
from kopt_gpu.kernels.or_opt.tours import Shift, Tours, entries

_SIDES = 2
_TWO_OPT = 0  # in place of a segment's size
_SIZES = range(1, LONGEST_SEGMENT + 1)


class _Kind(NamedTuple):
    size: int  # of the segment, or _TWO_OPT
    reverses: bool  # if so, e follows c; if not, it comes before c


def _kinds(form: Form) -> list[_Kind]:
    """The moves that join a to one c, in the order in which they win ties."""
    if form.directed:
        return [_Kind(size, reverses=False) for size in _SIZES]
    or_opt = [_Kind(size, reverses) for size in _SIZES for reverses in (True, False)]
    return [_Kind(_TWO_OPT, reverses=True), *or_opt]


class Choice(NamedTuple):
    """Each run's best move at its city a."""

    a: Array
    number: Array  # among the city's moves: by side, then rank in the list, then kind
    gain: Array  # 0 if no move gains


class _Ways(NamedTuple):
    """Several views of tours, each along or against one."""

    run: Array
    which: Array
    step: Array  # 1 on side 0, and -1 on side 1


class _Pricing:
    """The gains of all moves at one city of each run."""

    def __init__(self, ops: Arrays, survey: BatchSurvey, form: Form, tours: Tours) -> None:
        self._ops = ops
        self._survey = survey
        self._form = form
        self._tours = tours
        self._n = tours.order.shape[1]

    def gains(self, which: Array, a: Array) -> Array:
        """[run, number of the move], with 0 for a move that is not allowed."""
        xp = self._ops.xp
        views = xp.arange(_SIDES * len(a))
        run = views // _SIDES
        ways = _Ways(run=run, which=which[run], step=1 - 2 * (views % _SIDES))
        at = entries(self._tours.position, run, a[run])
        # b, a, and on backwards. Row s is the f of a segment of s cities, and row s + 1 its p.
        path = self._cities(ways, at, xp.arange(1, -LONGEST_SEGMENT - 1, -1)[:, None])
        edges = self._along(ways, path[1:], path[:-1])
        freed = edges[1:] - self._along(ways, path[2:], path[0])

        listed, listed_lengths = self._lists(ways, path[1])
        opened = (edges[0][:, None] - listed_lengths).reshape(-1)
        nearer = Subset(self._ops, opened > 0)  # in a good tour, few of the listed cities
        view = nearer.rows // listed.shape[1]
        gains = self._closings(
            _Ways(*(field[view] for field in ways)),
            at[view],
            path.take(view, axis=1),
            freed.take(view, axis=1),
            nearer.of(listed.reshape(-1)),
            nearer.of(opened),
        )
        none = xp.zeros((len(opened), gains.shape[1]), np.int64)
        return nearer.put(none, gains).reshape(len(a), -1)

    def _cities(self, ways: _Ways, place: Array, steps: Array) -> Array:
        """Those so many steps beyond a place."""
        return entries(self._tours.order, ways.run, wrapped(place + ways.step * steps, self._n))

    def _along(self, ways: _Ways, tail: Array, head: Array) -> Array:
        """The lengths of edges that each view passes from tail to head."""
        xp = self._ops.xp
        if self._form.directed:
            forward = ways.step > 0
            tail, head = xp.where(forward, tail, head), xp.where(forward, head, tail)
        return between(xp, self._survey.spaces, self._form.rule, ways.which, tail, head)

    def _lists(self, ways: _Ways, a: Array) -> tuple[Array, Array]:
        """[view, rank]: the cities in a's list, and the lengths to them."""
        near = self._survey.spaces.near
        width = near.shape[-1]
        row = _list_row(near, ways.which, a, ways.step)
        listed = near.reshape(-1, width).take(row, axis=0)
        if self._survey.near_lengths is None:
            return listed, self._along(ways, a, listed.T).T
        return listed, self._survey.near_lengths.reshape(-1, width).take(row, axis=0)

    def _closings(
        self, ways: _Ways, at: Array, path: Array, freed: Array, c: Array, opened: Array
    ) -> Array:
        """[view, kind]: the gains of the moves that begin by replacing (a, b) with (a, c).

        That gains `opened`, and closing the tour where a segment was gains `freed`.
        """
        xp = self._ops.xp
        at_c = entries(self._tours.position, ways.run, c)
        after, before = self._cities(ways, at_c, xp.asarray([[1], [-1]]))
        behind = wrapped(ways.step * (at - at_c), self._n)  # steps from c to a
        sizes = xp.asarray(_SIZES)[:, None]

        cut = opened + self._along(ways, before, c)
        kept = (cut + freed - self._along(ways, before, path[1:-1])) * (behind >= sizes)
        gains = {_Kind(size, reverses=False): kept[size - 1] for size in _SIZES}
        if not self._form.directed:
            cut = opened + self._along(ways, c, after)
            closed = cut - self._along(ways, path[:-1], after)  # from b, and then from each f
            turned = (closed[1:] + freed) * (behind > sizes)
            gains[_Kind(_TWO_OPT, reverses=True)] = closed[0]
            gains |= {_Kind(size, reverses=True): turned[size - 1] for size in _SIZES}
        return xp.stack([gains[kind] for kind in _kinds(self._form)], axis=1)


def wrapped(places: Array, n: int) -> Array:
    """Places less than a lap outside a tour's array, brought back. A remainder is much slower."""
    return places + n * (places < 0) - n * (places >= n)


def _list_row(near: Array, which: Array, a: Array, step: Array) -> Array:
    """Where a's list for a side is, among all lists of all instances."""
    _, n, sides, _ = near.shape
    row = which * n + a
    return row if sides == 1 else _SIDES * row + (step < 0)


def best_moves(
    ops: Arrays, survey: BatchSurvey, form: Form, which: Array, tours: Tours, a: Array
) -> Choice:
    gains = _Pricing(ops, survey, form, tours).gains(which, a)
    number = gains.argmax(axis=1)
    return Choice(a=a, number=number, gain=entries(gains, ops.xp.arange(len(a)), number))


def spelled_out(
    ops: Arrays,
    survey: BatchSurvey,
    form: Form,
    which: Array,
    tours: Tours,
    runs: Subset,
    best: Choice,
) -> tuple[Shift, Array]:
    """These runs' best moves as changes of their tours, and the cities [turn, run] to queue."""
    xp = ops.xp
    near = survey.spaces.near
    n = tours.order.shape[1]
    width = near.shape[-1]
    kinds = _kinds(form)
    listing, kind = xp.divmod(runs.of(best.number), len(kinds))
    side, rank = xp.divmod(listing, width)
    size = xp.asarray([each.size for each in kinds])[kind]
    reverses = xp.asarray([each.reverses for each in kinds])[kind]
    step = 1 - 2 * side
    a = runs.of(best.a)
    c = near.reshape(-1)[_list_row(near, runs.of(which), a, step) * width + rank]

    # In 2-opt the places of f and p come out as those of b and a, which are queued anyway.
    at_a = entries(tours.position, runs.rows, a).astype(np.int64)
    at_c = entries(tours.position, runs.rows, c).astype(np.int64)
    at_b = at_a + step
    at_e = at_c + xp.where(reverses, step, -step)
    at_p = at_a - step * size
    at_f = at_p + step
    places = xp.stack([at_a, at_b, at_c, at_e, at_f, at_p])
    touched = entries(tours.order, runs.rows, wrapped(places, n))

    segment_first = xp.minimum(at_a, at_f)
    passed = (xp.maximum(at_c, at_e) - segment_first - size) % n

    path_size = wrapped(step * (at_c - at_a), n)
    path_first = xp.where(side, at_c, at_b)
    rest_is_shorter = 2 * path_size > n
    reversed_first = path_first + path_size * rest_is_shorter
    reversed_size = xp.minimum(path_size, n - path_size)

    is_two_opt = size == _TWO_OPT
    shift = Shift(
        first=xp.where(is_two_opt, reversed_first, segment_first),
        size=xp.where(is_two_opt, reversed_size, size),
        passed=xp.where(is_two_opt, 0, passed),
        reverse=reverses,
    )
    return shift, touched
