"""Forbidden placements: where they come from, whether they can be avoided, and how to mend a row.

All is on the host. A row has an item at every location, with spare items after the real ones.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from kopt_gpu.checks import inputs, limits
from kopt_gpu.checks.inputs import Labels, TableInput
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import Array, namespace, to_host
from kopt_gpu.problems.stack import Several

_FIRST_BAND = 16  # locations around its own, among whose items a location first looks for one
_BAND_GROWTH = 8
_CELLS_AT_ONCE = 1 << 20
_MOST_NAMED = 8
_UNMATCHED = -1


class Forbidden(ABC):
    """Those of one instance, or of each instance of a batch."""

    instances = 1

    @abstractmethod
    def forbids(self, locations: np.ndarray, items: np.ndarray) -> np.ndarray:
        """For arrays that broadcast. The result has a first axis for the instance."""

    @abstractmethod
    def broken(self, rows: np.ndarray) -> np.ndarray:
        """Whether each location of each row has an item that is forbidden there."""

    @abstractmethod
    def mended(self, rows: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """With no forbidden placement. Items rather move to locations that are near in `order`."""

    @abstractmethod
    def checked(
        self, fixed: dict[int, int], locations: Labels | None, items: Labels | None
    ) -> Self:
        """The same, so that mending moves no fixed item; or an InputError if no row is allowed."""

    def several(self, which: Several) -> Self:
        return self


class Restricted(NamedTuple):
    """A linear term that is finite, and what else it stood for."""

    linear: TableInput | None
    forbidden: Forbidden | None


def apart(linear: TableInput | Restricted | None, maximize: bool) -> Restricted:
    """From one problem's `linear`."""
    if isinstance(linear, Restricted):
        return linear
    if linear is None or (inputs.is_sparse(linear) and not np.isinf(linear.tocoo().data).any()):
        return Restricted(linear, None)
    check_size = limits.check_qap if inputs.is_sparse(linear) else limits.check_sparse_qap
    return apart_in_arrays(inputs.as_table("linear", linear, check_size), maximize)


def apart_in_arrays(linear: Array, maximize: bool) -> Restricted:
    """From a table, or one for each instance. To maximise, -inf forbids too."""
    if linear.dtype.kind != "f":
        return Restricted(linear, None)
    xp = namespace(linear)
    is_forbidden = xp.isinf(linear) if maximize else linear == np.inf
    if not is_forbidden.any():
        return Restricted(linear, None)
    limits.check_qap(linear.shape[-2])
    finite = xp.where(is_forbidden, 0, linear)
    cells = ForbiddenCells(to_host(is_forbidden).reshape(-1, *linear.shape[-2:]))
    return Restricted(finite.astype(np.int64) if inputs.is_whole(finite) else finite, cells)


