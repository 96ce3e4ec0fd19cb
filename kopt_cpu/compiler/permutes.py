"""Lanes that change places within registers, which is quicker than a load for each."""

from llvmlite.ir import FunctionType, IntType, IRBuilder, Value, VectorType
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from kopt_cpu.compiler import cpu
from kopt_cpu.compiler.lanes import address_of, gathered
from kopt_cpu.compiler.vector import INT32, WIDTH, Intrinsic, Vector

_INT64 = IntType(64)
# From a longer row, a load for each lane is quicker.
_LONGEST_ON_AVX512 = 16 * WIDTH
_LONGEST_ON_AVX2 = 2 * WIDTH


def _words_at(ir: IRBuilder, base: Value, offset: Value, count: int) -> Value:
    address = ir.bitcast(ir.gep(base, [offset]), VectorType(INT32, count).as_pointer())
    return ir.load(address, align=1)


def _call(ir: IRBuilder, name: str, *vectors: Value) -> Value:
    kind = FunctionType(vectors[0].type, [vector.type for vector in vectors])
    return ir.call(cgutils.get_or_insert_function(ir.module, kind, name), vectors)


def _pick_on_avx512(ir: IRBuilder, row: Value, size: Value, listed: Value) -> Value:
    """One instruction picks from two registers. A longer row is taken in such pieces."""
    places = _words_at(ir, listed, _INT64(0), WIDTH)
    last = ir.sub(size, _INT64(WIDTH))

    def from_piece(start: Value) -> Value:
        second = ir.select(ir.icmp_signed("<", start, last), ir.add(start, _INT64(WIDTH)), last)
        low, high = (_words_at(ir, row, at, WIDTH) for at in (start, second))
        return _call(ir, "llvm.x86.avx512.vpermi2var.d.512", low, places, high)

    found = cgutils.alloca_once_value(ir, from_piece(_INT64(0)))
    beyond = cgutils.alloca_once_value(ir, places)  # how far each place is past a piece's start
    piece = _INT64(2 * WIDTH)
    with cgutils.for_range_slice(ir, piece, size, piece) as (start, _):
        ir.store(ir.sub(ir.load(beyond), places.type([2 * WIDTH] * WIDTH)), beyond)
        is_reached = ir.icmp_signed(">=", ir.load(beyond), places.type(0))
        ir.store(ir.select(is_reached, from_piece(start), ir.load(found)), found)
    return ir.load(found)


def _pick_on_avx2(ir: IRBuilder, row: Value, size: Value, listed: Value) -> Value:
    """A register holds 8 words. For a row of 16, LLVM drops the pieces that are there twice."""
    half = WIDTH // 2
    starts = [ir.urem(_INT64(start), size) for start in range(0, 2 * WIDTH, half)]
    found = []
    for first in 0, half:
        places = _words_at(ir, listed, _INT64(first), half)
        pieces = [_words_at(ir, row, start, half) for start in starts]
        pieces = [_call(ir, "llvm.x86.avx2.permd", piece, places) for piece in pieces]
        for bit in half, WIDTH:
            is_set = ir.icmp_unsigned("!=", ir.and_(places, places.type(bit)), places.type(0))
            pieces = [ir.select(is_set, pieces[i + 1], pieces[i]) for i in range(0, len(pieces), 2)]
        found += pieces
    return ir.shuffle_vector(*found, VectorType(INT32, WIDTH)(list(range(WIDTH))))


@intrinsic
def pick(_: Context, row: types.Array, offsets: types.Array, first: types.Type) -> Intrinsic:
    """`gather` from a padded row. A short one of 32-bit numbers is permuted in registers."""
    vector = Vector(row.dtype)

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        listed = address_of(context, ir, [offsets, first], args[1:], span=WIDTH)
        values = context.make_array(row)(context, ir, args[0])
        if row.dtype.bitwidth != INT32.width or not cpu.has(context, "avx2"):
            return gathered(ir, values.data, listed)
        (size,) = cgutils.unpack_tuple(ir, values.shape)
        is_wide = cpu.has(context, "avx512f")
        permute = _pick_on_avx512 if is_wide else _pick_on_avx2
        longest = _LONGEST_ON_AVX512 if is_wide else _LONGEST_ON_AVX2
        kind = context.get_value_type(vector)
        found = cgutils.alloca_once(ir, kind)
        with ir.if_else(ir.icmp_signed("<=", size, _INT64(longest))) as (short, long):
            with short:
                ir.store(ir.bitcast(permute(ir, values.data, size, listed), kind), found)
            with long:
                ir.store(gathered(ir, values.data, listed), found)
        return ir.load(found)

    return vector(row, offsets, first), lower


def _with_blocks_exchanged(ir: IRBuilder, rows: list[Value], side: int) -> list[Value]:
    """In each square of twice this side, the two blocks off its diagonal change places."""
    upper = [lane - side + WIDTH if lane & side else lane for lane in range(WIDTH)]
    lower = [place + side for place in upper]
    orders = VectorType(INT32, WIDTH)(upper), VectorType(INT32, WIDTH)(lower)
    return [
        ir.shuffle_vector(rows[r & ~side], rows[r | side], orders[bool(r & side)])
        for r in range(WIDTH)
    ]


@intrinsic
def transpose(
    _: Context, source: types.Array, at: types.Type, target: types.Array, to: types.Type
) -> Intrinsic:
    """Copy the square of 16 rows from `source[at]` on to `target[to]`, turned over its diagonal."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> None:
        pointer = context.get_value_type(Vector(source.dtype)).as_pointer()

        def rows_of(kinds: list[types.Type], values: list[Value]) -> list[Value]:
            first = address_of(context, ir, kinds, values, span=WIDTH)
            array = context.make_array(kinds[0])(context, ir, values[0])
            _, width = cgutils.unpack_tuple(ir, array.shape)
            starts = (ir.gep(first, [ir.mul(width, _INT64(row))]) for row in range(WIDTH))
            return [ir.bitcast(start, pointer) for start in starts]

        rows = [ir.load(row, align=1) for row in rows_of([source, at], args[:2])]
        for side in 1, 2, 4, 8:
            rows = _with_blocks_exchanged(ir, rows, side)
        for row, address in zip(rows, rows_of([target, to], args[2:]), strict=True):
            ir.store(row, address, align=1)

    return types.void(source, at, target, to), lower
