"""The placement table: table[x, s] is the cost of item x at location s, with the others unmoved.

It gives any one gain in a few reads, so it suits a search that looks at few gains between swaps.
"""

import numpy as np

from kopt_cpu.compiler.jit import Number, helper, inline
from kopt_cpu.compiler.lanes import WIDTH, Lanes, bits, first_bit, gather, load, splat, store
from kopt_cpu.qap.state import Instance, Numbers, Work, going

# Rows of the table that are summed at once. Either takes 12 of AVX2's 16 registers.
_ROWS_OF_32_BITS = 6
_ROWS_OF_64_BITS = 3
_BAND = 64  # rows whose changes are marked in the bits of one integer


@inline
def _read_own(qap: Instance, work: Work) -> None:
    """Bring `starts` and `own` up to date with the solution and its table."""
    for s in range(0, qap.n, WIDTH):
        store(work.starts, s, load(work.p, s) * len(work.table))
    for s in range(qap.n):
        work.own[s] = work.table[work.p[s], s]


@helper
def build_table(qap: Instance, work: Work) -> None:
    """table = linear + the sum of b[k][p].T @ a[k] over the layers.

    The product is made in blocks of a few rows and 16 columns, whose sums stay in registers.
    """
    has_32_bits = isinstance(qap.penalty, (np.float32, np.int32))  # known when compiling
    height = _ROWS_OF_32_BITS if has_32_bits else _ROWS_OF_64_BITS
    for first in range(0, qap.n, height):
        if not going(qap):
            return
        x = min(first, len(work.table) - height)  # the last block may overlap the one before
        for s in range(0, qap.n, WIDTH):
            sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = splat(qap.a, 0)
            for k in range(len(qap.a)):
                for r in range(qap.n):
                    a = load(qap.a, (k, r, s))
                    b = qap.b[k, work.p[r]]
                    sum0 += a * b[x]
                    sum1 += a * b[x + 1]
                    sum2 += a * b[x + 2]
                    if height == _ROWS_OF_32_BITS:
                        sum3 += a * b[x + 3]
                        sum4 += a * b[x + 4]
                        sum5 += a * b[x + 5]
            sums = (sum0, sum1, sum2, sum3, sum4, sum5)
            for i in range(_ROWS_OF_32_BITS):
                if i < height and x + i < qap.n:
                    store(work.table, (x + i, s), sums[i] + load(qap.linear, (x + i, s)))
    _read_own(qap, work)


@inline
def gains_from_table(qap: Instance, work: Work, r: int, s: int) -> Lanes:
    """The gains of swapping r with s, s + 1, ... s + 15.

    With x at r and y at s, a gain is table[x, r] + table[y, s] - table[x, s] - table[y, r]. But
    these count the pair's own edge twice before the swap and never after it. The last term puts
    that right.
    """
    x = work.p[r]
    last_layer = len(qap.a) - 1
    before = load(work.own, s) + work.own[r]
    after = load(work.table, (x, s)) + gather(work.table, (0, r), work.starts, s)
    flow = gather(qap.b, (0, x, 0), work.p, s)
    if last_layer != 0:
        flow += gather(qap.b, (1, x, 0), work.p, s)
    both_ways = load(qap.a, (0, r, s)) + load(qap.a, (last_layer, r, s))
    return before - after - both_ways * flow


@inline
def _take_row(factors: Numbers, band: int, marked: int) -> tuple[int, int, Number]:
    """The marks that are left after the lowest is taken, and the row and the factor of that one.

    A factor is cleared as it is taken. So with no mark left, the band's first row serves: its
    factor is 0 by then, and adding that changes nothing.
    """
    z = band + first_bit(marked) if marked else band
    factor = factors[z]
    factors[z] = 0
    return marked & (marked - 1), z, factor


@helper
def swap_in_table(qap: Instance, work: Work, u: int, v: int, turn: int) -> None:
    """Swap the items x at u and y at v, and update the table.

    For each layer, table[z, s] rises by (b[y, z] - b[x, z]) * (a[u, s] - a[v, s]). Rows whose
    factor is 0 are skipped, and the others are done four at a time. They are walked up and down on
    alternate turns, so that a walk starts on the rows that the last one left in the cache.
    """
    x = work.p[u]
    y = work.p[v]
    work.p[u] = y
    work.p[v] = x
    table = work.table
    a_change = work.row
    factors = work.other_row
    last_band = (qap.n - 1) & -_BAND
    for k in range(len(qap.a)):
        for s in range(0, qap.n, WIDTH):
            store(a_change, s, load(qap.a, (k, u, s)) - load(qap.a, (k, v, s)))
            store(factors, s, load(qap.b, (k, y, s)) - load(qap.b, (k, x, s)))
        for done in range(0, qap.n, _BAND):
            band = last_band - done if turn & 1 else done
            marked = 0
            for z in range(band, min(band + _BAND, qap.n), WIDTH):
                marked |= bits(load(factors, z) != 0) << (z - band)
            while marked:
                marked, z0, factor0 = _take_row(factors, band, marked)
                marked, z1, factor1 = _take_row(factors, band, marked)
                marked, z2, factor2 = _take_row(factors, band, marked)
                marked, z3, factor3 = _take_row(factors, band, marked)
                for s in range(0, qap.n, WIDTH):
                    a = load(a_change, s)
                    store(table, (z0, s), load(table, (z0, s)) + a * factor0)
                    store(table, (z1, s), load(table, (z1, s)) + a * factor1)
                    store(table, (z2, s), load(table, (z2, s)) + a * factor2)
                    store(table, (z3, s), load(table, (z3, s)) + a * factor3)
    _read_own(qap, work)