class ForbiddenCells(Forbidden):
    def __init__(self, given: np.ndarray, mask: np.ndarray | None = None) -> None:
        """`given` is [instance, location, item]. `mask` is square, and keeps the fixed pairs."""
        self.given = given
        self.instances = len(given)
        self._mask = given if mask is None else mask

    def several(self, which: Several) -> Self:
        return self if self.instances == 1 else type(self)(self.given[which], self._mask[which])

    def forbids(self, locations: np.ndarray, items: np.ndarray) -> np.ndarray:
        return self._mask[:, locations, items]

    def broken(self, rows: np.ndarray) -> np.ndarray:
        return self._mask[np.arange(self.instances)[:, None], np.arange(rows.shape[1]), rows]

    def mended(self, rows: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """A location that no matching can serve gets `_UNMATCHED`; `checked` has ruled that out."""
        n = rows.shape[1]
        order = np.arange(n) if order is None else order
        mended = rows.copy()
        left = np.flatnonzero(self.broken(rows).any(axis=1))
        band = min(_FIRST_BAND, n)
        while len(left):
            for runs in np.array_split(
                left, min(len(left) * n * band // _CELLS_AT_ONCE + 1, len(left))
            ):
                found = self._matched(runs, rows[runs][:, order], order, band)
                mended[runs[:, None], order] = found
            left = left[(mended[left] == _UNMATCHED).any(axis=1) & (band < n)]
            band = min(_BAND_GROWTH * band, n)
        return mended

    def _matched(
        self, runs: np.ndarray, items: np.ndarray, locations: np.ndarray, band: int
    ) -> np.ndarray:
        """One largest matching for all the runs. Each location lists the nearest items first."""
        from scipy.sparse import csgraph, csr_array

        count, n = items.shape
        ranks = np.arange(band, dtype=np.int32)
        offsets = np.where(ranks % 2, -(ranks + 1) // 2, ranks // 2)  # 0, -1, 1, -2, 2, ...
        near = (np.arange(n, dtype=np.int32)[:, None] + offsets) % n
        which = runs[:, None, None] % self.instances
        is_allowed = ~self._mask[which, locations[:, None], items.astype(np.int32)[:, near]]
        columns = (near + n * np.arange(count, dtype=np.int32)[:, None, None])[is_allowed]
        firsts = np.append(0, is_allowed.sum(axis=2).cumsum()).astype(np.int32)
        graph = csr_array((np.ones(len(columns), bool), columns, firsts), (count * n, count * n))
        chosen = csgraph.maximum_bipartite_matching(graph, perm_type="column")
        return np.where(chosen == _UNMATCHED, _UNMATCHED, items.ravel()[chosen]).reshape(count, n)

    def checked(
        self, fixed: dict[int, int], locations: Labels | None, items: Labels | None
    ) -> Self:
        _, n, item_count = self.given.shape
        locations, items = locations or range(n), items or range(item_count)
        mask = np.pad(self.given, [(0, 0), (0, 0), (0, n - item_count)])
        for location, item in fixed.items():
            if self.given[:, location, item].any():
                raise InputError(
                    f"item {items[item]!r:.40} is fixed at location {locations[location]!r:.40}, "
                    "where it is forbidden"
                )
            mask[:, location] = mask[:, :, item] = True
            mask[:, location, item] = False
        found = type(self)(self.given, mask)
        largest = found.mended(np.tile(np.arange(n), (self.instances, 1)))
        for instance in np.flatnonzero((largest == _UNMATCHED).any(axis=1))[:1]:
            raise _too_few_places(~mask[instance, :, :item_count], locations, items)
        return found


def _too_few_places(is_allowed: np.ndarray, locations: Labels, items: Labels) -> InputError:
    """By Hall's theorem: an item that is left over, and all that could make room for it."""
    from scipy.sparse import csgraph, csr_array

    item_at = csgraph.maximum_bipartite_matching(csr_array(is_allowed), perm_type="column")
    crowd = newcomers = np.setdiff1d(np.arange(len(items)), item_at)[:1]
    is_open = np.zeros(len(locations), bool)
    while len(newcomers):
        reached = is_allowed[:, newcomers].any(axis=1) & ~is_open
        is_open |= reached
        newcomers = item_at[reached]
        crowd = np.union1d(crowd, newcomers)
    named = _named(items[item] for item in crowd)
    if not is_open.any():
        return InputError(f"item {named} is forbidden at every free location")
    places = _named(locations[location] for location in np.flatnonzero(is_open).tolist())
    return InputError(
        f"no assignment avoids the forbidden placements: the {len(crowd):,} items {named} "
        f"are allowed at only {len(crowd) - 1:,} of the locations: {places}"
    )


def _named(labels: Iterable[object]) -> str:
    names = [f"{label!r:.40}" for label in itertools.islice(labels, _MOST_NAMED + 1)]
    return ", ".join(names[:_MOST_NAMED] + ["..."] * (len(names) > _MOST_NAMED))


class Types(Forbidden):
    """An item may go only to a location of its type. Each type has as many of both."""

    def __init__(self, of_locations: np.ndarray, of_items: np.ndarray) -> None:
        self.of_locations = of_locations
        self.of_items = of_items

    def forbids(self, locations: np.ndarray, items: np.ndarray) -> np.ndarray:
        return np.not_equal(self.of_locations[locations], self.of_items[items])[None]

    def broken(self, rows: np.ndarray) -> np.ndarray:
        return np.not_equal(self.of_items[rows], self.of_locations)

    def mended(self, rows: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """The misplaced items and their locations are each sorted by type, and so paired anew."""
        broken = self.broken(rows)
        if not broken.any():
            return rows
        wanting = np.where(broken, self.of_locations, -1).argsort(axis=1, kind="stable")
        holding = np.where(broken, self.of_items[rows], -1).argsort(axis=1, kind="stable")
        mended = np.empty_like(rows)
        np.put_along_axis(mended, wanting, np.take_along_axis(rows, holding, axis=1), axis=1)
        return mended

    def checked(
        self, fixed: dict[int, int], locations: Labels | None, items: Labels | None
    ) -> Self:
        """Fixed pairs are of one type, so they are never among the misplaced."""
        return self
