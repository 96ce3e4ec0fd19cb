"""Softassign: a doubly stochastic matrix of shares that is annealed towards a permutation.

shares[s, x] is how much of node x is the partner of node s. A step finds what each pair would gain,
makes that doubly stochastic by Sinkhorn's scaling of its exponential, and moves the shares part of
the way there. A rising reward for a pair's own share drives them to 0 and 1.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays

_SINKHORN_ROUNDS = 15  # few are needed, as the columns' potentials carry over
_STEP_SIZE = 0.3  # a full step would swing to and fro
_LOWEST_LOGIT = -30.0  # products of smaller exponentials would leave float32's fast range


class Matrices(NamedTuple):
    """In float32. The merit's gradient is the sum of a[k] @ shares @ b[k].T over k, plus bias."""

    a: Array
    b: Array
    bias: Array


class State(NamedTuple):
    shares: Array
    potentials: Array  # of the columns


def start(ops: Arrays, n: int) -> State:
    return State(
        shares=ops.xp.full((n, n), 1 / n, np.float32), potentials=ops.xp.zeros(n, np.float32)
    )


def own_logits(bias: Array, state: State, reward: Array) -> Array:
    """All but the products."""
    logits = reward * state.shares
    logits += bias
    logits += state.potentials
    return logits


def with_products(ops: Arrays, logits: Array, a: Array, shares: Array, b: Array) -> Array:
    """The logits plus the products, in place if possible. `a` has the same rows as the logits."""
    for a_layer, b_layer in zip(a, b, strict=True):
        logits += ops.matmul(ops.matmul(a_layer, shares), b_layer.T)
    return logits


def step(ops: Arrays, matrices: Matrices, _: None, state: State, reward: Array) -> State:
    """It has no plan: nothing but shapes is compiled in."""
    logits = own_logits(matrices.bias, state, reward)
    logits = with_products(ops, logits, matrices.a, state.shares, matrices.b)
    return settle(ops, state, logits)


def settle(ops: Arrays, state: State, logits: Array) -> State:
    """The rest of a step. It may overwrite its arrays."""
    xp = ops.xp
    logits -= logits.max(axis=1, keepdims=True)
    # A column that no row wants would take Sinkhorn many rounds, or underflow.
    lift = -logits.max(axis=0)
    logits += lift
    target = xp.exp(xp.maximum(logits, _LOWEST_LOGIT))

    def balance(_: Array, factors: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = 1 / ops.matmul(target, factors[1])
        return rows, 1 / ops.matmul(rows, target)

    ones = xp.ones_like(state.potentials)
    rows, columns = ops.fold_over(_SINKHORN_ROUNDS, balance, (ones, ones))
    target *= _STEP_SIZE * rows[:, None]
    target *= columns
    target += (1 - _STEP_SIZE) * state.shares
    return State(shares=target, potentials=state.potentials + lift + xp.log(columns))
