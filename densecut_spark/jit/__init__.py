"""How this package uses numba. All that rests on numba's internals is in this folder.

A `kernel` is a compiled function that Python calls. A `step` is one that kernels call, and that is plain
Python anywhere else. A step may return part of an array. A `subkernel` is a large step that many
kernels share. None of them may define a function or a comprehension.

A kernel's annotations give the types of its arguments (signatures.py), so it can be compiled before its first
call: while Spark starts (ahead.py), or for an archive.

Kernels allocate nothing: their callers hand them arrays. That lets them run without reference counts, which
makes arrays free to pass, and lets them raise without leaking.
"""

from densecut_spark.jit.compiling import kernel, step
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
from densecut_spark.jit.signatures import (
    Bools,
    Float32s,
    Float64s,
    Int8s,
    Int32s,
    Int64s,
    Matrix,
    ReadOnly,
    Uint8s,
    Uint16s,
    Uint32s,
    Uint64s,
)
from densecut_spark.jit.subkernels import subkernel
