"""Annotations that say what a kernel's arrays hold, and the signatures that follow from them.

An array of records is `Annotated[np.ndarray, dtype]`, and one record is `Annotated[Any, dtype]`. To a type
checker all the arrays are plain ones.
"""

import inspect
import itertools
import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core.registry import cpu_target
from numba.core.typeconv import Conversion

from densecut_spark.jit.reference import BY_REFERENCE, Reference

_T = TypeVar("_T")
_READ_ONLY, _MATRIX = "read-only", "matrix"

Bools = Annotated[np.ndarray, np.bool_]
Int8s = Annotated[np.ndarray, np.int8]
Int32s = Annotated[np.ndarray, np.int32]
Int64s = Annotated[np.ndarray, np.int64]
Uint8s = Annotated[np.ndarray, np.uint8]
Uint16s = Annotated[np.ndarray, np.uint16]
Uint32s = Annotated[np.ndarray, np.uint32]
Uint64s = Annotated[np.ndarray, np.uint64]
Float32s = Annotated[np.ndarray, np.float32]
Float64s = Annotated[np.ndarray, np.float64]
ReadOnly = Annotated[_T, _READ_ONLY]
"""The kernel does not write to the array, which may be Arrow's or a mapped file's. It takes any other too."""
Matrix = Annotated[_T, _MATRIX]
"""The array has two dimensions."""

Signature = tuple[Any, ...]
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


def declared_signatures(function: Callable[..., Any]) -> list[Signature]:
    """One for each choice from the unions among the annotations. There is none if an annotation is vague."""
    return _choices(function, list(inspect.signature(function).parameters))


def declared_result(function: Callable[..., Any]) -> Any:
    """Nothing, a number, or a tuple of numbers."""
    hint = typing.get_type_hints(function)["return"]
    if typing.get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_NUMBERS[each] for each in typing.get_args(hint)])
    return types.none if hint is type(None) else _NUMBERS[hint]


def serves(declared: Any, given: Any) -> bool:
    """Whether code for the declared type takes a value of the given type as it is."""
    if isinstance(declared, Reference) and isinstance(given, Reference):
        return serves(declared.target, given.target)
    if isinstance(declared, types.BaseNamedTuple) and isinstance(given, types.BaseNamedTuple):
        return declared.instance_class is given.instance_class and all(map(serves, declared, given))
    if isinstance(declared, types.Array) and isinstance(given, types.Array):
        return given in (declared, declared.copy(readonly=False))
    conversion = cpu_target.typing_context.can_convert(given, declared)
    return conversion is not None and conversion <= Conversion.safe


def _choices(annotated: Any, names: list[str]) -> list[Signature]:
    hints = typing.get_type_hints(annotated, include_extras=True)
    return list(itertools.product(*(_types_of(hints.get(name)) for name in names)))


def _types_of(hint: Any) -> list[Any]:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Union:
        return [kind for each in arguments for kind in _types_of(each)]
    if origin is Annotated:
        holder, item, *marks = arguments
        if holder is Any:
            return [numba.from_dtype(item)]
        dimensions = 2 if _MATRIX in marks else 1
        return [types.Array(numba.from_dtype(np.dtype(item)), dimensions, "C", readonly=_READ_ONLY in marks)]
    if hasattr(hint, "_fields"):
        tuples = [types.BaseTuple.from_types(fields, hint) for fields in _choices(hint, hint._fields)]
        return list(map(Reference, tuples)) if issubclass(hint, tuple(BY_REFERENCE)) else tuples
    return [_NUMBERS[hint]] if hint in _NUMBERS else []
