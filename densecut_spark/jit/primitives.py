"""Small operations that kernels need and numba lacks."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from densecut_spark.jit.compiling import step

int64 = cast(Callable[[Any], int], np.int64)
uint64 = cast(Callable[[Any], int], np.uint64)
"""Casts. numba checks an int64 index for being negative, and makes a float of an int64 plus a uint64."""
ONE = uint64(1)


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
def singly(context: Any, word: Any) -> Any:
    """The word itself, at no cost. LLVM neither unrolls nor vectorises a loop that takes its words so.

    That suits short loops: the end of one is a wrong guess for the processor, and unrolled it has several.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        same = ir.InlineAsm(ir.FunctionType(arguments[0].type, [arguments[0].type]), "", "=r,0")
        return builder.call(same, arguments, attrs=("readnone", "nounwind"))

    return types.uint64(types.uint64), generate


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


def aliased(kind: Any, **aliases: str) -> np.dtype:
    """The record type with more names for some fields: each alias is the same bytes as the field it names."""
    fields: Any = dict(kind.fields) | {alias: kind.fields[name] for alias, name in aliases.items()}
    return np.dtype(fields, align=True)
