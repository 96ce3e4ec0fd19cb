"""The two things that threads share: a flag that asks for a halt, and a ticket counter."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def _first(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return context.make_array(call.args[0])(context, builder, args[0]).data


@intrinsic
def halted(_: Any, halt: Any) -> Any:
    """Whether another thread has set `halt[0]`. A plain read could be lifted out of its loop."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        pointer = _first(context, builder, call, args)
        flag = builder.load_atomic(pointer, "monotonic", halt.dtype.bitwidth // 8)
        return builder.icmp_unsigned("!=", flag, flag.type(0))

    return types.boolean(halt), lower


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Add one to the int64 `counter[0]`, atomically, and return what it was."""

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", _first(context, builder, call, args), one, "monotonic")

    return types.int64(counter), lower
