"""Stable orders of integer keys, by radix. On some processors numpy sorts several times slower."""

import numpy as np

from densecut_spark.jit import Int64s, Matrix, kernel, uint64

_DIGIT_BITS = 11


def sort_order(major: np.ndarray, minor: np.ndarray) -> np.ndarray:
    """The stable order of pairs of int64 codes from 0 to 2**32 - 1."""
    if not len(major):
        return np.zeros(0, np.int64)
    words, spare = np.arange(len(major)), np.empty(len(major), np.int64)
    for keys in (minor, major):
        low = int(keys.min())
        bits = (int(keys.max()) - low).bit_length()
        passes = -(-bits // _DIGIT_BITS)
        if passes:
            counts = np.zeros((passes, 1 << -(-bits // passes)), np.int64)
            _sort_by(np.require(keys, np.int64, ["C", "W"]), low, -(-bits // passes), counts, words, spare)
            words, spare = (spare, words) if passes % 2 else (words, spare)
    words &= 0xFFFFFFFF
    return words


@kernel
def _sort_by(keys: Int64s, low: int, bits: int, counts: Matrix[Int64s], words: Int64s, spare: Int64s) -> None:
    """A word has a place in its low half, and is given that place's key in the high one.

    Each pass moves the words to the other array.
    """
    mask = counts.shape[1] - 1
    for index in range(len(words)):
        place = words[index] & 0xFFFFFFFF
        words[index] = (keys[uint64(place)] - low) << 32 | place
    for digit in range(len(counts)):
        starts, shift, total = counts[digit], 32 + digit * bits, 0
        for word in words:
            starts[uint64(word >> shift & mask)] += 1
        for value in range(len(starts)):
            starts[value], total = total, total + starts[value]
        for word in words:
            value = uint64(word >> shift & mask)
            spare[uint64(starts[value])] = word
            starts[value] += 1
        words, spare = spare, words
