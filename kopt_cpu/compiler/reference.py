"""Named tuples reach helpers by reference.

Numba passes a tuple as all its parts, and each array is seven or more. A state of a dozen arrays
would make every call slow, and slower still to compile.
"""

from collections.abc import Sequence

from llvmlite.ir import Function, IRBuilder, Value
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.imputils import lower_cast, lower_getattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing import Context
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

_HIDDEN_ARGUMENTS = 2  # each compiled function first takes places for its result and its exception
_TUPLE_ALIGNMENT = 8  # bytes, as for the pointers and 64-bit numbers in it


class Reference(types.Type):
    """A read-only pointer to a named tuple in a caller's frame. Never return one."""

    def __init__(self, target: types.BaseNamedTuple) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    def can_convert_from(self, context: Context, other: types.Type) -> Conversion | None:
        return Conversion.safe if other == self.target else None


@register_model(Reference)
class _Model(models.PrimitiveModel):
    """To LLVM, a reference is a pointer."""

    def __init__(self, manager: DataModelManager, kind: Reference) -> None:
        target = manager.lookup(kind.target).get_value_type()
        super().__init__(manager, kind, target.as_pointer())


@lower_cast(types.BaseNamedTuple, Reference)
def _refer(
    context: BaseContext, ir: IRBuilder, source: types.Type, target: Reference, value: Value
) -> Value:
    """Put the tuple on the stack, and give its address."""
    return cgutils.alloca_once_value(ir, value)


@infer_getattr
class _Fields(AttributeTemplate):
    """The type of `reference.name`. A named tuple inside another is a reference in its turn."""

    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> types.Type | None:
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(Reference)
def _read_field(
    context: BaseContext, ir: IRBuilder, kind: Reference, pointer: Value, name: str
) -> Value:
    position = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(ir, pointer, 0, position)
    if isinstance(kind.target[position], types.BaseNamedTuple):
        return address
    return ir.load(address)


def mark_unaliased(
    function: Function, parameters: Sequence[types.Type], context: BaseContext
) -> None:
    """Tell LLVM that a tuple is always readable and never changes, so it can stay in registers."""
    position = _HIDDEN_ARGUMENTS
    for parameter in parameters:
        if isinstance(parameter, Reference):
            pointer = function.args[position]
            size = context.get_abi_sizeof(context.get_value_type(parameter.target))
            pointer.add_attribute("noalias")
            pointer.attributes.align = _TUPLE_ALIGNMENT
            pointer.attributes.dereferenceable = size
        position += len(context.get_arg_packer([parameter]).argument_types)
