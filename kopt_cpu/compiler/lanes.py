"""Explicit vector lanes for Numba: 16 numbers that add, multiply and compare as one.

The code is the same for every CPU; one with narrower registers splits each vector. Wherever lanes
meet a scalar, the scalar is converted to the lanes' type and repeated. An array that lanes read
must be `padded` to whole vectors.

An `@intrinsic` is called without its first parameter. Its body sees the types of the arguments,
and its `lower` sees their values, in `args`.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from llvmlite.ir import FloatType, IntType, IRBuilder, Value, VectorType
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from kopt_cpu.compiler import cpu
from kopt_cpu.compiler.vector import (
    ADD,
    INT32,
    LARGER,
    SMALLER,
    WIDTH,
    Intrinsic,
    Operation,
    Vector,
    broadcast,
    common_vector,
    define_binary,
)

CACHE_LINE_BYTES = 64
_INT64 = IntType(64)
_FLOAT32_LANES = VectorType(FloatType(), WIDTH)
_FLOAT32_FRACTION_BITS = 23
_FLOAT32_EXPONENT_BIAS = 127.0


class Lanes(Protocol):
    """A vector, as the type checker sees it. A comparison gives a mask: lanes of booleans."""

    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __and__(self, other: "Lanes | int") -> "Lanes": ...
    def __or__(self, other: "Lanes | int") -> "Lanes": ...
    def __xor__(self, other: "Lanes | int") -> "Lanes": ...
    def __rshift__(self, other: int) -> "Lanes": ...
    def __lt__(self, other: "Lanes | float") -> "Lanes": ...
    def __le__(self, other: "Lanes | float") -> "Lanes": ...
    def __gt__(self, other: "Lanes | float") -> "Lanes": ...
    def __ge__(self, other: "Lanes | float") -> "Lanes": ...


# Making arrays, in Python


def padded(size: int) -> int:
    """The size, rounded up to whole vectors."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, buffer=raw, offset=-raw.ctypes.data % CACHE_LINE_BYTES)


# Reading and writing arrays


def address_of(
    context: BaseContext, ir: IRBuilder, kinds: list[types.Type], values: list[Value], span: int
) -> Value:
    """The address of `array[index]`, from the types and the values of those two.

    With bounds checks on, `span` elements must fit there.
    """
    array_type, index_type = kinds
    array = context.make_array(array_type)(context, ir, values[0])
    if isinstance(index_type, types.BaseTuple):
        wide_type = types.UniTuple(types.intp, len(index_type))
        index = cgutils.unpack_tuple(ir, context.cast(ir, values[1], index_type, wide_type))
    else:
        index = [context.cast(ir, values[1], index_type, types.intp)]
    checked = context.enable_boundscheck
    if checked:
        last = list(index)
        last[-1] = ir.add(index[-1], index[-1].type(span - 1))
        cgutils.get_item_pointer(context, ir, array_type, array, last, boundscheck=True)
    return cgutils.get_item_pointer(context, ir, array_type, array, index, boundscheck=checked)


@intrinsic
def shaped(_: Context, array: types.Array, shape: types.BaseTuple) -> Intrinsic:
    """The same array, whose `shape` the caller knows. Constants in it make indexing cheaper."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        result = context.make_array(array)(context, ir, args[0])
        sizes = context.cast(ir, args[1], shape, types.UniTuple(types.intp, array.ndim))
        strides = [_INT64(array.dtype.bitwidth // 8)]
        for size in reversed(cgutils.unpack_tuple(ir, sizes)[1:]):
            strides.insert(0, ir.mul(strides[0], size))
        result.shape = sizes
        result.strides = cgutils.pack_array(ir, strides)
        return result._getvalue()

    return array(array, shape), lower


@intrinsic
def load(_: Context, array: types.Array, index: types.Type) -> Intrinsic:
    """The 16 elements from `array[index]` on."""
    vector = Vector(array.dtype)

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        address = address_of(context, ir, [array, index], args, span=WIDTH)
        return ir.load(ir.bitcast(address, context.get_value_type(vector).as_pointer()), align=1)

    return vector(array, index), lower


@intrinsic
def store(_: Context, array: types.Array, index: types.Type, lanes: types.Type) -> Intrinsic:
    """Write lanes, or a scalar 16 times, to the elements from `array[index]` on."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> None:
        value = broadcast(context, ir, args[2], lanes, Vector(array.dtype))
        address = address_of(context, ir, [array, index], args[:2], span=WIDTH)
        ir.store(value, ir.bitcast(address, value.type.as_pointer()), align=1)

    return types.void(array, index, lanes), lower


