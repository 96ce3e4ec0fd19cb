"""What we change in Numba's compiler: its options, and its passes."""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator, Sequence

from numba.core import compiler, compiler_machinery, typed_passes, types, untyped_passes
from numba.core.registry import cpu_target
from numba.core.typing import Signature

from kopt_cpu.compiler.libraries import KernelLibrary
from kopt_cpu.compiler.lowering import Lowering, comparison_of

OPTIONS = {
    "error_model": "numpy",  # no test for zero before each division
    "no_cfunc_wrapper": True,  # nothing here is called from C
    "no_rewrites": True,  # they are for array expressions, and would hide indices from our lowering
    "_nrt": False,  # no allocation, and so no reference counting
}


# Those of Numba's that our code needs. The others are for closures, `with`, exceptions, parallel
# loops and reference counts. Each would walk through every function, only to find nothing.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    untyped_passes.LiteralPropagationSubPipelinePass,  # for `isinstance`
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    Lowering,
    typed_passes.NoPythonBackend,
)


class _Typing:
    """Numba's typing context. That would try all its rules for `+` again at every `a + b`."""

    def __getattr__(self, name: str) -> object:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(
        self, function: object, args: Sequence[types.Type], keywords: dict[str, types.Type]
    ) -> Signature | None:
        if keywords:
            return cpu_target.typing_context.resolve_function_type(function, args, keywords)
        return _resolved(function, tuple(args))


@functools.cache
def _resolved(function: object, args: tuple[types.Type, ...]) -> Signature | None:
    if comparison_of(function, args):
        return cpu_target.typing_context.unify_types(*map(types.unliteral, args))(*args)
    return cpu_target.typing_context.resolve_function_type(function, args, {})


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler keeps nearly all that it makes, so the garbage collector would look in vain."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


class Pipeline(compiler.CompilerBase):
    @_without_collecting()
    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)  # the first imports Numba's library
        self.state.typingctx = _Typing()

    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        passes = compiler_machinery.PassManager("kopt")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]

    @_without_collecting()
    def compile_extra(self, function: Callable[..., object]) -> compiler.CompileResult:
        self.state.library = self.state.library or KernelLibrary(function.__qualname__)
        return super().compile_extra(function)
