"""Exact answers for toys, in plain NumPy: they need no compilation."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.problems import QAPCore, TSPCore


@dataclass(frozen=True, kw_only=True)
class Exact(Method):
    name = "exact"

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    def search(self, job: Job) -> Search:
        solve = best_assignment if isinstance(job.core, QAPCore) else held_karp
        yield Slice(solve(job.core)[None])  # type: ignore[operator]


@functools.cache
def _halves(n: int) -> tuple[np.ndarray, np.ndarray]:
    """For each choice of items for the first n // 2 locations, their orders and the others'."""
    chosen = list(itertools.combinations(range(n), n // 2))
    others = [[x for x in range(n) if x not in items] for items in chosen]
    left, right = ([list(itertools.permutations(x)) for x in side] for side in (chosen, others))
    return np.array(left, np.intp), np.array(right, np.intp)


def best_assignment(core: QAPCore) -> np.ndarray:
    """Try every permutation, as a left half and a right half whose own costs are found once."""
    n, half, layers = core.n, core.n // 2, len(core.planes) // 2
    if n < 2:
        return np.arange(n)
    planes = core.planes[..., :n].astype(np.float64 if core.planes.dtype.kind == "f" else np.int64)
    pair = np.einsum("kst,kxy->stxy", planes[:layers], planes[layers:-1])

    def own_cost(items: np.ndarray, first: int) -> np.ndarray:
        placed = list(enumerate(np.moveaxis(items, -1, 0), first))
        pairs = sum(pair[s, t, x, y] for (s, x), (t, y) in itertools.combinations(placed, 2))
        return pairs + sum(planes[-1, x, s] for s, x in placed)  # type: ignore[return-value]

    left, right = _halves(n)
    costs = own_cost(right, half)[:, :, None] + own_cost(left, 0)[:, None, :]
    for t in range(half, n):
        across = np.swapaxes(sum(pair[s, t, left[..., s]] for s in range(half)), 1, 2)
        costs += across[np.arange(len(left))[:, None], right[..., t - half]]
    choice, j, i = np.unravel_index(costs.argmin(), costs.shape)
    return np.concatenate([left[choice, i], right[choice, j]])


def held_karp(core: TSPCore) -> np.ndarray:
    """shortest[set, c] is the best path from the last city through a set of the others to c."""
    directed = core.rule.kind == Kind.DIRECTED
    entries = np.arange(0, core.n, 1 + directed)
    lengths, m = core.lengths(entries[:, None] + directed, entries), len(entries) - 1
    never, sets = 2**62, np.arange(2**m)
    shortest, before = np.full((2**m, m), never), np.zeros((2**m, m), np.intp)
    shortest[1 << np.arange(m), np.arange(m)] = lengths[m, :m]
    sizes = (sets[:, None] >> np.arange(m) & 1).sum(axis=1)
    for size, c in itertools.product(range(2, m + 1), range(m)):
        ending = sets[(sizes == size) & (sets >> c & 1 == 1)]
        ways = shortest[ending ^ (1 << c)] + lengths[:m, c]
        shortest[ending, c], before[ending, c] = ways.min(axis=1), ways.argmin(axis=1)
    tour, left = [m], 2**m - 1
    city = int((shortest[left] + lengths[:m, m]).argmin()) if m else 0
    while left:
        tour.append(city)
        left, city = left ^ (1 << city), int(before[left, city])
    return (entries[tour[::-1], None] + np.arange(1 + directed)).ravel()
