"""What threads share: a flag that asks for a halt, a ticket counter, and a signal of work done."""

from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from kopt_cpu.compiler.vector import Intrinsic

# The weakest ordering that other threads are sure to see. It serves where no other memory depends
# on the value.
_ORDERING = "monotonic"
_INT64_BYTES = 8


def _first_element(context: BaseContext, ir: IRBuilder, kind: types.Array, array: Value) -> Value:
    """The address of `array[0]`."""
    return context.make_array(kind)(context, ir, array).data


@intrinsic
def halted(_: Context, halt: types.Array) -> Intrinsic:
    """Whether another thread has set `halt[0]`. A plain read could be lifted out of its loop."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        address = _first_element(context, ir, halt, args[0])
        flag = ir.load_atomic(address, _ORDERING, align=halt.dtype.bitwidth // 8)
        return ir.icmp_unsigned("!=", flag, flag.type(0))

    return types.boolean(halt), lower


@intrinsic
def take_tickets(_: Context, counter: types.Array, count: types.Integer) -> Intrinsic:
    """Add `count` to the int64 `counter[0]`, atomically, and return what it was."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        address = _first_element(context, ir, counter, args[0])
        return ir.atomic_rmw("add", address, args[1], _ORDERING)

    return types.int64(counter, types.int64), lower


@intrinsic
def publish(_: Context, signal: types.Array, value: types.Integer) -> Intrinsic:
    """Set the int64 `signal[0]`. A thread that sees the value also sees all earlier writes."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        address = _first_element(context, ir, signal, args[0])
        ir.store_atomic(args[1], address, "release", align=_INT64_BYTES)
        return context.get_dummy_value()

    return types.void(signal, types.int64), lower


@intrinsic
def published(_: Context, signal: types.Array) -> Intrinsic:
    """The int64 `signal[0]`, which another thread may `publish`."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        address = _first_element(context, ir, signal, args[0])
        return ir.load_atomic(address, "acquire", align=_INT64_BYTES)

    return types.int64(signal), lower
