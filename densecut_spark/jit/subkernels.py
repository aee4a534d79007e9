"""Large steps that are compiled once, by themselves, for all the kernels that call them.

A kernel calls a subkernel through a *slot*: a word of this process that holds the subkernel's address. So the
two can be compiled in any order, by different processes at the same time, and cached apart.

This buys time to compile where a job has several methods: as plain steps they would add about 6 s of
processor time to a first query with `auto`.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin

from densecut_spark.jit.compiling import SUBKERNELS, Kernel
from densecut_spark.jit.signatures import declared_result

F = TypeVar("F", bound=Callable[..., Any])


def subkernel(function: F) -> F:
    """Like `step`, but never inlined. Its annotations give its one signature, with the result."""
    own = SUBKERNELS[function] = _Subkernel(function)

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return own.signature

    lower_builtin(function, types.VarArg(types.Any))(own.write_call)
    templates.infer_global(function, types.Function(Typing))
    return function


class _Subkernel(Kernel):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, for_python=False)
        self._slot, self._symbol = ctypes.c_void_p(), f"slot.{function.__module__}.{function.__qualname__}"
        binding.add_symbol(self._symbol, ctypes.addressof(self._slot))

    @functools.cached_property
    def signature(self) -> Any:
        (arguments,) = self.declared
        return declared_result(self.py_func)(*arguments)

    def link(self) -> None:
        if not self._slot:
            self.compile(self.signature.args)
            code = self.overloads[self.signature.args]
            if code.signature.return_type != self.signature.return_type:
                raise TypeError(f"{self.py_func.__name__} returns {code.signature.return_type}.")
            self._slot.value = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)

    def write_call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, (signature.return_type, signature.args)
        slot = builder.module.globals.get(self._symbol) or ir.GlobalVariable(
            builder.module, convention.get_function_type(*kinds).as_pointer(), self._symbol
        )
        address = builder.load(slot)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, address)):
            complaint = f"Call {self.py_func.__name__} by a global name, or the kernel cannot know of it."
            convention.return_user_exc(builder, NameError, (complaint,))
        status, result = convention.call_function(builder, address, *kinds, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result
