"""Explicit vector lanes for Numba: 16 numbers that add, multiply and compare as one.

The IR is target-independent, so a CPU with narrower registers splits each vector. Wherever lanes
meet a scalar, the scalar is converted to the lanes' type and repeated.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes = Any
_I32 = ir.IntType(32)
_Lowered = tuple[Any, Callable[..., Any]]


def padded(size: int) -> int:
    """The size, rounded up to whole vectors."""
    return -(-size // WIDTH) * WIDTH


def aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


_MASK = _Vector(types.boolean)


def _vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), None)


def _repeat(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_I32, WIDTH)(None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    return _repeat(builder, context.cast(builder, value, kind, vector.dtype))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _suffix(dtype: Any) -> str:
    return f"v{WIDTH}{'f' if isinstance(dtype, types.Float) else 'i'}{dtype.bitwidth}"


def _compare(builder: Any, dtype: Any, symbol: str, left: Any, right: Any) -> Any:
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(symbol, left, right)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, left, right)


def _binary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Teach Numba `function` on lanes, given `emit(builder, dtype, left, right)`."""

    def infer(left: Any, right: Any) -> Any:
        vector = _vector_among(left, right)
        mixed = isinstance(left, _Vector) and isinstance(right, _Vector) and left != right
        return None if vector is None or mixed else result or vector

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        vector = _vector_among(*call.args)
        pairs = zip(args, call.args, strict=True)
        return emit(
            builder, vector.dtype, *(_as_lanes(context, builder, *p, vector) for p in pairs)
        )

    type_callable(function)(lambda _: infer)
    for kinds in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, f"f{name}")(left, right, flags=["contract"])
        return getattr(builder, name)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, dtype, left, right: _compare(builder, dtype, symbol, left, right)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, dtype, left, right: builder.select(
        _compare(builder, dtype, symbol, left, right), left, right
    )


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger of each pair of lanes."""
    raise TypeError("lanes exist only in compiled code")


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The smaller of each pair of lanes."""
    raise TypeError("lanes exist only in compiled code")


_binary(maximum, _choice(">"))
_binary(minimum, _choice("<"))
_binary(operator.rshift, _arithmetic("lshr"))
for _name in "add", "sub", "mul", "and_", "or_", "xor":
    _binary(getattr(operator, _name), _arithmetic(_name))
    _binary(getattr(operator, f"i{_name.strip('_')}"), _arithmetic(_name))
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "eq": "==",
    "ne": "!=",
    "ge": ">=",
    "gt": ">",
}.items():
    _binary(getattr(operator, _name), _comparison(_symbol), _MASK)


def _address(context: Any, builder: Any, call: Any, args: Any, span: int = WIDTH) -> Any:
    """The address of `array[index]`. With bounds checks on, `span` elements must fit there."""
    kind, index_kind = call.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, args[1]), index_kind, strict=True))
    else:
        parts = [(args[1], index_kind)]
    index = [context.cast(builder, value, part, types.intp) for value, part in parts]
    checked = context.enable_boundscheck
    if checked:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(span - 1))]
        cgutils.get_item_pointer(context, builder, kind, array, last, boundscheck=True)
    return cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checked)


@intrinsic
def load(_: Any, array: Any, index: Any) -> _Lowered:
    """The 16 elements from `array[index]` on."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        pointer = context.get_value_type(call.return_type).as_pointer()
        return builder.load(
            builder.bitcast(_address(context, builder, call, args), pointer), align=1
        )

    return _Vector(array.dtype)(array, index), lower


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> _Lowered:
    """Write lanes to the 16 elements from `array[index]` on."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> None:
        value = _as_lanes(context, builder, args[2], lanes, _Vector(array.dtype))
        address = builder.bitcast(_address(context, builder, call, args), value.type.as_pointer())
        builder.store(value, address, align=1)

    return types.void(array, index, lanes), lower


def _gathered(
    context: Any, builder: Any, call: Any, args: Any, offset_of: Callable[[int], Any]
) -> Any:
    """Sixteen scalar loads: the gather instructions of most CPUs are slower than those."""
    base = _address(context, builder, call, args, span=1)
    lanes = context.get_value_type(call.return_type)(None)
    for lane in range(WIDTH):
        value = builder.load(builder.gep(base, [offset_of(lane)]))
        lanes = builder.insert_element(lanes, value, _I32(lane))
    return lanes


