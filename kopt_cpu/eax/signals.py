"""A number by which one thread tells another that some memory is ready to be read."""

from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from kopt_cpu.compiler.vector import Intrinsic

_ALIGNMENT = 8  # of an int64


@intrinsic
def publish(_: Context, signal: types.Array, value: types.Integer) -> Intrinsic:
    """Set the int64 `signal[0]`. A thread that sees the value also sees all earlier writes."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        address = context.make_array(signal)(context, ir, args[0]).data
        ir.store_atomic(args[1], address, "release", align=_ALIGNMENT)
        return context.get_dummy_value()

    return types.void(signal, types.int64), lower


@intrinsic
def published(_: Context, signal: types.Array) -> Intrinsic:
    """The int64 `signal[0]`, which another thread may `publish`."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        address = context.make_array(signal)(context, ir, args[0]).data
        return ir.load_atomic(address, "acquire", align=_ALIGNMENT)

    return types.int64(signal), lower
