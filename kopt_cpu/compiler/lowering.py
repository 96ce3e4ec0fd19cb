"""Short ways to the LLVM code for what our functions mostly do: indexing and arithmetic.

Numba copies an array's seven or more fields to the stack for each index or length. The copies are
optimised away, but they take about a third of the time to compile.
"""

import functools
import operator
from collections.abc import Callable, Sequence

from llvmlite.ir import Type, Value
from numba.core import cgutils, compiler_machinery, ir, lowering, typed_passes, types
from numba.core.typing import Signature
from numba.np.arrayobj import load_item, store_item

_COMPARISONS: dict[object, Callable[..., bool]] = {min: operator.lt, max: operator.gt}


def _is_plain(array: types.Type, index: types.Type) -> bool:
    """Whether only integers index an array in C's order."""
    parts = index.types if isinstance(index, types.BaseTuple) else [index]
    are_integers = all(isinstance(part, types.Integer) for part in parts)
    return isinstance(array, types.Array) and array.layout == "C" and are_integers


def comparison_of(function: object, args: Sequence[types.Type]) -> Callable[..., bool] | None:
    """For `min` or `max` of two numbers. Numba would compile a function for each pair of types."""
    if len(args) != 2 or not all(isinstance(each, types.Number) for each in args):
        return None
    return _COMPARISONS.get(getattr(function, "typing_key", None))


class _Lower(lowering.Lower):
    def lower_getitem(
        self, result: types.Type, node: ir.Expr, array: ir.Var, index: ir.Var, call: Signature
    ) -> Value:
        kind = self.typeof(array.name)
        if not _is_plain(kind, self.typeof(index.name)):
            return super().lower_getitem(result, node, array, index, call)
        whole = self.loadvar(array.name)
        address = self._address(kind, whole, index)
        if isinstance(call.return_type, types.Array):
            item = self._row(kind, whole, call.return_type, address)
        else:
            item = load_item(self.context, self.builder, kind, address)
        return self.context.cast(self.builder, item, call.return_type, result)

    def lower_setitem(self, array: ir.Var, index: ir.Var, item: ir.Var, call: Signature) -> None:
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        if not _is_plain(kind, index_kind) or getattr(index_kind, "count", 1) != kind.ndim:
            super().lower_setitem(array, index, item, call)
            return
        address = self._address(kind, self.loadvar(array.name), index)
        store_item(self.context, self.builder, kind, self._cast_var(item, kind.dtype), address)

    def lower_expr(self, result: types.Type, node: ir.Expr) -> Value:
        if node.op == "getattr" and node.attr == "shape":
            kind = self.typeof(node.value.name)
            if isinstance(kind, types.Array):
                return self._field(kind, self.loadvar(node.value.name), "shape")
        return super().lower_expr(result, node)

    def lower_call(self, result: types.Type, node: ir.Expr) -> Value:
        function = self.typeof(node.func.name)
        kinds = [self.typeof(argument.name) for argument in node.args]
        if getattr(function, "typing_key", None) is len and isinstance(kinds[0], types.Array):
            length = self._field(kinds[0], self.loadvar(node.args[0].name), "shape", 0)
            return self.context.cast(self.builder, length, types.intp, result)
        if comparison := comparison_of(function, kinds):
            kind = self.fndesc.calltypes[node].return_type
            first, second = (self._cast_var(argument, kind) for argument in node.args)
            compare = self.context.get_function(comparison, types.boolean(kind, kind))
            chosen = self.builder.select(compare(self.builder, (second, first)), second, first)
            return self.context.cast(self.builder, chosen, kind, result)
        return super().lower_call(result, node)

    def lower_binop(self, result: types.Type, node: ir.Expr, operation: object) -> Value:
        """Numba would look for the operands' types again."""
        call = self.fndesc.calltypes[node]
        if not all(isinstance(kind, types.Number) for kind in call.args):
            return super().lower_binop(result, node, operation)
        operands = tuple(map(self._cast_var, (node.lhs, node.rhs), call.args))
        value = self.context.get_function(operation, call)(self.builder, operands)
        return self.context.cast(self.builder, value, call.return_type, result)

    def alloca_lltype(self, name: str, lltype: Type, datamodel: object = None) -> Value:
        """Numba would measure each variable, for a debugger."""
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def _field(self, kind: types.Array, array: Value, name: str, *axis: int) -> Value:
        position = self.context.data_model_manager[kind].get_field_position(name)
        return self.builder.extract_value(array, [position, *axis])

    def _indices(self, index: ir.Var) -> list[Value]:
        kind, value = self.typeof(index.name), self.loadvar(index.name)
        if not isinstance(kind, types.BaseTuple):
            return [self.context.cast(self.builder, value, kind, types.intp)]
        parts = zip(cgutils.unpack_tuple(self.builder, value, len(kind)), kind.types, strict=True)
        return [self.context.cast(self.builder, part, own, types.intp) for part, own in parts]

    def _address(self, kind: types.Array, array: Value, index: ir.Var) -> Value:
        """Of the element, or of the row's first. No index counts from the end."""
        indices = self._indices(index)
        if self.context.enable_boundscheck:
            for axis, each in enumerate(indices):
                size = self._field(kind, array, "shape", axis)
                cgutils.do_boundscheck(self.context, self.builder, each, size, axis)
        offset = indices[0]
        for axis in range(1, kind.ndim):
            offset = self.builder.mul(offset, self._field(kind, array, "shape", axis))
            if axis < len(indices):
                offset = self.builder.add(offset, indices[axis])
        return self.builder.gep(self._field(kind, array, "data"), [offset])

    def _row(self, kind: types.Array, array: Value, row_kind: types.Array, data: Value) -> Value:
        """A view of the array's last axes."""
        axes = range(kind.ndim - row_kind.ndim, kind.ndim)
        shape = [self._field(kind, array, "shape", axis) for axis in axes]
        strides = [self._field(kind, array, "strides", axis) for axis in axes]
        fields = {
            "nitems": functools.reduce(self.builder.mul, shape),
            "itemsize": self._field(kind, array, "itemsize"),
            "data": data,
            "shape": cgutils.pack_array(self.builder, shape),
            "strides": cgutils.pack_array(self.builder, strides),
        }
        model = self.context.data_model_manager[row_kind]
        row = model.get_value_type()(None)
        for name, value in fields.items():
            row = self.builder.insert_value(row, value, model.get_field_position(name))
        return row


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class Lowering(typed_passes.NativeLowering):
    _name = "kopt_lowering"
    lowering_class = _Lower
