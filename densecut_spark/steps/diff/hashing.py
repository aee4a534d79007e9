"""XXH64, the hash by which a diff picks its probes, breaks ties, names some lines and deals rows to parts.

Another hash would change the tables.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.jit import Int64s, ReadOnly, Uint8s, Uint64s, kernel, step, uint64

_SEED = 42
_P1, _P2, _P3 = uint64(0x9E3779B185EBCA87), uint64(0xC2B2AE3D27D4EB4F), uint64(0x165667B19E3779F9)
_P4, _P5 = uint64(0x85EBCA77C2B2AE63), uint64(0x27D4EB2F165667C5)
"""The primes of XXH64."""
_STRIPE = 32


def xxhash64(*columns: pa.Array | pa.ChunkedArray | np.ndarray, seeds: Any = _SEED) -> np.ndarray:
    """Of each row of Arrow strings and numpy int64s. Each column is hashed with the hash so far as its seed.

    A null leaves the hash as it is.
    """
    hashes = np.full(len(columns[0]), seeds, np.int64).view(np.uint64)
    for column in columns:
        if isinstance(column, np.ndarray):
            _hash_on(8 * np.arange(len(column) + 1), column.astype("<i8").view(np.uint8), hashes)
        else:
            known = column.is_valid().to_numpy(zero_copy_only=False)
            text, own = (
                pa.chunked_array(column).drop_null().cast(pa.large_string()).combine_chunks(),
                hashes[known],
            )
            if len(text):
                offsets = np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)
                _hash_on(offsets, np.frombuffer(text.buffers()[2] or b"", np.uint8), own)
            hashes[known] = own
    return hashes.view(np.int64)


@kernel
def _hash_on(offsets: ReadOnly[Int64s], data: ReadOnly[Uint8s], hashes: Uint64s) -> None:
    for row in range(len(hashes)):
        at, end, seed = offsets[row], offsets[row + 1], hashes[row]
        total = seed + _P5
        if end - at >= _STRIPE:
            a, b, c, d = seed + _P1 + _P2, seed + _P2, seed, seed - _P1
            while end - at >= _STRIPE:
                a, b = _round(a, _word(data, at, 8)), _round(b, _word(data, at + 8, 8))
                c, d = _round(c, _word(data, at + 16, 8)), _round(d, _word(data, at + 24, 8))
                at += _STRIPE
            total = _rotated(a, 1) + _rotated(b, 7) + _rotated(c, 12) + _rotated(d, 18)
            for lane in (a, b, c, d):
                total = (total ^ _round(uint64(0), lane)) * _P1 + _P4
        total += uint64(end - offsets[row])
        while end - at >= 8:
            total, at = _rotated(total ^ _round(uint64(0), _word(data, at, 8)), 27) * _P1 + _P4, at + 8
        if end - at >= 4:
            total, at = _rotated(total ^ _word(data, at, 4) * _P1, 23) * _P2 + _P3, at + 4
        for place in range(at, end):
            total = _rotated(total ^ uint64(data[place]) * _P5, 11) * _P1
        total = (total ^ total >> uint64(33)) * _P2
        total = (total ^ total >> uint64(29)) * _P3
        hashes[row] = total ^ total >> uint64(32)


@step
def _word(data: np.ndarray, start: int, length: int) -> Any:
    word = uint64(0)
    for place in range(length):
        word |= uint64(data[start + place]) << uint64(8 * place)
    return word


@step
def _round(lane: Any, word: Any) -> Any:
    return _rotated(lane + word * _P2, 31) * _P1


@step
def _rotated(word: Any, bits: int) -> Any:
    return word << uint64(bits) | word >> uint64(64 - bits)
