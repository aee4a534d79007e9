"""Reading the edges of a loaded node. An *entry* is one edge's place in the hood's `targets`."""

from typing import Any

import numpy as np

from densecut_spark.jit import int64, prefetch, singly, step, uint64
from densecut_spark.local.hood import Hood

WEIGHTED, UNWEIGHTED = range(2)
"""The two *views* of the edges: by their weights, or each as 1. Scores are weighted; evidence takes both."""
_STRIDE = uint64(16)
"""So many neighbours are counted in one go, which the compiler can vectorise."""
_FIRST_ENTRIES = uint64(128)


@step
def target_at(hood: Hood, entry: int) -> Any:
    """For the loops that take the most time."""
    return singly(hood.targets[entry])


@step
def prefetch_row(hood: Hood, node: int) -> None:
    """Ask for the start of a row ahead of its use. The processor guesses the rest of a long one."""
    row = hood.nodes[node]
    for entry in range(uint64(row.start), min(uint64(row.stop), uint64(row.start) + _FIRST_ENTRIES), _STRIDE):
        prefetch(hood.targets, entry)


@step
def prefetch_neighbours(hood: Hood, node: int, array: np.ndarray) -> None:
    """Ask for each neighbour's item. A loop that lists nodes as it goes would wait for one after another."""
    for entry in range(uint64(hood.nodes[node].start), uint64(hood.nodes[node].stop)):
        prefetch(array, target_at(hood, entry))


@step
def look_ahead(hood: Hood, nodes: np.ndarray, place: int) -> None:
    """Before this place in a list of loaded nodes has its turn, ask for what the next ones will need."""
    prefetch_row(hood, nodes[min(place + 3, len(nodes) - 1)])
    for ahead in range(place + 1 if place else 0, min(place + 2, len(nodes))):
        prefetch_neighbours(hood, nodes[ahead], hood.nodes)


@step
def weight_at(hood: Hood, entry: int) -> float:
    return abs(hood.weights[entry]) if len(hood.weights) else 1.0


@step
def side_at(hood: Hood, entry: int, side: int) -> int:
    """A side, as it counts from the other end of this edge.

    A hostile edge is like any edge of a pair. A friendly one is negative here, and turns the side round.
    """
    return -side if len(hood.weights) and hood.weights[entry] < 0 else side


@step
def neighbours_in_set(hood: Hood, node: int, side: int) -> tuple[int, int]:
    """How many neighbours are in the set, and how many on this side, whatever the signs."""
    entry, stop, inside, balance = uint64(hood.nodes[node].start), uint64(hood.nodes[node].stop), 0, 0
    while entry + _STRIDE <= stop:
        prefetch(hood.targets, min(entry + uint64(8) * _STRIDE, stop))
        total = 0  # as a byte, -1 is 256 - 1, so one sum gives both numbers
        for ahead in range(_STRIDE):
            total += int64(np.uint8(hood.sides[hood.targets[entry + ahead]]))
        negative = (total + 128) >> 8
        inside += total - 254 * negative
        balance += total - 256 * negative
        entry += _STRIDE
    for rest in range(entry, stop):
        theirs = int64(hood.sides[target_at(hood, rest)])
        inside, balance = inside + (theirs & 1), balance + theirs
    return inside, (inside + side * balance) >> 1
