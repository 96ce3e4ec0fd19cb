"""Named tuples reach helpers by reference.

Numba passes a tuple as all its parts, and each array is seven or more. A state of a dozen arrays
would make every call slow, and slower still to compile.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_cast, lower_getattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model


class Reference(types.Type):
    """A read-only pointer to a named tuple in a caller's frame. Never return one."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@lower_cast(types.BaseNamedTuple, Reference)
def _refer(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


def _field_type(kind: Reference, name: str) -> Any:
    field = kind.target[kind.target.fields.index(name)]
    return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return _field_type(kind, name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    return field if isinstance(_field_type(kind, name), Reference) else builder.load(field)


def mark_unaliased(function: Any, kinds: tuple[Any, ...], context: Any) -> None:
    """Tell LLVM that a tuple is always readable and never changes, so it can stay in registers."""
    parts = iter(function.args[2:])  # after the result and the exception
    for kind in kinds:
        for _ in context.get_arg_packer([kind]).argument_types:
            part = next(parts)
            if isinstance(kind, Reference):
                part.add_attribute("noalias")
                part.attributes.align = 8
                size = context.get_abi_sizeof(context.get_value_type(kind.target))
                part.attributes.dereferenceable = size