def _load_each(ir: IRBuilder, base: Value, offset_of: Callable[[int], Value]) -> Value:
    """Sixteen scalar loads: the gather instructions of most CPUs are slower than those."""
    lanes = VectorType(base.type.pointee, WIDTH)(None)
    for lane in range(WIDTH):
        value = ir.load(ir.gep(base, [offset_of(lane)]))
        lanes = ir.insert_element(lanes, value, INT32(lane))
    return lanes


def gathered(ir: IRBuilder, base: Value, listed: Value) -> Value:
    def offset_of(lane: int) -> Value:
        # LLVM would share plain loads between gathers, and spill all sixteen to do so.
        offset = ir.load_atomic(ir.gep(listed, [INT32(lane)]), "monotonic", align=4)
        return ir.zext(offset, _INT64)

    return _load_each(ir, base, offset_of)


@intrinsic
def gather(
    _: Context, array: types.Array, index: types.Type, offsets: types.Array, first: types.Type
) -> Intrinsic:
    """The elements that lie `offsets[first : first + 16]` after `array[index]` in memory.

    The offsets are 32-bit, and not negative.
    """

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        listed = address_of(context, ir, [offsets, first], args[2:], span=WIDTH)
        base = address_of(context, ir, [array, index], args[:2], span=1)
        return gathered(ir, base, listed)

    return Vector(array.dtype)(array, index, offsets, first), lower


