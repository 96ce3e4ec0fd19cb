"""Improving swaps, each priced from the matrices. It builds no table, so it starts at once."""

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Number, inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, count_from, gather, load, splat, total, where
from kopt_cpu.qap.state import Indices, Instance, Stack, instance_of


@inline
def _gain(qap: Instance, p: Indices, r: int, s: int) -> Number:
    x = p[r]
    y = p[s]
    gain = qap.linear[x, r] + qap.linear[y, s] - qap.linear[y, r] - qap.linear[x, s]
    for layer in range(len(qap.a)):
        a = qap.a[layer]
        b = qap.b[layer]
        gain += a[r, s] * (b[x, y] - b[y, x])
        whole = qap.n & -WIDTH
        terms = splat(a, 0)
        for t in range(0, whole, WIDTH):
            flows = gather(b, (x, 0), p, t) - gather(b, (y, 0), p, t)
            is_third = (count_from(t) != r) & (count_from(t) != s)
            terms += where(is_third, (load(a, (r, t)) - load(a, (s, t))) * flows, 0)
        gain += total(terms)
        for t in range(whole, qap.n):
            if t != r and t != s:
                gain += (a[r, t] - a[s, t]) * (b[x, p[t]] - b[y, p[t]])
    return gain


@kernel
def sweep(stack: Stack, solutions: Indices, first: int, end: int) -> int:
    """Try the swaps numbered from `first` up to `end`. Returns how many runs were swept."""
    n = solutions.shape[1]
    for run in range(len(solutions)):
        qap = instance_of(stack, run)
        p = solutions[run]
        for number in range(first, end if n > 1 else first):
            if halted(stack.halt):
                return run
            r = number % n
            s = (r + 1 + number // n % (n - 1)) % n
            if _gain(qap, p, r, s) >= qap.least_gain:
                p[r], p[s] = p[s], p[r]
    return len(solutions)
