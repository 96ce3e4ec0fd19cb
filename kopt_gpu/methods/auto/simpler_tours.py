"""Cores that are easier to search than the given one, and whose lengths differ by a constant.

Lists of near neighbours are of no use where they are all at one place, or all the same few cities.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore
from kopt_gpu.problems.tsp.fixed_edges import tie

_MOST_DISTINCT_SHARE = 0.95  # of the nodes, for repeated points to be worth merging
_FEWEST_NODES = 8  # so that searches have moves to make
_MOST_FAVOURED_SHARE = 0.2  # of the cities, that are the nearest of any other, if fees decide it


class Simpler(NamedTuple):
    core: TSPCore
    node_of: np.ndarray  # for each node of the given core, the one that stands for it. They rise
    kept: np.ndarray  # for each of its own nodes, the first that it stands for

    def shrunk(self, tour: np.ndarray) -> np.ndarray:
        shrunk: np.ndarray = self.node_of[tour[self.kept[self.node_of[tour]] == tour]]
        return shrunk

    def expanded(self, tour: np.ndarray) -> np.ndarray:
        counts = np.bincount(self.node_of)[tour]
        to_first = self.kept[tour] - (counts.cumsum() - counts)
        expanded: np.ndarray = to_first.repeat(counts) + np.arange(len(self.node_of))
        return expanded

    def search(self, job: Job[TSPCore], search: Callable[[Job[TSPCore]], Search]) -> Search:
        """Its tours are the given core's. None is longer than the job's start."""
        some = self.core.arrange(np.arange(self.core.n))
        offset = job.core.length(self.expanded(some)) - self.core.length(some)
        target = None if job.target is None else job.target - offset
        starts, longest = None, np.inf
        if job.starts is not None:
            yield Slice(job.starts)
            starts = self.shrunk(job.starts[0])[None].astype(np.int32)
            longest = job.core.length(job.starts[0]) - offset
        own = dataclasses.replace(
            job, cores=[self.core], starts=starts, problems=None, target=target
        )
        for piece in search(own):
            if piece is None or self.core.length(piece.solutions[0]) > longest:
                yield None
            else:
                yield Slice(self.expanded(piece.solutions[0])[None], generations=piece.generations)


def simpler(core: TSPCore) -> Simpler | None:
    if core.rule.kind == Kind.DIRECTED:
        return _without_fees(core)
    return _without_repeats(core) if len(core.points) else None


def _without_repeats(core: TSPCore) -> Simpler | None:
    """Equal points follow one another. A node with a fixed edge, and the hub, stand alone."""
    is_special = np.arange(core.n) == core.rule.hub
    if core.partners.size:
        is_special |= core.partners.max(axis=1) >= 0
    is_first = np.ones(core.n, bool)
    is_first[1:] = (core.points[1:] != core.points[:-1]).any(axis=1) | is_special[:-1]
    is_first |= is_special
    is_first[:_FEWEST_NODES] |= is_first.sum() < _FEWEST_NODES
    kept = np.flatnonzero(is_first)
    if len(kept) > _MOST_DISTINCT_SHARE * core.n:
        return None
    node_of = is_first.cumsum() - 1
    tied, sides = np.nonzero(core.partners >= 0)
    ties = tie(len(kept), node_of[np.column_stack([tied, core.partners[tied, sides]])][None])
    fewer = TSPCore(
        rule=core.rule._replace(hub=len(kept) - 1 if core.rule.hub >= 0 else core.rule.hub),
        points=core.points[kept],
        matrix=core.matrix,
        partners=ties.partners[0],
        chains=ties.chains.changed(lambda array: array[0]),
        city=core.city[kept],
        unit=core.unit,
    )
    return Simpler(fewer, node_of, kept)


def _without_fees(core: TSPCore) -> Simpler | None:
    """Every tour enters and leaves each city once, so all pay the same fees for that."""
    matrix = core.matrix.copy()
    longest = matrix.max()
    np.fill_diagonal(matrix, longest)
    favoured = min(len(np.unique(matrix.argmin(axis=axis))) for axis in (0, 1))
    if favoured > _MOST_FAVOURED_SHARE * len(matrix):
        return None
    for axis in 0, 1:  # the second least, since the least may be that of a path's hub
        matrix -= np.partition(matrix, 1, axis=axis).take([1], axis=axis)
    np.fill_diagonal(matrix, matrix.min())
    matrix -= matrix.min()
    if matrix.max() > longest:  # which the bonus of a fixed edge was made for
        return None
    every = np.arange(core.n)
    return Simpler(dataclasses.replace(core, matrix=matrix, neighbours={}), every, every)
