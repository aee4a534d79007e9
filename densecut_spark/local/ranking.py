"""Putting nodes in order, the same way on every machine and at every scale of the weights."""

from typing import Any

import numpy as np

from densecut_spark.jit import ONE, bits_of, int64, step, subkernel, uint64
from densecut_spark.local.hood import MOST_BITS, Hood

FEW = 16
"""So many entries are sorted fastest by insertion."""


@step
def rank_by_merit(hood: Hood, place: int, node: int, merit: float) -> None:
    """Enter a node for `in_order`: greatest merit first, and ties by vertex id.

    Merits that agree to 21 bits tie, so that rounding does not decide between vertices that are alike.
    """
    coarse = (bits_of(abs(merit)) + uint64(1 << 30)) >> uint64(31)
    entry = hood.ranked[0, place]
    entry.key, entry.node = ~coarse << uint64(32) | uint64(hood.nodes[node].row), node


@step
def in_order(hood: Hood, count: int) -> Any:
    """Sort the first entries and return them. They last until the next are entered."""
    _sort(hood, count)
    return hood.ranked[0]


@step
def by_id(hood: Hood, nodes: np.ndarray) -> Any:
    """`in_order`, of these nodes by their vertex ids."""
    for place in range(len(nodes)):
        entry = hood.ranked[0, place]
        entry.key, entry.node = hood.nodes[nodes[place]].row, nodes[place]
    return in_order(hood, len(nodes))


@subkernel
def _sort(hood: Hood, count: int) -> None:
    """Deal the entries to buckets by their leading bits until all buckets are small. Then insert each."""
    entries, pending, waiting = hood.ranked[0], hood.buckets[1], 2 * (count > FEW)
    pending[0], pending[1] = 0, count
    while waiting:
        waiting = _deal(hood, uint64(pending[waiting - 2]), uint64(pending[waiting - 1]), waiting - 2)
    for place in range(ONE, uint64(max(count, 1))):
        key, node, hole = entries[place].key, entries[place].node, place
        while hole and entries[hole - ONE].key > key:
            entries[hole] = entries[hole - ONE]
            hole -= ONE
        entries[hole].key, entries[hole].node = key, node


@step
def _deal(hood: Hood, start: int, stop: int, waiting: int) -> int:
    """Split a stretch into about as many buckets as it has entries, and add the large ones to the pending."""
    entries, copies, places, pending = hood.ranked[0], hood.ranked[1], hood.buckets[0], hood.buckets[1]
    low = high = entries[start].key
    for place in range(start, stop):
        copies[place] = entries[place]
        low, high = min(low, entries[place].key), max(high, entries[place].key)
    shift = uint64(max(0, _bit_length(high - low) - min(_bit_length(stop - start), MOST_BITS)))
    buckets = ((high - low) >> shift) + ONE
    for bucket in range(buckets):
        places[bucket] = 0
    for place in range(start, stop):
        places[(copies[place].key - low) >> shift] += 1
    first = start
    for bucket in range(buckets):
        size, places[bucket] = places[bucket], first
        if size > FEW and shift:
            pending[waiting], pending[waiting + 1] = first, first + size
            waiting += 2
        first += size
    for place in range(start, stop):
        bucket = (copies[place].key - low) >> shift
        entries[places[bucket]] = copies[place]
        places[bucket] += 1
    return waiting


@step
def _bit_length(value: int) -> int:
    """Or one more, where the value rounds up to a power of two."""
    return int64(bits_of(float(value | ONE)) >> uint64(52)) - 1022
