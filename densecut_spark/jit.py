"""How this package uses numba.

Kernels allocate nothing: their callers hand them arrays. That lets them run without reference counts, which
makes tuples of arrays free to pass, and lets them raise without leaking.

numba's own cache fails at import where no folder is writable, and misses a changed callee in another file.
So the cache lives in the first writable folder of a few, under a hash of the kernel's source file and of
those that it imports, and kernels go uncached where there is none. Where the source lies does not
count, as Spark unpacks a zip or an archive to a new place for each job.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import caching
from numba.extending import intrinsic, register_jitable

from densecut_spark.folders import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (densecut_spark[.\w]*) import", re.MULTILINE)
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _kernel_folder(function.__module__):
        with contextlib.suppress(OSError):  # the folder has just gone
            os.makedirs(folder, exist_ok=True)
            compiled._cache = _KernelCache(function)
    return cast(F, compiled)


def step(function: F) -> F:
    """Compile a function that only kernels call. It needs no wrapper, so it compiles sooner."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def view(function: F) -> F:
    """Inline a step that returns part of an array, which a compiled function may not do here."""
    return cast(F, numba.njit(inline="always")(function))


@functools.cache
def _kernel_folder(module: str) -> str | None:
    if (root := cache_folder()) is None:
        return None
    sources, waiting = {}, [module, __name__]
    while waiting:
        name = waiting.pop()
        try:
            sources[name] = inspect.getsource(sys.modules[name])
        except (KeyError, OSError, TypeError):
            return None
        if __name__ in sources[name]:  # other files hold no compiled code
            waiting += set(_IMPORT.findall(sources[name])) - sources.keys()
    digest = hashlib.sha256("".join(text for _, text in sorted(sources.items())).encode())
    return f"{root}/kernels/{digest.hexdigest()[:16]}"


class _KernelLocator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._module, self._py_file = function.__module__, file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_KernelLocator":
        return cls(function, file)

    def get_cache_path(self) -> str | None:
        return _kernel_folder(self._module)

    def get_source_stamp(self) -> str:
        return numba.__version__  # the folder's name stands for the source

    def get_disambiguator(self) -> str:
        return numba.__version__


class _KernelCache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_KernelLocator,)


@intrinsic
def array_at(context: Any, address: Any, count: Any, dtype: Any) -> Any:
    """The memory at an address as an array: `numba.carray`, which needs reference counts, without them."""
    array_type = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        width = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(dtype.dtype)))
        data = builder.inttoptr(arguments[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[arguments[1]], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return array_type(types.int64, types.intp, dtype), generate


@intrinsic
def call_back(context: Any, address: Any, argument: Any) -> Any:
    """Call the C function `int64 f(int64)` at an address. Unlike a function argument, this caches."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), [arguments[1]])

    return types.int64(types.int64, types.int64), generate


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask the processor for array[index] ahead of its use. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        item = builder.bitcast(builder.gep(data, [arguments[1]]), context.get_value_type(types.voidptr))
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [item.type, word, word, word])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [item.type], shape),
            [item, word(0), word(3), word(1)],
        )

    return types.none(array, types.int64), generate


@intrinsic
def bits_of(context: Any, value: Any) -> Any:
    """The 64 bits of a float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return types.uint64(types.float64), generate


@intrinsic
def float_of(context: Any, bits: Any) -> Any:
    """The float with these 64 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.uint64), generate


@step
def mix(value: Any) -> Any:
    """The SplitMix64 step: a bijection of 64-bit words that looks random. Stores and ids depend on it."""
    value = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


def mixed(values: np.ndarray) -> np.ndarray:
    """`mix` for each integer of an array."""
    return mix(values.astype(np.uint64))


def record(**fields: Any) -> np.dtype:
    """A record type with the fields in this order."""
    return np.dtype(list(fields.items()), align=True)
