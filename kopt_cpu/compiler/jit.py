"""How every function in this package is compiled.

Compiled code here allocates nothing, so it needs no reference counting, and never counts an index
from the end, so it needs no wrap-around test. Callers pass in all the arrays that it works on.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, compiler_machinery, ir, types
from numba.core.registry import cpu_target
from numba.core.typed_passes import NopythonTypeInference
from numba.core.typing import templates
from numba.extending import lower_builtin

from kopt_cpu.compiler.cache import attach_cache
from kopt_cpu.compiler.reference import Reference, mark_unaliased

# Arrays, scalars and lanes take their number type from the problem, at compile time.
Array = Any
Number = Any
Compiled = Callable[..., Any]

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True, "_nrt": False}


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.Integer):
        return types.uintp
    if isinstance(index, types.BaseTuple) and all(isinstance(i, types.Integer) for i in index):
        return types.UniTuple(types.uintp, len(index))
    return index


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(compiler_machinery.FunctionPass):
    """Declare integer array indices unsigned, for which Numba emits no wrap-around test."""

    _name = "kopt_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, call in list(state.calltypes.items()):
            indexes = isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem"
            if indexes and isinstance(call.args[0], types.Array):
                array, index, *value = call.args
                del state.calltypes[node]
                state.calltypes[node] = call.replace(args=(array, _unsigned(index), *value))
        return True


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, NopythonTypeInference)
        passes.finalize()
        return [passes]


def kernel(function: Compiled, cached: bool = True) -> Compiled:
    """An entry point: called from Python, cached on disk, and run without the GIL."""
    compiled = numba.njit(pipeline_class=_Pipeline, nogil=True, **_OPTIONS)(function)
    return attach_cache(compiled) if cached else compiled


class _Unoptimised(codegen.JITCodeLibrary):
    """IR that waits to be optimised with its kernel.

    Numba would optimise and assemble a helper again for each level of calls above it.
    """

    kinds: tuple[Any, ...]

    def add_ir_module(self, module: Any) -> None:
        if module.name.partition("$")[0] == self.name:  # not one of Numba's support modules
            mark_unaliased(module.functions[0], self.kinds, cpu_target.target_context)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _plain(kind: Any) -> Any:
    """One version serves all integers, whatever their width, and all constants."""
    if isinstance(kind, types.BaseNamedTuple):
        return Reference(kind)
    if isinstance(kind, types.BaseTuple):
        return types.Tuple(tuple(_plain(part) for part in kind))
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) else kind


def _register(function: Compiled, *, always_inline: bool) -> Compiled:
    @functools.cache
    def compiled(kinds: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {**_OPTIONS, "nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = always_inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unoptimised(target.codegen(), function.__name__)
        library.kinds = kinds
        return compiler.compile_extra(
            typing, target, function, kinds, None, flags, {}, library, _Pipeline
        )

    class Typing(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            return compiled(tuple(map(_plain, args))).signature

    templates.infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        result = compiled(call.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, args)

    return function


def helper(function: Compiled) -> Compiled:
    """A function that is compiled into each kernel that calls it."""
    return _register(function, always_inline=False)


def inline(function: Compiled) -> Compiled:
    """A helper so small or so hot that it is always inlined."""
    return _register(function, always_inline=True)
