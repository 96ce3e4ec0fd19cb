"""Swaps that enter the placement table at once, for a search that reads it all the time."""

from kopt_cpu.compiler.jit import Number, helper, inline
from kopt_cpu.compiler.lanes import WIDTH, bits, first_bit, load, store
from kopt_cpu.qap.state import Instance, Numbers, Work
from kopt_cpu.qap.table import read_own

_BAND = 64  # rows whose changes are marked in the bits of one integer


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
    """Swap the items at u and v, and update the table at once, by the rule of `swap_pending`.

    Rows whose factor is 0 are skipped, and the others are done four at a time. They are walked up
    and down on alternate turns, so that a walk starts on the rows that the last left in the cache.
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
    read_own(qap, work)
