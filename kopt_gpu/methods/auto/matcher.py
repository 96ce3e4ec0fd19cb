"""The steps of `auto` on a graph matching, which `graphs.py` lists."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kopt_cpu.graphs.rows import NO_NODE
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.graphs import compiled
from kopt_gpu.methods.graphs.annealing import anneal
from kopt_gpu.methods.graphs.bound import is_reached, twice_the_bound
from kopt_gpu.methods.graphs.features import features
from kopt_gpu.methods.graphs.graph_pair import GraphPair
from kopt_gpu.methods.graphs.growth import Grower, Temper
from kopt_gpu.methods.graphs.polish import Found, Polisher
from kopt_gpu.methods.graphs.refinement import isomorphism
from kopt_gpu.problems import GraphCore

DenseSearch = Callable[[Job[GraphCore], np.ndarray], Iterator[np.ndarray | None]]
Attempts = Iterator[Found | None]  # None only gives the driver its turn, and looks at the clock


@dataclass(frozen=True)
class _Tuning:
    # Regrowths with no gain, before other things are tried; and before the first of those.
    stall: int = 12
    first_stall: int = 3
    # A node is trusted if it and its neighbours keep a share of their edges, which is drawn from
    # `least_trust` to 1. In noisy graphs none does, so some of the best are trusted anyway.
    least_trust: float = 0.8
    most_trusted_anyway: float = 0.5  # of the nodes
    strictness: float = 0.7  # half of the time, so much of the partner's edges must be kept too

    # Annealed swaps, with temperatures in mean edges.
    hottest: float = 0.5  # above this a matching melts
    coolest: float = 0.1  # below this it is frozen
    annealing_sweeps: int = 200

    most_softassign_nodes: int = 3000  # a step then takes a quarter of a second
    softassign_steps: int = 50  # in the first cycle, and so many more in each later one
    feature_weights: tuple[float, ...] = (0.05, 0.25, 0.6)  # one for each cycle, in turn
    # Growing costs the square of the degree. Where that is so many times n, softassign goes first.
    high_degree_from: float = 10

    # Below this share of the bound, there may be no true matching to find.
    poor_share: float = 0.75
    most_dense_nodes: int = 1000  # beyond this, a dense move is too slow to help
    dense_share: float = 0.75  # of the time that is left, or of ...
    dense_horizon: float = 10  # ... so many times the time so far, if that is less

    # With no time limit there is one cycle. It ends once its attempts have passed over so many
    # edges, which takes some ten seconds, and its dense steps are only for small graphs.
    untimed_edges: int = 3_000_000
    most_untimed_nodes: int = 500


_TUNING = _Tuning()


class Matcher:
    """`dense_search`, if there is one, is tried where few edges are kept."""

    _current: Found  # what the next attempt starts from

    def __init__(
        self, job: Job[GraphCore], start: np.ndarray, dense_search: DenseSearch | None = None
    ) -> None:
        self._job = job
        self._dense_search = dense_search
        self._random = np.random.default_rng(job.keys[0])
        self._pair = GraphPair(job.core)
        self._start = start
        self._bound = twice_the_bound(self._pair)
        self._nothing_sure = np.full(job.core.n, NO_NODE)

    def search(self) -> Search:
        """Reports each matching that beats the start and all before it."""
        job = self._job
        best = -2 * job.core.costs(self._start[None])[0]
        optimal = is_reached(self._pair, self._pair.turned(self._start), best, self._bound)
        yield Slice(self._start[None], optimal=optimal)
        size = self._pair.b.edges.nnz + self._pair.n
        attempts_left = math.inf if job.timed else max(_TUNING.untimed_edges // size, 2)
        if optimal or job.clock.halted:
            return
        for found in self._attempts():
            if found is None or found.twice_merit <= best:
                yield None
            else:
                best = found.twice_merit
                optimal = is_reached(self._pair, found.partners, best, self._bound)
                yield Slice(self._pair.turned(found.partners)[None], optimal=optimal)
            if found is not None:
                attempts_left -= 1
            if optimal or job.clock.halted or not attempts_left:
                return

    def _attempts(self) -> Attempts:
        job = self._job
        self._polisher = Polisher(self._pair, self._random, job.clock)
        yield None
        copy = yield from isomorphism(self._pair, np.random.default_rng([*job.keys[0], 1]))
        if copy is not None:
            yield self._polisher.polish(copy, ())
        self._features = features(self._pair, compiled.triangles, self._random, job.clock)
        yield None
        for cycle in itertools.count() if job.timed else range(1):
            yield from self._cycle(cycle)

    @functools.cached_property
    def _grower(self) -> Grower:
        return Grower(self._pair, self._features, self._random, self._job.clock)

    def _cycle(self, cycle: int) -> Attempts:
        """From nothing, until all that we have has stalled."""
        pair = self._pair
        self._current = Found(self._nothing_sure, twice_merit=-math.inf, kept=np.empty(0))
        mean_degree = pair.b.edges.nnz / pair.n
        has_high_degree = mean_degree**2 > _TUNING.high_degree_from * pair.n
        if has_high_degree and self._is_within(_TUNING.most_softassign_nodes):
            yield from self._softassign(cycle)
        else:
            temper = Temper.drawn(self._random) if cycle else Temper()
            yield self._consider(self._grower.grow(self._nothing_sure, temper))
        if cycle == 0 and self._job.starts is not None:
            yield self._consider(pair.turned(self._start))
        if not has_high_degree:
            yield from self._regrow(_TUNING.first_stall)
        yield from self._search_densely(cycle)
        yield from self._regrow(_TUNING.stall)
        yield self._anneal_swaps(cycle)
        if not has_high_degree:
            yield from self._softassign(cycle)
        yield from self._regrow(_TUNING.stall)

    def _consider(
        self, partners: np.ndarray | None, temperatures: np.ndarray | tuple[()] = ()
    ) -> Found | None:
        """Polish a matching, and go on from it unless it is worse."""
        if partners is None:
            return None
        found = self._polisher.polish(partners, temperatures)
        if found.twice_merit >= self._current.twice_merit:
            self._current = found
        return found

    def _regrow(self, stall: int) -> Attempts:
        failures = 0
        while failures < stall and self._pair.attracts:
            before = self._current.twice_merit
            yield self._consider(self._grower.grow(self._trusted(), Temper.drawn(self._random)))
            failures = failures + 1 if self._current.twice_merit == before else 0

    def _trusted(self) -> np.ndarray:
        """The current partners of the nodes that are trusted this time."""
        random = self._random
        trust = self._polisher.trust(self._current, _TUNING.strictness * random.integers(2))
        enough = min(
            random.uniform(_TUNING.least_trust, 1),
            np.quantile(trust, 1 - _TUNING.most_trusted_anyway * random.random()),
        )
        return np.where(trust >= enough, self._current.partners, NO_NODE)

    def _anneal_swaps(self, cycle: int) -> Found | None:
        """Each cycle anneals for longer."""
        sweeps = _TUNING.annealing_sweeps * (cycle + 1)
        temperatures = np.geomspace(_TUNING.hottest, _TUNING.coolest, sweeps)
        return self._consider(self._current.partners, temperatures)

    def _is_within(self, most_nodes: int) -> bool:
        return self._pair.n <= (most_nodes if self._job.timed else _TUNING.most_untimed_nodes)

    def _softassign(self, cycle: int) -> Attempts:
        if not self._is_within(_TUNING.most_softassign_nodes):
            return
        weight = _TUNING.feature_weights[cycle % len(_TUNING.feature_weights)]
        steps = _TUNING.softassign_steps * (cycle + 1)
        partners = yield from anneal(self._job, self._pair, self._features, weight, steps)
        yield self._consider(partners)

    def _search_densely(self, cycle: int) -> Attempts:
        is_poor = self._current.twice_merit < _TUNING.poor_share * self._bound
        if not (self._dense_search and is_poor and self._is_within(_TUNING.most_dense_nodes)):
            return
        job = self._job.child(cycle)
        clock = job.clock
        seconds = _TUNING.dense_share * min(clock.left, _TUNING.dense_horizon * clock.seconds)
        with clock.portion(seconds if job.timed else math.inf) as portion:
            start = self._pair.turned(self._current.partners)
            for better in self._dense_search(dataclasses.replace(job, clock=portion), start):
                yield None if better is None else self._consider(self._pair.turned(better))
