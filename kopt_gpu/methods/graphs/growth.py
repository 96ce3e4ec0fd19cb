"""Growing a matching from a few likely pairs, with no n×n array."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from kopt_cpu.graphs import beliefs
from kopt_cpu.graphs.rows import NO_NODE, new_tally
from kopt_gpu.engines.clock import Clock
from kopt_gpu.methods.graphs import compiled
from kopt_gpu.methods.graphs.features import Features, look_alikes
from kopt_gpu.methods.graphs.graph_pair import GraphPair

_GUESSES = 5  # for each node: those nearest by features, which it believes in at first
_STANDING_GUESSES = 3  # the nearest of them stay candidates, whatever the neighbours say
_GUESS_FALL_OFF = 4  # the last guess is believed e**4 times less than an exact one
_DOUBT = 0.1  # the weight of all guesses being wrong
_SEARCH_SLACK = 1  # a guess may be twice as far as the true one, which is many times faster
_TYPES_APART = 1000  # farther than any two nodes are by their features
_SWEEPS = 10  # beliefs cross a graph in fewer, as there are right guesses all over it
_SETTLED = 0.02  # if fewer of the nodes change their favourite, swaps can do the rest
_LAST_EDGE_WEIGHT = 3  # one more kept edge then makes a partner 20 times as likely


class Temper(NamedTuple):
    """How one growth goes. No choice suits all graphs, nor all parts of one."""

    first_edge_weight: float = 3  # a lower one keeps more partners in play for longer
    lost_edge_share: float = 0.1  # of that weight
    feature_weight: float = 2
    width: int = 8  # partners for each node
    sharpness: float = 1  # beliefs are passed on to this power, which mutes the unsure

    @staticmethod
    def drawn(random: np.random.Generator) -> "Temper":
        return Temper(
            first_edge_weight=float(random.choice([0.5, 1, 3])),
            lost_edge_share=float(random.choice([0.1, 0.5])),
            feature_weight=float(random.choice([1, 3])),
            width=int(random.choice([8, 16])),
            sharpness=float(random.choice([1, 1.5, 2])),
        )


class Grower:
    def __init__(
        self, pair: GraphPair, features: Features, random: np.random.Generator, clock: Clock
    ) -> None:
        self._n = pair.n
        self._mended = pair.mended
        self._clock = clock
        self._pair = compiled.soft_pair(pair)
        self._guesses = _by_features(features, pair.types, clock)
        twins = look_alikes(pair, random, clock)
        standing = self._guesses.partner[:, :_STANDING_GUESSES]
        self._looks = beliefs.Looks(
            a_features=features.a,
            b_features=features.b,
            a_degree=pair.a.degrees,
            b_degree=pair.b.degrees,
            usual_linear=pair.linear.sum(axis=1) / (pair.n * pair.edge_merit),
            alike=np.column_stack([standing, twins]).astype(np.int32),
        )
        for at_depth in twins.T:  # the deepest stands, as it is the least likely to be chance
            found = at_depth != NO_NODE
            self._guesses.partner[found, -1] = at_depth[found]
            self._guesses.belief[found, -1] = 1

    def grow(self, sure: np.ndarray, temper: Temper) -> np.ndarray | None:
        """A matching, from beliefs in `sure` where that is not NO_NODE. None after a halt."""
        n = self._n
        halt = self._clock.halt
        tally = new_tally(n, np.dtype(np.float32))
        margins = beliefs.Margins(*np.zeros((4, n)))
        current = self._first_beliefs(sure)
        for edge_weight in np.linspace(temper.first_edge_weight, _LAST_EDGE_WEIGHT, _SWEEPS):
            weights = beliefs.Weights(
                edge=float(edge_weight),
                lost_edge=float(temper.lost_edge_share * temper.first_edge_weight),
                features=float(temper.feature_weight),
            )
            began = self._clock.seconds
            old = current._replace(belief=current.belief**temper.sharpness)
            current = beliefs.new_beliefs(n, temper.width)
            beliefs.score(self._pair, self._looks, weights, old, current, tally, halt)
            if not self._clock.halted:
                beliefs.balance(current, margins, halt)
            if self._clock.halted:
                return None
            if edge_weight == _LAST_EDGE_WEIGHT and _has_settled(old, current):
                break
            if self._clock.left < self._clock.seconds - began:  # a halt would lose all sweeps
                break
        return self._rounded(current)

    def _first_beliefs(self, sure: np.ndarray) -> beliefs.Beliefs:
        sure = np.where(self._pair.fixed == NO_NODE, sure, self._pair.fixed)
        known = sure != NO_NODE
        first = beliefs.Beliefs(self._guesses.partner.copy(), self._guesses.belief.copy())
        first.belief[known] = 0
        first.belief[known, 0] = 1
        first.partner[known, 0] = sure[known]
        return first

    def _rounded(self, rows: beliefs.Beliefs) -> np.ndarray:
        """The strongest beliefs first. Nodes that are left over are paired in their order."""
        partners = self._pair.fixed.copy()
        used = self._pair.taken.copy()
        beliefs.pair_greedily(rows, np.argsort(-rows.belief.ravel()), partners, used)
        partners[partners == NO_NODE] = np.flatnonzero(~used)
        return self._mended(partners)


def _has_settled(old: beliefs.Beliefs, new: beliefs.Beliefs) -> bool:
    return bool(np.mean(old.partner[:, 0] != new.partner[:, 0]) < _SETTLED)


def _by_features(features: Features, types: np.ndarray, clock: Clock) -> beliefs.Beliefs:
    n = len(features.a)
    count = min(_GUESSES, n)
    guesses = beliefs.new_beliefs(n, count)
    a, b = features
    if types.any():
        a, b = (
            np.column_stack([a, _TYPES_APART * types[0]]),
            np.column_stack([b, _TYPES_APART * types[1]]),
        )
    tree = cKDTree(b, balanced_tree=False)
    for first, end in clock.slices(n):
        distances, nearest = tree.query(a[first:end], count, eps=_SEARCH_SLACK)
        farthest = np.maximum(distances[:, -1:], np.finfo(float).tiny)
        weights = np.exp(-_GUESS_FALL_OFF * distances / farthest)
        guesses.partner[first:end] = nearest
        guesses.belief[first:end] = weights / (weights.sum(axis=1, keepdims=True) + _DOUBT)
    return guesses
