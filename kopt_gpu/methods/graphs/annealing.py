"""One run of softassign on a pair of graphs: its matrices, its steps, and the rounding."""

import functools
from collections.abc import Callable, Generator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from kopt_gpu.checks import limits
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels import softassign
from kopt_gpu.kernels.arrays import Array
from kopt_gpu.kernels.softassign import State
from kopt_gpu.methods.graphs.features import Features
from kopt_gpu.methods.graphs.graph_pair import GraphPair, LayeredGraph
from kopt_gpu.problems import Core
from kopt_gpu.problems.graphs.core import FREE

_EDGE_WEIGHT = 2  # in the logits, of one kept edge
_LAST_REWARD = 10  # for a pair's own share; it rises to this from 0
_BARRED = -1e4  # the bias of a pair that is forbidden, or that a fixed one rules out
_BYTES_PER_CELL = 48
_DENSE = 0.05  # with a larger share of edges, BLAS is faster than the sparse products
_BLOCK_ROWS = 256  # of the dense products, between looks at the clock; fewer would slow BLAS
_MOST_CONTESTED = 1500  # nodes; assigning more optimally could overrun a time limit
_MOST_CONTESTED_WHEN_LATE = 300  # blurred shares are slow to assign: 1,000 take half a second

Step = Callable[[State, Array], State]


def anneal(
    job: Job[Core], pair: GraphPair, features: Features | None, feature_weight: float, steps: int
) -> Generator[None, None, np.ndarray | None]:
    """Yields after each step. Returns the matching, or None if it was halted before any step.

    Features count only where the pair `attracts`, and may be None elsewhere.
    """
    limits.check_memory(f"softassign on {pair.n:,} nodes", _BYTES_PER_CELL * pair.n**2)
    ops = job.device.ops
    bias = _bias(job, pair, features, feature_weight)
    if job.clock.halted:
        return None
    with ops.context():
        state = softassign.start(ops, pair.n)
        step = _step_for(job, pair, bias, state)
    for reward in np.linspace(0, _LAST_REWARD, steps, dtype=np.float32):
        with ops.context():
            state = step(state, ops.to_device(np.asarray(reward)))
            ops.to_host(state.potentials)  # waits for the device, so that the clock is true
        yield
        if job.clock.halted:
            break
    with ops.context():
        shares = ops.to_host(state.shares)
    return pair.mended(_rounded(shares, pair.fixed, is_late=job.clock.halted))


def _bias(job: Job[Core], pair: GraphPair, features: Features | None, weight: float) -> np.ndarray:
    """What a pair gains whatever the other pairs are."""
    bias = np.empty((pair.n, pair.n), np.float32)
    for first, end in job.clock.slices(pair.n):
        rows = slice(first, end)
        merit = pair.linear[rows].toarray() + np.outer(pair.a.loops[rows], pair.b.loops)
        logits = _EDGE_WEIGHT * (merit / pair.edge_merit)
        if features is not None and pair.attracts:
            # Looks must count for more where there are more edges to outweigh them.
            mean_degree = (pair.a.degrees[rows, None] + pair.b.degrees) / 2
            logits -= weight * (1 + mean_degree) * cdist(features.a[rows], features.b)
        logits[pair.forbids(np.arange(first, end))] = -np.inf
        bias[rows] = np.maximum(logits - logits.max(axis=1, keepdims=True), _BARRED)
    nodes = np.flatnonzero(pair.fixed != FREE)
    bias[nodes] = _BARRED
    bias[:, pair.fixed[nodes]] = _BARRED
    bias[nodes, pair.fixed[nodes]] = 0
    return bias


def _dense_layers(graph: LayeredGraph, factor: float) -> np.ndarray:
    n = len(graph.loops)
    return (graph.edges * (factor / graph.unit)).astype(np.float32).toarray().reshape(-1, n, n)


def _step_for(job: Job[Core], pair: GraphPair, bias: np.ndarray, state: State) -> Step:
    is_sparse = pair.b.edges.nnz < _DENSE * np.prod(pair.b.edges.shape)
    if is_sparse and not job.device.in_step:
        return _fused_step(job, pair, bias)
    ops = job.device.ops
    matrices = softassign.Matrices(
        a=ops.to_device(_dense_layers(pair.a, _EDGE_WEIGHT)),
        b=ops.to_device(_dense_layers(pair.b, 1)),
        bias=ops.to_device(bias),
    )
    if ops.xp is np:
        return functools.partial(_step_in_blocks, job, matrices)
    reward = ops.to_device(np.zeros((), np.float32))
    return ops.prepare(softassign.step, matrices, None, state, reward, compiling=job.clock.paused)


def _step_in_blocks(
    job: Job[Core], matrices: softassign.Matrices, state: State, reward: Array
) -> State:
    """A halt leaves the state as it was. The blocks are not timed, so that the sums repeat."""
    ops = job.device.ops
    logits = softassign.own_logits(matrices.bias, state, reward)
    for first in range(0, len(logits), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        softassign.with_products(ops, logits[rows], matrices.a[:, rows], state.shares, matrices.b)
        if job.clock.halted:
            return state
    return softassign.settle(ops, state, logits)


def _fused_step(job: Job[Core], pair: GraphPair, bias: np.ndarray) -> Step:
    with job.clock.paused():
        from kopt_cpu.compiler.lanes import WIDTH, aligned
        from kopt_cpu.graphs.softassign import add_products
        from kopt_gpu.methods.graphs.compiled import soft_pair

    graphs = soft_pair(pair)
    graphs.a.weights[:] *= _EDGE_WEIGHT
    row = np.empty(pair.n, np.float32)
    block = aligned((pair.n + 1, WIDTH), np.float32)

    def step(state: State, reward: Array) -> State:
        logits = softassign.own_logits(bias, state, reward)
        for first, end in job.clock.slices(pair.n, WIDTH):
            add_products(graphs, state.shares, row, block, logits, first, end)
        return state if job.clock.halted else softassign.settle(job.device.ops, state, logits)

    return step


def _rounded(shares: np.ndarray, fixed: np.ndarray, *, is_late: bool) -> np.ndarray:
    """A share above a half has no rival. The others get the best assignment among themselves."""
    n = len(shares)
    favourite = shares.argmax(axis=1)
    clear = (shares[np.arange(n), favourite] > 0.5) & (fixed == FREE) & ~np.isin(favourite, fixed)
    _, first_claims = np.unique(favourite[clear], return_index=True)  # Sinkhorn is not exact
    winners = np.flatnonzero(clear)[first_claims]
    partners = fixed.copy()
    partners[winners] = favourite[winners]

    rows = np.flatnonzero(partners == FREE)
    columns = np.setdiff1d(np.arange(n), partners)
    if len(rows) <= _MOST_CONTESTED:
        contested = shares[np.ix_(rows, columns)]
        if is_late and len(rows) > _MOST_CONTESTED_WHEN_LATE:
            columns = columns[_greedy_assignment(contested)]
        else:
            columns = columns[linear_sum_assignment(contested, maximize=True)[1]]
    partners[rows] = columns
    return partners


def _greedy_assignment(shares: np.ndarray) -> np.ndarray:
    """Each row takes the best column that is left. Those with the largest shares choose first."""
    chosen = np.empty(len(shares), np.intp)
    is_taken = np.zeros(len(shares), bool)
    for row in np.argsort(-shares.max(axis=1), kind="stable"):
        chosen[row] = np.where(is_taken, -np.inf, shares[row]).argmax()
        is_taken[chosen[row]] = True
    return chosen
