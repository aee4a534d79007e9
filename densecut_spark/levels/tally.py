"""A vertex's weight to the clusters of its neighbours. A vertex's *home* is the number of its cluster."""

from typing import Annotated, NamedTuple

import numpy as np

from densecut_spark.jit import (
    ONE,
    Float64s,
    Int32s,
    Int64s,
    ReadOnly,
    by_reference,
    kernel,
    prefetch,
    record,
    step,
    uint64,
)
from densecut_spark.levels.contract import AHEAD, ask_ahead
from densecut_spark.store.scan import Block, weight_of

CLUSTER = record(size="i4", label="i4", volume="f8")
"""`size` and `label` are as in a Block. In a state, an array of these is viewed as one of int64."""
_EMPTY = -1
_SPREAD = uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio. The upper half of its product with a key is the key's hash."""
_NO_HOMES = np.zeros(0, np.int32)


@by_reference
class Tally(NamedTuple):
    """The clusters, and an open-addressed table of one vertex's weight to each; empty between vertices."""

    homes: ReadOnly[Int32s]
    clusters: ReadOnly[Annotated[np.ndarray, CLUSTER]]
    keys: Int32s
    links: Float64s
    used: Int64s
    """The slots in use, in the order of the row."""

    @classmethod
    def for_rows(cls, block: Block, rows: np.ndarray, homes: np.ndarray, clusters: np.ndarray) -> "Tally":
        longest = int(np.diff(block.offsets)[rows].max(initial=0))
        keys = np.full(1 << (2 * longest).bit_length(), _EMPTY, np.int32)
        return cls(homes, clusters.view(CLUSTER), keys, np.zeros(len(keys)), np.empty(longest, np.int64))


@step
def look_ahead(block: Block, tally: Tally, due: np.ndarray, place: int) -> None:
    """Ask the processor for the homes of the first neighbours of the row that is due next."""
    row = due[min(place + 1, len(due) - 1)]
    for entry in range(block.offsets[row], min(block.offsets[row + 1], block.offsets[row] + AHEAD)):
        prefetch(tally.homes, block.neighbours[uint64(entry)])


@step
def list_links(block: Block, tally: Tally, row: int) -> tuple[float, float, float, int]:
    """Enter the vertex's weight to each other cluster. The caller then takes every one of these links.

    Return its weight to the rest of its own cluster, to other clusters and to itself, and how many links.
    """
    vertex, start, stop = block.first + row, block.offsets[row], block.offsets[row + 1]
    own, inside, outside, loop, count, mask = tally.homes[vertex], 0.0, 0.0, 0.0, 0, ONE
    while mask < uint64(2 * (stop - start)):  # a short row uses the start of the table, which stays in cache
        mask = mask << ONE | ONE
    for entry in range(uint64(start), uint64(stop)):
        key, weight = tally.homes[block.neighbours[entry]], weight_of(block, entry)
        if key != own:
            slot = (uint64(key) * _SPREAD >> uint64(32)) & mask
            while tally.keys[slot] != key and tally.keys[slot] != _EMPTY:
                slot = (slot + ONE) & mask
            if tally.keys[slot] == _EMPTY:
                prefetch(tally.clusters, key)
                tally.keys[slot], tally.used[count] = key, slot
                count += 1
            tally.links[slot] += weight
            outside += weight
        elif block.neighbours[entry] != vertex:
            inside += weight
        else:
            loop += weight
    return inside, outside, loop, count


@step
def take_link(tally: Tally, number: int) -> tuple[int, float]:
    """Remove a link from the table, and return its cluster and its weight."""
    slot = uint64(tally.used[number])
    key, link = tally.keys[slot], tally.links[slot]
    tally.keys[slot], tally.links[slot] = _EMPTY, 0.0
    return key, link


def weigh(block: Block, homes: np.ndarray = _NO_HOMES) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's degree and, if `homes` are given, its weight to all other clusters together."""
    degrees, leaving = np.zeros((2, block.rows))
    _weigh_rows(block, homes, degrees, leaving)
    return degrees, leaving


@kernel
def _weigh_rows(block: Block, homes: ReadOnly[Int32s], degrees: Float64s, leaving: Float64s) -> None:
    for row in range(len(degrees)):
        own, degree, outside = homes[block.first + row] if len(homes) else _EMPTY, 0.0, 0.0
        for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
            ask_ahead(block, homes, entry)
            leaves = len(homes) > 0 and homes[block.neighbours[entry]] != own
            degree += weight_of(block, entry)
            outside += weight_of(block, entry) * leaves
        degrees[row], leaving[row] = degree, outside
