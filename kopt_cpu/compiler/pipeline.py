"""What we change in Numba's compiler: its options, one more pass, and when it optimises."""

from llvmlite import binding
from llvmlite.ir import Module
from numba.core import codegen, compiler, compiler_machinery, ir, types
from numba.core.registry import cpu_target
from numba.core.typed_passes import NopythonTypeInference

from kopt_cpu.compiler.reference import mark_unaliased

OPTIONS = {
    "error_model": "numpy",  # no test for zero before each division
    "no_cfunc_wrapper": True,  # nothing here is called from C
    "no_rewrites": True,  # they are for array expressions, and would hide indices from our pass
    "_nrt": False,  # no allocation, and so no reference counting
}


def _unsigned(index: types.Type) -> types.Type:
    """The unsigned type for an integer or a tuple of integers. A slice stays as it is."""
    if isinstance(index, types.Integer):
        return types.uintp
    if isinstance(index, types.BaseTuple) and all(isinstance(i, types.Integer) for i in index):
        return types.UniTuple(types.uintp, len(index))
    return index


def _is_indexing(node: ir.Inst) -> bool:
    if isinstance(node, ir.Expr):
        return node.op == "getitem"
    return isinstance(node, ir.SetItem)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(compiler_machinery.FunctionPass):
    """Declare integer array indices unsigned, for which Numba emits no wrap-around test."""

    _name = "kopt_unsigned_indices"

    def __init__(self) -> None:  # abstract in Numba
        super().__init__()

    def run_pass(self, state: compiler.StateDict) -> bool:
        for node, call in list(state.calltypes.items()):
            if _is_indexing(node) and isinstance(call.args[0], types.Array):
                arguments = list(call.args)
                arguments[1] = _unsigned(arguments[1])
                del state.calltypes[node]  # this dictionary refuses to overwrite
                state.calltypes[node] = call.replace(args=tuple(arguments))
        return True


class Pipeline(compiler.CompilerBase):
    """Numba's usual passes, and ours once the types are known."""

    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, NopythonTypeInference)
        passes.finalize()
        return [passes]


class HelperLibrary(codegen.JITCodeLibrary):
    """A helper's LLVM code, which waits to be optimised as part of its kernel.

    Numba would optimise and assemble a helper again for each level of calls above it. The three
    private methods are the steps that would do so.
    """

    def __init__(self, name: str, argument_types: tuple[types.Type, ...]) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.argument_types = argument_types

    def add_ir_module(self, module: Module) -> None:
        holds_the_helper = module.name.partition("$")[0] == self.name  # others are Numba's own
        if holds_the_helper:
            mark_unaliased(module.functions[0], self.argument_types, cpu_target.target_context)
        super().add_ir_module(module)

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
