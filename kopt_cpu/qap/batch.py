"""Starts and gain matrices for a batch of permutations."""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, kernel
from kopt_cpu.compiler.lanes import WIDTH, store
from kopt_cpu.qap.state import ROW, Stack, Work, copy, instance_of
from kopt_cpu.qap.table import build_table, gains_from_table


@kernel
def random_starts(keys: Array, draws: Array, out: Array) -> None:
    for run in range(len(keys)):
        rng.shuffle(rng.fold(rng.key_at(keys, run), 0), out.shape[1], draws, out[run])


@kernel
def gain_matrices(stack: Stack, w: Work, permutations: Array, out: Array) -> None:
    for run in range(len(permutations)):
        q = instance_of(stack, run)
        copy(permutations[run], w.p, q.n)
        build_table(q, w)
        for r in range(q.n):
            for s in range(0, q.n, WIDTH):
                store(w.vectors, (ROW, s), gains_from_table(q, w, r, s))
            for s in range(r + 1, q.n):
                out[run, r, s] = out[run, s, r] = w.vectors[ROW, s]
