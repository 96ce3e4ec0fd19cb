"""Local searches on a float problem: in float32 as far as that can tell, and then in float64.

Twice as many numbers fit a vector, and the cache. The result is a local optimum in float64.
"""

from kopt_cpu import rng
from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.jit import Number, helper, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, bits, count_from
from kopt_cpu.qap.fi2ls import fi2ls
from kopt_cpu.qap.gains import build_gains
from kopt_cpu.qap.ils import BI2LS, FI2LS, FIKLS, Runs
from kopt_cpu.qap.local_search import bi2ls, k_opt
from kopt_cpu.qap.state import (
    Instance,
    Stack,
    Work,
    begin_descent,
    copy,
    cost,
    endless,
    going,
    instance_of,
)
from kopt_cpu.qap.table import build_table, gains_from_table
from kopt_cpu.records import charge, note_step

# A least gain is 64 roundings of the largest value. A gain from a new table has one rounding for
# each product in a sum, and these few more: of the data, and of its own arithmetic.
_ROUNDINGS_IN_LEAST_GAIN = 64
_MORE_ROUNDINGS = 8


@helper
def _search(qap: Instance, work: Work, search: int, key: rng.Key, chain: int) -> int:
    """Descend from `work.p`. A k-opt search begins with `chain`, and returns its last."""
    if search == FI2LS:
        build_table(qap, work)
        fi2ls(qap, work, key, True)
        return chain
    build_gains(qap, work)
    if search == BI2LS:
        bi2ls(qap, work)
        return chain
    return k_opt(qap, work, key, search == FIKLS, chain)


@inline
def _has_gain_above(qap: Instance, work: Work, floor: Number) -> bool:
    build_table(qap, work)
    for r in range(qap.n):
        for s in range(r & -WIDTH, qap.n, WIDTH):
            is_pair = (count_from(s) > r) & (count_from(s) < qap.n)
            if bits((gains_from_table(qap, work, r, s) > floor) & is_pair):
                return True
    return False


@inline
def _is_in_doubt(rough: Instance, work: Work) -> bool:
    """Whether rounding could hide a swap that improves."""
    roundings = len(rough.a) * rough.n + _MORE_ROUNDINGS
    return _has_gain_above(rough, work, -roundings * rough.least_gain / _ROUNDINGS_IN_LEAST_GAIN)


@kernel
def descend(
    rough_stack: Stack, rough_work: Work, stack: Stack, work: Work, search: int, runs: Runs
) -> None:
    """Take each run's `best` to a local optimum. A k-opt search makes its last chain again.

    It takes no target, which float32 could not tell from the costs nearby.
    """
    began = nanoseconds()
    for run in range(len(runs.keys)):
        rough = instance_of(rough_stack, run)
        qap = instance_of(stack, run)
        key = rng.fold(rng.key_at(runs.keys, run), 1)  # child key 0 is the random start's
        copy(runs.best[run], rough_work.p, qap.n)
        begin_descent(rough_work, endless(work.to_go))
        begin_descent(work, endless(work.to_go))
        last_chain = _search(rough, rough_work, search, key, 1)
        copy(rough_work.p, work.p, qap.n)
        only_swaps = search in (BI2LS, FI2LS)
        if not only_swaps or _is_in_doubt(rough, rough_work):
            _search(qap, work, search, key, last_chain)
        copy(work.p, runs.best[run], qap.n)
        runs.best_cost[run] = cost(qap, work.p)
        note_step(runs.records, run, rough_work.moves[0] + work.moves[0], True)
        began = charge(runs.records, run, began)
        if not going(qap):
            return
