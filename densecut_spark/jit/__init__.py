"""How this package uses numba. All that rests on numba's internals is in this folder.

Kernels allocate nothing: their callers hand them arrays. That lets them run without reference counts, which
makes arrays free to pass, and lets them raise without leaking.
"""

from densecut_spark.jit.compiling import kernel, step, view
from densecut_spark.jit.memory import untouched
from densecut_spark.jit.primitives import (
    ONE,
    array_at,
    bits_of,
    call_back,
    float_of,
    mix,
    mixed,
    prefetch,
    record,
    signed,
    singly,
    unsigned,
)
from densecut_spark.jit.reference import by_reference

__all__ = [
    "ONE",
    "array_at",
    "bits_of",
    "by_reference",
    "call_back",
    "float_of",
    "kernel",
    "mix",
    "mixed",
    "prefetch",
    "record",
    "signed",
    "singly",
    "step",
    "unsigned",
    "untouched",
    "view",
]
