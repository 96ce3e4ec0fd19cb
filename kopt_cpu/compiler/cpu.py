"""What the CPU has, for code that is quicker one way with it and another way without."""

from llvmlite.ir import FunctionType, IRBuilder, Value, VoidType
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from kopt_cpu.compiler.vector import Intrinsic


def has(context: BaseContext, feature: str) -> bool:
    *_, features = context.codegen().magic_tuple()
    return f"+{feature}" in features.split(",")


@intrinsic
def has_avx512(_: Context) -> Intrinsic:
    """A constant. With it there are registers for masks, and for 32 vectors where AVX2 has 8."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        return context.get_constant(types.boolean, has(context, "avx512f"))

    return types.boolean(), lower


@intrinsic
def as_written(_: Context) -> Intrinsic:
    """LLVM leaves a loop with this in it alone. Its gathers, and its unrolling, would be slower."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> None:
        ir.asm(FunctionType(VoidType(), []), "", "", [], side_effect=True)

    return types.void(), lower
