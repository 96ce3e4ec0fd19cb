"""Numba's type for a vector of 16 numbers, with its operators. `lanes.py` has its functions.

Numba compiles a call in two steps. Typing sees the types of the arguments, and gives the result's.
Lowering sees their LLVM values too, and writes the instructions.
"""

import operator
from collections.abc import Callable
from functools import partial

from llvmlite.ir import IntType, IRBuilder, Value, VectorType
from numba.core import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16  # 32-bit numbers in an AVX-512 register, or in a cache line
INT32 = IntType(32)

# What an `@intrinsic` returns: the outcome of its typing, and the function that lowers it.
Intrinsic = tuple[Signature, Callable[[BaseContext, IRBuilder, Signature, list[Value]], Value]]
# Writes the instructions that combine two vectors of a number type, lane by lane.
Operation = Callable[[IRBuilder, types.Number, Value, Value], Value]


class Vector(types.Type):
    """`WIDTH` numbers of the type `dtype`."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    """To LLVM, a vector is one value of its own vector type."""

    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, VectorType(element, WIDTH))


_MASK = Vector(types.boolean)


def common_vector(left: types.Type, right: types.Type) -> Vector | None:
    """The type in which two operands meet: None unless there is just one kind of vector."""
    vectors = {kind for kind in (left, right) if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def broadcast(
    context: BaseContext, ir: IRBuilder, value: Value, kind: types.Type, vector: Vector
) -> Value:
    """A scalar, converted to the vector's number type and repeated. A vector stays as it is."""
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(ir, value, kind, vector.dtype)
    zeros = VectorType(scalar.type, WIDTH)(None)
    in_lane_zero = ir.insert_element(zeros, scalar, INT32(0))
    all_from_lane_zero = VectorType(INT32, WIDTH)(None)
    return ir.shuffle_vector(in_lane_zero, in_lane_zero, all_from_lane_zero)


def _arithmetic(name: str, ir: IRBuilder, dtype: types.Number, left: Value, right: Value) -> Value:
    """`name` is that of the builder's method for integers."""
    if isinstance(dtype, types.Float):
        # "contract" lets a product and a sum become one fused instruction.
        return getattr(ir, f"f{name}")(left, right, flags=["contract"])
    return getattr(ir, name)(left, right)


def _compare(symbol: str, ir: IRBuilder, dtype: types.Number, left: Value, right: Value) -> Value:
    if isinstance(dtype, types.Float):
        return ir.fcmp_ordered(symbol, left, right)
    if dtype.signed:
        return ir.icmp_signed(symbol, left, right)
    return ir.icmp_unsigned(symbol, left, right)


def _select(symbol: str, ir: IRBuilder, dtype: types.Number, left: Value, right: Value) -> Value:
    """`left` where the comparison holds, and `right` elsewhere."""
    return ir.select(_compare(symbol, ir, dtype, left, right), left, right)


ADD: Operation = partial(_arithmetic, "add")
LARGER: Operation = partial(_select, ">")
SMALLER: Operation = partial(_select, "<")


def define_binary(
    function: Callable[..., object], operation: Operation, result: Vector | None = None
) -> None:
    """Teach Numba `function` for two vectors, or for a vector and a scalar in either order.

    The result has the operands' type, unless `result` gives another.
    """

    def result_type(left: types.Type, right: types.Type) -> Vector | None:
        vector = common_vector(left, right)
        if vector is None:
            return None  # Numba then tries its other meanings of `function`
        return result or vector

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        vector = common_vector(*call.args)
        assert vector is not None
        left = broadcast(context, ir, args[0], call.args[0], vector)
        right = broadcast(context, ir, args[1], call.args[1], vector)
        return operation(ir, vector.dtype, left, right)

    type_callable(function)(lambda _: result_type)
    lower_builtin(function, Vector, Vector)(lower)
    lower_builtin(function, Vector, types.Number)(lower)
    lower_builtin(function, types.Number, Vector)(lower)


_ARITHMETIC = {
    "add": [operator.add, operator.iadd],
    "sub": [operator.sub, operator.isub],
    "mul": [operator.mul, operator.imul],
    "and_": [operator.and_, operator.iand],
    "or_": [operator.or_, operator.ior],
    "xor": [operator.xor, operator.ixor],
    "lshr": [operator.rshift],  # shifts in zeros, which is right for unsigned lanes only
}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


def _define_operators() -> None:
    for name, functions in _ARITHMETIC.items():
        for function in functions:
            define_binary(function, partial(_arithmetic, name))
    for symbol, comparison in _COMPARISONS.items():
        define_binary(comparison, partial(_compare, symbol), result=_MASK)


_define_operators()
