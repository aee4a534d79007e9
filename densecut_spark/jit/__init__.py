"""How this package uses numba. All that rests on numba's internals is in this folder.

A `kernel` is a compiled function that Python calls. A `step` is one that kernels call, and that is plain
Python anywhere else. A `view` is a step that returns part of an array.

Kernels allocate nothing: their callers hand them arrays. That lets them run without reference counts, which
makes arrays free to pass, and lets them raise without leaking.
"""

from densecut_spark.jit.compiling import kernel, step, view
from densecut_spark.jit.memory import untouched
from densecut_spark.jit.primitives import (
    ONE,
    aliased,
    array_at,
    bits_of,
    call_back,
    float_of,
    int64,
    mix,
    mixed,
    prefetch,
    record,
    singly,
    uint64,
)
from densecut_spark.jit.reference import by_reference

__all__ = [
    "ONE",
    "aliased",
    "array_at",
    "bits_of",
    "by_reference",
    "call_back",
    "float_of",
    "int64",
    "kernel",
    "mix",
    "mixed",
    "prefetch",
    "record",
    "singly",
    "step",
    "uint64",
    "untouched",
    "view",
]
