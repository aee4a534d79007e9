"""From typed statements to LLVM's instructions, by shorter ways for the commonest statements.

numba copies a whole array to the stack to read one item, and types each operator again as it writes it. LLVM
ends with the same code either way, but every instruction that is written costs time to print and parse.
"""

import operator
from typing import Any, ClassVar

from numba import types
from numba.core import cgutils, lowering


class Lower(lowering.Lower):
    _operators: ClassVar[dict[Any, Any]] = {}
    """The function and signature that numba found for each operator and types of operands."""

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        """Without a description for debuggers."""
        return cgutils.alloca_once(self.builder, kind)

    def loadvar(self, name: str) -> Any:
        """A block may be written before the one that sets the variable."""
        self._alloca_var(name, self.typeof(name))
        return super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """As for an argument: there is no earlier value to release."""
        super().storevar(value, name, argidx or 1)

    def lower_binop(self, result_type: Any, expression: Any, function: Any) -> Any:
        if function in (operator.pow, operator.ipow):  # a constant exponent has code of its own
            return super().lower_binop(result_type, expression, function)
        typing, signature = self.context.typing_context, self.fndesc.calltypes[expression]
        if (function, signature.args) not in self._operators:
            typed = typing.resolve_value_type(function)
            self._operators[function, signature.args] = typed, typed.get_call_type(typing, signature.args, {})
        operands = tuple(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        value = self.context.get_function(*self._operators[function, signature.args])(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, result_type)

    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem"):
            array = expression.value
            index = expression.index if expression.op == "getitem" else expression.index_var
            if index is not None and self._is_item(array, index):
                kind = self.typeof(array.name).dtype
                item = self.context.unpack_value(self.builder, kind, self._address(array, index))
                return self.context.cast(self.builder, item, kind, result_type)
        return super().lower_expr(result_type, expression)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if self._is_item(array, index):
            given, kind = signature.args[2], self.typeof(array.name).dtype
            item = self.context.cast(self.builder, self._cast_var(value, given), given, kind)
            self.context.pack_value(self.builder, kind, item, self._address(array, index))
        else:
            super().lower_setitem(array, index, value, signature)

    def _is_item(self, array: Any, index: Any) -> bool:
        """Whether array[index] is one item of a contiguous vector."""
        kind = self.typeof(array.name)
        is_vector = isinstance(kind, types.Array) and (kind.ndim, kind.layout, kind.aligned) == (1, "C", True)
        return is_vector and isinstance(self.typeof(index.name), types.Integer)

    def _address(self, array: Any, index: Any) -> Any:
        builder, parts, signed = self.builder, self.loadvar(array.name), self.typeof(index.name).signed
        field = self.context.data_model_manager[self.typeof(array.name)].get_field_position
        place = self._cast_var(index, types.intp if signed else types.uintp)
        if signed:
            from_end = builder.add(place, builder.extract_value(parts, [field("shape"), 0]))
            place = builder.select(builder.icmp_signed("<", place, place.type(0)), from_end, place)
        return builder.gep(builder.extract_value(parts, field("data")), [place])
