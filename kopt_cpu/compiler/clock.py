"""The clock of `time.perf_counter`, for compiled code. Python's function for it needs no GIL."""

import ctypes
import sys

from llvmlite import binding
from llvmlite.ir import FunctionType, IntType, IRBuilder, Value
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from kopt_cpu.compiler.vector import INT32, Intrinsic

_INT64 = IntType(64)
_TAKES_POINTER = sys.version_info >= (3, 13)
_FUNCTION = "PyTime_PerfCounterRaw" if _TAKES_POINTER else "_PyTime_GetPerfCounter"

# A cached kernel calls it by name, since its address changes from process to process.
binding.add_symbol(_FUNCTION, ctypes.cast(ctypes.pythonapi[_FUNCTION], ctypes.c_void_p).value)


@intrinsic
def nanoseconds(_: Context) -> Intrinsic:
    """Since some moment in the past."""

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        if not _TAKES_POINTER:
            kind = FunctionType(_INT64, [])
            return ir.call(cgutils.get_or_insert_function(ir.module, kind, _FUNCTION), [])
        now = cgutils.alloca_once(ir, _INT64)
        kind = FunctionType(INT32, [now.type])
        ir.call(cgutils.get_or_insert_function(ir.module, kind, _FUNCTION), [now])
        return ir.load(now)

    return types.int64(), lower
