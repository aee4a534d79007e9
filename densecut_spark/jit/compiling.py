"""Kernels, and the steps that are compiled into them."""

import contextlib
import functools
import gc
import inspect
import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from numba import types
from numba.core import compiler
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from densecut_spark.jit.cache import KernelCache
from densecut_spark.jit.claims import PATIENCE, claim
from densecut_spark.jit.pipeline import Compiler
from densecut_spark.jit.signatures import Signature, declared_signatures, serves

F = TypeVar("F", bound=Callable[..., Any])
SUBKERNELS: dict[Callable[..., Any], Any] = {}
"""For each function that is a subkernel (subkernels.py), the Kernel that compiles it."""
_STEPS: set[Callable[..., Any]] = set()


def kernel(function: F) -> F:
    """Compile a function that Python calls. Other threads run meanwhile."""
    return cast(F, Kernel(function))


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], for_python: bool = True) -> None:
        options = {
            "nopython": True,
            "_nrt": False,
            "nogil": True,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
            "no_cpython_wrapper": not for_python,
        }
        super().__init__(function, targetoptions=options, pipeline_class=Compiler)
        self.cache = self._cache = KernelCache(function)
        self._served: set[Signature] = set()
        """numba knows a type by a number, which it forgets with the last reference to the type."""

    def __reduce__(self) -> str:
        """A task names a kernel, as it does a function."""
        return str(self.py_func.__qualname__)

    @functools.cached_property
    def declared(self) -> list[Signature]:
        return declared_signatures(self.py_func)

    @functools.cached_property
    def subkernels(self) -> list[Any]:
        """Those that it calls, however indirectly, in the order in which it names them."""
        met = [self.py_func]
        for function in met:
            named = map(function.__globals__.get, function.__code__.co_names)
            for each in filter(inspect.isfunction, named):
                if (each in _STEPS or each in SUBKERNELS) and each not in met:
                    met.append(each)
        return [SUBKERNELS[each] for each in met[1:] if each in SUBKERNELS]

    def compile(self, given: Signature) -> Any:
        """numba calls this for types that are new to it. Undeclared ones get code of their own."""
        signature = next((each for each in self.declared if all(map(serves, each, given))), given)
        wanted = [(self, signature), *((each, *each.declared) for each in self.subkernels)]
        for patience in (0, PATIENCE):  # first all that no other process is compiling
            for each, its_signature in wanted:
                if its_signature not in each.overloads and not each.cache.has(its_signature):
                    _say_so()
                    each.compile_alone(its_signature, patience)
        for each in self.subkernels:
            each.link()
        entry = super().compile(signature)
        if given not in self._served:
            self._served.add(given)
            self._insert([kind._code for kind in given], entry, False)
        return entry

    def add_overload(self, code: Any) -> None:
        """numba would offer the code to callers at once. `compile` does so once the subkernels are there."""
        self.overloads[tuple(code.signature.args)] = code

    def compile_alone(self, signature: Signature, patience: float) -> None:
        """Compile or load it, unless another process of this machine is at it for longer than `patience`."""
        with claim(self.cache.own_file(signature), patience) as granted, _without_collector():
            if granted:
                super().compile(signature)


@functools.cache
def _say_so() -> None:
    logging.getLogger("densecut_spark").info("compiling for this machine, which is needed only once ...")


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """The compiler makes millions of objects, and a search for cycles takes a sixth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def step(function: F) -> F:
    """Let kernels call a function. It is optimised once, inside them, and not first by itself."""

    @functools.cache
    def compiled(argument_types: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = False, "numpy"
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, argument_types, None, flags, {}, None, Compiler)

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return compiled(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    templates.infer_global(function, types.Function(Typing))
    _STEPS.add(function)
    return function
