"""Two graphs to match: their QAP, and what its solutions mean for them."""

import dataclasses
import math
import operator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from kopt_gpu.analysis.bounds.qap import qap_bound
from kopt_gpu.driver.arguments import Placement, Rules, Seed, as_seed
from kopt_gpu.driver.solve import run_once
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.matching.graph import Graph
from kopt_gpu.matching.graph_inputs import GraphInput, Reading, as_graph
from kopt_gpu.matching.pairs import UNMATCHED, PairReader, PairsInput, SimilarityInput
from kopt_gpu.matching.result import Matching
from kopt_gpu.matching.types import NodeTypes, TypesInput, read_types
from kopt_gpu.methods import Method
from kopt_gpu.problems import QAP, Core, reduction_of
from kopt_gpu.problems.qap.forbidden import Restricted, Types
from kopt_gpu.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class MatchProblem:
    """An array of partners gives, for each node of g, its node of h or UNMATCHED."""

    g: Graph
    h: Graph
    fixed: np.ndarray  # the partners that are known
    similarity: csr_array | None  # [node of g, node of h]
    types: NodeTypes | None
    reader: PairReader

    @classmethod
    def of(
        cls,
        g: GraphInput,
        h: GraphInput,
        fixed: PairsInput | None,
        similarity: SimilarityInput | None,
        reading: Reading,
        types: TypesInput | None = None,
    ) -> Self:
        first = as_graph("g", g, reading)
        second = as_graph("h", h, reading)
        reading.hints.check_all_used()
        reader = PairReader(first, second, reading.hints)
        problem = cls(
            g=first,
            h=second,
            fixed=reader.partners("fixed", {} if fixed is None else fixed),
            similarity=None if similarity is None else reader.similarity(similarity),
            types=None if types is None else read_types(types, first, second, reading.hints),
            reader=reader,
        )
        problem._check_types("fixed", problem.fixed)
        return problem

    @property
    def most_pairs(self) -> int:
        """How many a whole matching has."""
        return self.g.n + self.h.n - self._size

    @property
    def _size(self) -> int:
        """Of the QAP."""
        return max(self.g.n, self.h.n) if self.types is None else len(self.types.of_g)

    def _check_types(self, name: str, partners: np.ndarray) -> None:
        if self.types is None:
            return
        paired = np.flatnonzero(partners != UNMATCHED)
        for node in paired[self.types.of_g[paired] != self.types.of_h[partners[paired]]][:1]:
            pair = self.g.nodes[node], self.h.nodes[partners[node]]
            raise InputError(f"{name} has the pair {pair!r:.80}, whose types differ")

    def search(
        self,
        method: str | Method[Core],
        rules: Rules,
        placement: Placement,
        seed: Seed,
        initial: PairsInput | None,
    ) -> Matching:
        """After Ctrl-C it raises `Interrupted`, whose result is a `Matching` too."""
        if not self.most_pairs:
            nothing = self._matching(self.fixed)
            return dataclasses.replace(nothing, stop_reason="optimal", seed=as_seed(seed))
        start = None if initial is None else self._solution_from(initial)
        qap = self.qap()
        if not reduction_of(qap).matchings[0]:  # a dense search knows no bound of its own
            rules = dataclasses.replace(rules, target=qap_bound(qap, clock=None))
        try:
            result = run_once(qap, method, rules, placement, seed=seed, initial=start)
        except Interrupted as stop:
            raise Interrupted(self.matching_of(stop.result)) from None
        return self.matching_of(result)

    def _solution_from(self, initial: PairsInput) -> np.ndarray:
        """One of the QAP. Nodes that the pairs leave out are paired in their order."""
        partners = self.reader.partners("initial", initial)
        self._check_types("initial", partners)
        partners[np.isin(partners, self.fixed)] = UNMATCHED
        partners = np.where(self.fixed != UNMATCHED, self.fixed, partners)
        g_count, h_count = self._counts
        partners = np.append(partners, np.full(g_count - self.g.n, UNMATCHED))
        free_in_g = np.flatnonzero(partners == UNMATCHED)
        free_in_h = np.setdiff1d(np.arange(h_count), partners)
        partners[free_in_g[: len(free_in_h)]] = free_in_h[: len(free_in_g)]
        if self.types is not None:
            partners = Types(*self.types).mended(partners[None])[0]
        if self._g_is_larger:
            return partners
        solution = np.full(h_count, UNMATCHED)
        solution[partners] = np.arange(g_count)
        return solution

    def check(self, mapping: PairsInput) -> Matching:
        """What the user's own pairs achieve. They must include the known ones."""
        partners = self.reader.partners("mapping", mapping)
        self._check_types("the matching", partners)
        broken = np.flatnonzero((self.fixed != UNMATCHED) & (partners != self.fixed))
        if len(broken):
            pair = self.g.nodes[broken[0]], self.h.nodes[self.fixed[broken[0]]]
            raise InputError(f"the matching lacks the known pair {pair!r:.80}")
        return self._matching(partners)

    def qap(self) -> QAP:
        """The larger graph's nodes are the locations. The cost is the score, or twice that."""
        g_count, h_count = self._counts
        g_matrix = _padded(self.g.adjacency, g_count, g_count)
        h_matrix = _padded(self.h.adjacency, h_count, h_count)
        linear = None if self.similarity is None else _padded(self.similarity, g_count, h_count)
        if self._is_undirected:
            # The QAP meets each edge from both ends, so loops and similarities are doubled too.
            loops = diags_array(h_matrix.diagonal(), dtype=h_matrix.dtype)
            h_matrix = csr_array(h_matrix + loops)
            linear = None if linear is None else 2 * linear
        g_nodes = np.flatnonzero(self.fixed != UNMATCHED).tolist()
        h_nodes = self.fixed[g_nodes].tolist()
        if self._g_is_larger:
            fixed = dict(zip(g_nodes, h_nodes, strict=True))
            return QAP(g_matrix, h_matrix, linear=linear, fixed=fixed, maximize=True)
        fixed = dict(zip(h_nodes, g_nodes, strict=True))
        types = self.types and Types(of_locations=self.types.of_h, of_items=self.types.of_g)
        restricted = Restricted(None if linear is None else linear.T, types)
        return QAP(h_matrix, g_matrix, linear=restricted, fixed=fixed, maximize=True)

    def matching_of(self, result: Result) -> Matching:
        """A result of the QAP, in the user's terms."""
        partners = result.solution if self._g_is_larger else result.inverse[: self.g.n]
        partners = np.where(partners < self.h.n, partners, UNMATCHED)
        return dataclasses.replace(
            self._matching(partners),
            seconds=result.seconds,
            stop_reason="optimal" if result.stop_reason == "target" else result.stop_reason,
            seed=result.seed,
            method=result.method,
            backend=result.backend,
        )

    @property
    def _counts(self) -> tuple[int, int]:
        """Of each graph's nodes, with the spare ones that types need."""
        return (self.g.n, self.h.n) if self.types is None else (self._size, self._size)

    @property
    def _g_is_larger(self) -> bool:
        return self.types is None and self.g.n > self.h.n

    @property
    def _is_undirected(self) -> bool:
        return not (self.g.directed or self.h.directed)

    def _matching(self, partners: np.ndarray) -> Matching:
        """Every figure is computed from the graphs, and none is taken from the search."""
        g_nodes = np.flatnonzero(partners != UNMATCHED)
        h_nodes = partners[g_nodes]
        shared_edges, terms = self._shared_edges(partners)
        if self.similarity is not None:
            terms += _entries(self.similarity, g_nodes, h_nodes)
        pairs = zip(g_nodes.tolist(), h_nodes.tolist(), strict=True)
        return Matching(
            mapping={self.g.nodes[g_node]: self.h.nodes[h_node] for g_node, h_node in pairs},
            shared_edges=shared_edges,
            g_edges=self.g.edge_count,
            h_edges=self.h.edge_count,
            score=math.fsum(terms) if float in set(map(type, terms)) else sum(terms),
        )

    def _shared_edges(self, partners: np.ndarray) -> tuple[int, list[float]]:
        """Their count, and the products of weights, as Python's numbers, which cannot overflow."""
        tails, heads = self.g.arcs()
        counts = (partners[tails] != UNMATCHED) & (partners[heads] != UNMATCHED)
        if self._is_undirected:
            counts &= tails <= heads
        tails, heads = partners[tails[counts]], partners[heads[counts]]
        h_weights = _entries(self.h.adjacency, tails, heads)
        is_shared = np.array(h_weights, bool)
        if self.h.directed and not self.g.directed:  # an edge may land on an arc either way
            is_shared |= np.array(_entries(self.h.adjacency, heads, tails), bool)
            is_shared &= tails <= heads
        g_weights = self.g.adjacency.data[counts].tolist()
        return int(is_shared.sum()), list(map(operator.mul, g_weights, h_weights))


def _padded(matrix: csr_array, rows: int, columns: int) -> csr_array:
    firsts = np.pad(matrix.indptr, (0, rows - matrix.shape[0]), mode="edge")
    return csr_array((matrix.data, matrix.indices, firsts), (rows, columns))


def _entries(matrix: csr_array, rows: np.ndarray, columns: np.ndarray) -> list[float]:
    if len(rows) == 0:  # SciPy would answer with a sparse array
        return []
    matrix.sum_duplicates()  # so that each look-up is a binary search
    return matrix[rows, columns].tolist()