@intrinsic
def load_column(_: Context, array: types.Array, index: types.Type) -> Intrinsic:
    """Every 16th element from `array[index]` on."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        base = address_of(context, ir, [array, index], args, span=1)
        return _load_each(ir, base, lambda lane: INT32(lane * WIDTH))

    return Vector(array.dtype)(array, index), lower


# Constants


@intrinsic
def splat(_: Context, like: types.Array | Vector, value: types.Number) -> Intrinsic:
    """`value` in every lane, in the number type of `like`."""
    vector = Vector(like.dtype)

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        return broadcast(context, ir, args[1], value, vector)

    return vector(like, value), lower


@intrinsic
def count_from(_: Context, start: types.Integer) -> Intrinsic:
    """start, start + 1, ... start + 15, as uint32."""
    vector = Vector(types.uint32)

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        starts = broadcast(context, ir, args[0], start, vector)
        return ir.add(starts, starts.type(list(range(WIDTH))))

    return vector(start), lower


@intrinsic
def lowest(_: Context, like: types.Array | Vector) -> Intrinsic:
    """The lowest value of the number type of `like`, as a scalar."""
    value = -math.inf if isinstance(like.dtype, types.Float) else like.dtype.minval

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        return context.get_constant(like.dtype, value)

    return like.dtype(like), lower


# Lane by lane


def maximum(left: Lanes, right: Lanes | float) -> Lanes:
    """The larger of each pair of lanes."""
    raise TypeError("lanes exist only in compiled code")


def minimum(left: Lanes, right: Lanes | float) -> Lanes:
    """The smaller of each pair of lanes."""
    raise TypeError("lanes exist only in compiled code")


define_binary(maximum, LARGER)
define_binary(minimum, SMALLER)


@intrinsic
def where(_: Context, mask: Vector, chosen: types.Type, other: types.Type) -> Intrinsic | None:
    """`chosen` in the lanes where `mask` holds, and `other` elsewhere. One may be a scalar."""
    vector = common_vector(chosen, other)
    if vector is None:
        return None

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        if_true = broadcast(context, ir, args[1], chosen, vector)
        if_false = broadcast(context, ir, args[2], other, vector)
        return ir.select(args[0], if_true, if_false)

    return vector(mask, chosen, other), lower


@intrinsic
def as_float(_: Context, lanes: Vector) -> Intrinsic:
    """Integer lanes as float32. Float lanes stay as they are."""
    floating = isinstance(lanes.dtype, types.Float)
    result = lanes if floating else Vector(types.float32)

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        return args[0] if floating else ir.sitofp(args[0], _FLOAT32_LANES)

    return result(lanes), lower


@intrinsic
def rough_log2(_: Context, lanes: Vector, like: Vector) -> Intrinsic:
    """log2 of 32-bit integers in [1, 2^31), at most 0.09 too low, in the float type of `like`.

    The bits of 2^e * (1 + f) as a float32, read as an integer, are 2^23 * (127 + e + f). And f is
    close to log2(1 + f).
    """

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        result = context.get_value_type(like)
        pattern = ir.bitcast(ir.sitofp(args[0], _FLOAT32_LANES), args[0].type)
        scale = result([2.0**-_FLOAT32_FRACTION_BITS] * WIDTH)
        bias = result([_FLOAT32_EXPONENT_BIAS] * WIDTH)
        return ir.fsub(ir.fmul(ir.sitofp(pattern, result), scale), bias)

    return like(lanes, like), lower


# From lanes to one number


def _pick_lanes(ir: IRBuilder, vector: Value, picks: range) -> Value:
    return ir.shuffle_vector(vector, vector, VectorType(INT32, len(picks))(list(picks)))


def _reduction(lanes: Vector, operation: Operation) -> Intrinsic:
    """Combine the two halves of a vector, again and again, until one lane is left."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        vector = args[0]
        while vector.type.count > 1:
            half = vector.type.count // 2
            left = _pick_lanes(ir, vector, range(half))
            right = _pick_lanes(ir, vector, range(half, 2 * half))
            vector = operation(ir, lanes.dtype, left, right)
        return ir.extract_element(vector, INT32(0))

    return lanes.dtype(lanes), lower


@intrinsic
def largest(_: Context, lanes: Vector) -> Intrinsic:
    """The largest of the lanes."""
    return _reduction(lanes, LARGER)


@intrinsic
def smallest(_: Context, lanes: Vector) -> Intrinsic:
    """The smallest of the lanes."""
    return _reduction(lanes, SMALLER)


@intrinsic
def total(_: Context, lanes: Vector) -> Intrinsic:
    """The sum of the lanes, in their own number type."""
    return _reduction(lanes, ADD)


# Masks as integers


@intrinsic
def bits(_: Context, mask: Vector) -> Intrinsic:
    """A mask as an integer, with lane 0 in the lowest bit."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        return ir.zext(ir.bitcast(args[0], IntType(WIDTH)), _INT64)

    return types.int64(mask), lower


@intrinsic
def mask_of(_: Context, value: types.Integer) -> Intrinsic:
    """The lowest 16 bits of an integer, as a mask."""
    mask = Vector(types.boolean)

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        if cpu.has(context, "avx512f"):
            return ir.bitcast(ir.trunc(args[0], IntType(WIDTH)), context.get_value_type(mask))
        words = broadcast(context, ir, args[0], types.int64, Vector(types.uint32))
        own_bits = words.type([1 << lane for lane in range(WIDTH)])
        return ir.icmp_unsigned("==", ir.and_(words, own_bits), own_bits)

    return mask(types.int64), lower


@intrinsic
def first_bit(_: Context, value: types.Integer) -> Intrinsic:
    """The place of the lowest set bit of an integer, which must not be zero."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        zero_is_undefined = cgutils.true_bit
        return ir.cttz(args[0], zero_is_undefined)

    return types.int64(types.int64), lower


@intrinsic
def bit_count(_: Context, value: types.Integer) -> Intrinsic:
    """How many bits of an integer are set."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        return ir.ctpop(args[0])

    return types.int64(types.int64), lower
