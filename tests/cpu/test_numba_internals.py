"""Numba still has the internals that `kopt_cpu.compiler` relies on.

A private method that we override could vanish with no error, and only make everything slow. This
file does not import `kopt_cpu`, so that it can name the cause even when that import fails.
"""

import pkgutil

import numba
import pytest

# Each name, and the module of kopt_cpu/compiler that needs it.
NAMES = {
    "numba.core.caching:FunctionCache._load_overload": "cache",
    "numba.core.caching:FunctionCache.load_overload": "cache",
    "numba.core.caching:FunctionCache.save_overload": "cache",
    "numba.core.caching:FunctionCache.cache_path": "cache",
    "numba.core.caching:FunctionCache._impl_class": "cache",
    "numba.core.caching:CompileResultCacheImpl._locator_classes": "cache",
    "numba.core.caching:InTreeCacheLocator.ensure_cache_path": "cache",
    "numba.core.caching:InTreeCacheLocator.get_suitable_cache_subpath": "cache",
    "numba.core.caching:IndexDataCacheFile.load": "cache",
    "numba.core.caching:IndexDataCacheFile.save": "cache",
    "numba.core.serialize:dumps": "cache",
    "numba.core.caching:FunctionCache._index_key": "cache",
    "numba.core.codegen:JITCodeLibrary._optimize_functions": "libraries",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module": "libraries",
    "numba.core.codegen:JITCodeLibrary._get_module_for_linking": "libraries",
    "numba.core.codegen:JITCodeLibrary.finalize": "libraries",
    "numba.core.codegen:JITCodeLibrary.add_ir_module": "libraries",
    "numba.core.codegen:JITCPUCodegen._module_pass_manager": "libraries",
    "numba.core.lowering:Lower.lower_getitem": "lowering",
    "numba.core.lowering:Lower.lower_setitem": "lowering",
    "numba.core.lowering:Lower.lower_expr": "lowering",
    "numba.core.lowering:Lower.lower_call": "lowering",
    "numba.core.lowering:Lower.lower_binop": "lowering",
    "numba.core.lowering:Lower.alloca_lltype": "lowering",
    "numba.core.lowering:Lower._cast_var": "lowering",
    "numba.core.typed_passes:NativeLowering.lowering_class": "lowering",
    "numba.core.untyped_passes:LiteralPropagationSubPipelinePass": "pipeline",
    "numba.core.typing:Context.resolve_function_type": "pipeline",
    "numba.core.cpu:CPUTargetOptions._nrt": "pipeline",
    "numba.core.cpu:CPUTargetOptions.no_rewrites": "pipeline",
    "numba.core.cpu:CPUTargetOptions.no_cfunc_wrapper": "pipeline",
    "numba.core.compiler:compile_extra": "jit",
    "numba.core.compiler:Flags.no_compile": "jit",
    "numba.core.compiler:Flags.no_cpython_wrapper": "jit",
    "numba.core.compiler:Flags.forceinline": "jit",
    "numba.core.registry:cpu_target.options.parse_as_flags": "jit",
    "numba.core.base:BaseContext.add_linking_libs": "jit",
    "numba.core.base:BaseContext.call_internal": "jit",
    "numba.core.base:BaseContext.call_internal_no_propagate": "jit",
    "numba.core.base:BaseContext.get_arg_packer": "reference",
    "numba.core.imputils:lower_getattr_generic": "reference",
    "numba.core.cgutils:get_item_pointer": "lanes",
}


def _nothing():
    pass


def _dispatcher():
    return numba.njit(_nothing)


def _cache():
    return pkgutil.resolve_name("numba.core.caching:FunctionCache")(_nothing)


def _codegen():
    return pkgutil.resolve_name("numba.core.registry:cpu_target").target_context.codegen()


def _library():
    return _codegen().create_library("empty")


def _advice(name, module):
    return (
        f"Numba {numba.__version__} no longer has {name}, which kopt_cpu/compiler/{module}.py "
        "relies on; see docs/design/numba.md"
    )


@pytest.mark.parametrize(("name", "module"), NAMES.items())
def test_numba_has_the_name(name, module):
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        pytest.fail(_advice(name, module), pytrace=False)


@pytest.mark.parametrize(
    ("make", "attribute", "module"),
    [
        (_dispatcher, "_cache", "cache"),
        (_cache, "_cache_file", "cache"),
        (_library, "_codegen", "libraries"),
        (_library, "_finalized", "libraries"),
        (_library, "_final_module", "libraries"),
        (_library, "_linking_libraries", "libraries"),
        (_codegen, "_data_layout", "libraries"),
    ],
)
def test_numbas_object_has_the_attribute(make, attribute, module):
    made = make()
    assert hasattr(made, attribute), _advice(f"{type(made).__name__}.{attribute}", module)
