"""How every function in this package is compiled: as a `kernel`, a `helper` or `inline`.

Compiled code here allocates nothing, so it needs no reference counting, and never counts an index
from the end, so it needs no wrap-around test. Callers pass in all the arrays that it works on.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba.core import compiler, types
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing import Signature, templates
from numba.extending import lower_builtin

from kopt_cpu.compiler.cache import attach_cache
from kopt_cpu.compiler.libraries import HelperLibrary
from kopt_cpu.compiler.pipeline import OPTIONS, Pipeline
from kopt_cpu.compiler.reference import Reference

# An array and a scalar whose number type is the caller's. Numba compiles a version for each.
Array = np.ndarray
Number = float

Function = TypeVar("Function", bound=Callable[..., object])
_ArgumentTypes = tuple[types.Type, ...]


def kernel(function: Function, cached: bool = True) -> Function:
    """An entry point: called from Python, cached on disk, and run without the GIL."""
    dispatcher = numba.njit(pipeline_class=Pipeline, nogil=True, **OPTIONS)(function)
    if cached:
        attach_cache(dispatcher)
    return dispatcher


def helper(function: Function) -> Function:
    """A function that is compiled into each kernel that calls it. Its arguments are positional."""
    _register(function, always_inline=False)
    return function


def inline(function: Function) -> Function:
    """A helper so small or so hot that it is always inlined."""
    _register(function, always_inline=True)
    return function


def _parameter_type(argument: types.Type) -> types.Type:
    """How a helper receives an argument. One version serves all integers, and all constants."""
    if isinstance(argument, types.BaseNamedTuple):
        return Reference(argument)
    if isinstance(argument, types.BaseTuple):
        return types.Tuple([_parameter_type(part) for part in argument])
    if isinstance(argument, types.Integer):
        return types.int64
    return types.unliteral(argument)


@functools.cache
def _compile_helper(
    function: Callable[..., object], parameters: _ArgumentTypes, always_inline: bool
) -> compiler.CompileResult:
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, {**OPTIONS, "nopython": True})
    flags.no_compile = True  # machine code is made only for the kernel
    flags.no_cpython_wrapper = True
    flags.forceinline = always_inline
    return compiler.compile_extra(
        typingctx=cpu_target.typing_context,
        targetctx=cpu_target.target_context,
        func=function,
        args=parameters,
        return_type=None,
        flags=flags,
        locals={},
        library=HelperLibrary(function.__name__, parameters),
        pipeline_class=Pipeline,
    )


def _register(function: Callable[..., object], *, always_inline: bool) -> None:
    """Teach Numba the two things that it asks about a call: its types, and its code."""

    class Typing(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: _ArgumentTypes, keywords: dict[str, types.Type]) -> Signature:
            parameters = tuple(_parameter_type(argument) for argument in args)
            return _compile_helper(function, parameters, always_inline).signature

    def lower(context: BaseContext, ir: IRBuilder, call: Signature, args: list[Value]) -> Value:
        compiled = _compile_helper(function, call.args, always_inline)
        context.add_linking_libs([compiled.library])
        # Only a check of bounds raises an exception, so there is otherwise none to pass on.
        if context.enable_boundscheck:
            return context.call_internal(ir, compiled.fndesc, compiled.signature, args)
        return context.call_internal_no_propagate(ir, compiled.fndesc, compiled.signature, args)[1]

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(lower)