@intrinsic
def gather(_: Any, array: Any, index: Any, offsets: Any, first: Any) -> _Lowered:
    """The elements that lie `offsets[first : first + 16]` after `array[index]` in memory."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        listed = _address(context, builder, call.replace(args=call.args[2:]), args[2:])

        def offset_of(lane: int) -> Any:
            # LLVM would share plain loads between gathers, and spill all sixteen to do so.
            offset = builder.load_atomic(builder.gep(listed, [_I32(lane)]), "monotonic", 4)
            return builder.zext(offset, ir.IntType(64))

        return _gathered(context, builder, call, args, offset_of)

    return _Vector(array.dtype)(array, index, offsets, first), lower


@intrinsic
def load_column(_: Any, array: Any, index: Any) -> _Lowered:
    """Every 16th element from `array[index]` on."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return _gathered(context, builder, call, args, lambda lane: _I32(lane * WIDTH))

    return _Vector(array.dtype)(array, index), lower


@intrinsic
def splat(_: Any, like: Any, value: Any) -> _Lowered:
    """`value` in every lane, in the number type of `like`, an array or lanes."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return _as_lanes(context, builder, args[1], value, call.return_type)

    return _Vector(like.dtype)(like, value), lower


@intrinsic
def lowest(_: Any, like: Any) -> _Lowered:
    """The lowest value of the number type of `like`."""
    floating = isinstance(like.dtype, types.Float)
    value = -np.inf if floating else like.dtype.minval
    return like.dtype(like), lambda context, *_: context.get_constant(like.dtype, value)


@intrinsic
def count_from(_: Any, start: Any) -> _Lowered:
    """start, start + 1, ... start + 15, as uint32."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        first = _as_lanes(context, builder, args[0], start, call.return_type)
        return builder.add(first, first.type(list(range(WIDTH))))

    return _Vector(types.uint32)(start), lower


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> _Lowered:
    """`chosen` in the lanes where `mask` holds, and `other` elsewhere."""
    vector = _vector_among(chosen, other)

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        pairs = zip(args[1:], call.args[1:], strict=True)
        return builder.select(args[0], *(_as_lanes(context, builder, *p, vector) for p in pairs))

    return vector(mask, chosen, other), lower


@intrinsic
def as_float(_: Any, lanes: Any) -> _Lowered:
    """Integer lanes as float32. Float lanes stay as they are."""
    if isinstance(lanes.dtype, types.Float):
        return lanes(lanes), lambda _, builder, call, args: args[0]
    return _Vector(types.float32)(lanes), lambda _, builder, call, args: builder.sitofp(
        args[0], ir.VectorType(ir.FloatType(), WIDTH)
    )


@intrinsic
def rough_log2(_: Any, lanes: Any, like: Any) -> _Lowered:
    """log2 of lanes in [1, 2^31), at most 0.09 too low: a float's bits, read as a number."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        single = builder.sitofp(args[0], ir.VectorType(ir.FloatType(), WIDTH))
        vector = context.get_value_type(like)
        raw = builder.sitofp(builder.bitcast(single, args[0].type), vector)
        return builder.fsub(builder.fmul(raw, vector([2.0**-23] * WIDTH)), vector([127.0] * WIDTH))

    return like(lanes, like), lower


def _reduce(lanes: Any, emit: Callable[..., Any]) -> _Lowered:
    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        value, width = args[0], WIDTH
        while width := width // 2:
            picks = [ir.VectorType(_I32, width)(list(range(i, i + width))) for i in (0, width)]
            halves = (builder.shuffle_vector(value, value, pick) for pick in picks)
            value = emit(builder, lanes.dtype, *halves)
        return builder.extract_element(value, _I32(0))

    return lanes.dtype(lanes), lower


@intrinsic
def largest(_: Any, lanes: Any) -> _Lowered:
    return _reduce(lanes, _choice(">"))


@intrinsic
def smallest(_: Any, lanes: Any) -> _Lowered:
    return _reduce(lanes, _choice("<"))


@intrinsic
def total(_: Any, lanes: Any) -> _Lowered:
    return _reduce(lanes, _arithmetic("add"))


@intrinsic
def bits(_: Any, mask: Any) -> _Lowered:
    """A mask as an integer, with lane 0 in the lowest bit."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def first_bit(_: Any, value: Any) -> _Lowered:
    """The place of the lowest set bit of a non-zero integer."""
    return types.int64(types.int64), lambda _, builder, call, args: builder.cttz(
        args[0], cgutils.true_bit
    )


@intrinsic
def bit_count(_: Any, value: Any) -> _Lowered:
    return types.int64(types.int64), lambda _, builder, call, args: builder.ctpop(args[0])
