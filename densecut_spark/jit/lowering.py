"""From typed statements to LLVM's instructions, by shorter ways for the commonest statements.

numba copies a whole array to the stack to read one item, and types each operator again as it writes it. LLVM
ends with the same code either way, but every instruction that is written costs time to print and parse.
"""

import operator
from collections import Counter
from typing import Any, ClassVar

from numba import types
from numba.core import analysis, cgutils, ir, lowering


class Lower(lowering.Lower):
    _operators: ClassVar[dict[Any, Any]] = {}
    """The function and signature that numba found for each operator and types of operands."""

    def pre_lower(self) -> None:
        """A variable that is set once, in the first block, needs no place on the stack."""
        super().pre_lower()
        blocks = self.func_ir.blocks
        assigned = Counter(
            each.target.name for block in blocks.values() for each in block.find_insts(ir.Assign)
        )
        first = {each.target.name for each in blocks[min(blocks)].find_insts(ir.Assign)}
        self._direct = {name for name in first if assigned[name] == 1} - analysis.must_use_alloca(blocks)
        self._values: dict[str, Any] = {}

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else self.builder.load(self.getvar(name))

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._direct or name in self._singly_assigned_vars:
            self._values[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def getvar(self, name: str) -> Any:
        if name not in self.varmap:
            self.varmap[name] = cgutils.alloca_once(
                self.builder, self.context.get_value_type(self.typeof(name))
            )
        return self.varmap[name]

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
