"""When LLVM works: a kernel and all its helpers are linked once, and optimised once.

Numba would link, optimise and assemble a helper again for each level of calls above it. The private
methods here are the steps that would do so.
"""

from llvmlite import binding
from llvmlite.ir import Module
from numba.core import codegen, types
from numba.core.registry import cpu_target

from kopt_cpu.compiler.reference import mark_unaliased


class _Library(codegen.JITCodeLibrary):
    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout


class HelperLibrary(_Library):
    """A helper's own LLVM code, without that of its callees."""

    def __init__(self, name: str, argument_types: tuple[types.Type, ...]) -> None:
        super().__init__(name)
        self.argument_types = argument_types

    def add_ir_module(self, module: Module) -> None:
        holds_the_helper = module.name.partition("$")[0] == self.name  # others are Numba's own
        if holds_the_helper:
            mark_unaliased(module.functions[0], self.argument_types, cpu_target.target_context)
        super().add_ir_module(module)

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"  # it is dropped once it is inlined everywhere
        self._finalized = True

    def _get_module_for_linking(self) -> binding.ModuleRef:
        return self._final_module


class KernelLibrary(_Library):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.enable_object_caching()

    def finalize(self) -> None:
        # The linker takes only what is already called, so callers come before their callees.
        callees_first: dict[codegen.CodeLibrary, None] = {}
        _add_callees(self, callees_first)
        self._linking_libraries = list(reversed(callees_first))
        super().finalize()

    def add_ir_module(self, module: Module) -> None:
        if module.name == "wrapper":  # it only unpacks Python's arguments, and is long
            for function in module.functions:
                if function.blocks:
                    function.attributes.add("optnone")
                    function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Numba's first round is for reference counts, and we have none."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _add_callees(library: _Library, found: dict[codegen.CodeLibrary, None]) -> None:
    for callee in library._linking_libraries:
        if callee not in found and isinstance(callee, HelperLibrary):
            _add_callees(callee, found)
        found[callee] = None
