"""How many rows of a plane have how many edges: all that local/crowding.py must know of the whole graph.

Rows fall into *classes*, by their side and their number of edges. There are eight sizes to each doubling. In
the cover, a row's side is that of its token. In a two-mode store the targets have side 0, and the sources 1.
Anywhere else it means nothing.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from densecut_spark.jit import Int64s, Matrix, bits_of, int64, kernel, step, uint64

CLASSES = 2 * 8 * 32
Census = list[list[int]]
"""For each class that has rows, in ascending order: its number, its rows, and the sum of their edges."""
_AT_AN_END = 2
"""So many rows at either end of a shard may go on in the next: those of one vertex."""


@step
def class_of(edges: int, side: int) -> int:
    """Of a row that has edges. Its size is the exponent of a float, and three bits more."""
    return 2 * (int64(bits_of(float(edges)) >> uint64(49)) - 8 * 1023) + side


def of_shard(first: int, edges: np.ndarray, sides: np.ndarray) -> dict[str, Any]:
    """What `joined` needs of the rows from `first` on."""
    rows = np.column_stack([first + np.arange(len(edges)), edges, sides])
    head, rest = rows[:_AT_AN_END], rows[_AT_AN_END:]
    ends = head.tolist() + rest[-_AT_AN_END:].tolist()
    return {"census": census_of(rest[:-_AT_AN_END, 1], rest[:-_AT_AN_END, 2]), "ends": ends}


def joined(shards: Iterable[dict[str, Any]]) -> Census:
    """The shards come in order. A row has the side of its first part."""
    counts, ends = np.zeros((CLASSES, 2), np.int64), dict[int, list[int]]()
    for shard in shards:
        for number, *sums in shard["census"]:
            counts[number] += sums
        for row, edges, side in shard["ends"]:
            ends.setdefault(row, [0, side])[0] += edges
    edges, sides = np.array(list(ends.values())).T
    return census_of(edges, sides, counts)


def census_of(edges: np.ndarray, sides: np.ndarray, others: np.ndarray | None = None) -> Census:
    """Of whole rows. `others` has the two sums of each class for rows that are counted already."""
    counts = np.zeros((CLASSES, 2), np.int64) if others is None else others
    _count(edges.astype(np.int64), sides.astype(np.int64), counts)
    return np.column_stack([np.arange(CLASSES), counts])[counts[:, 0] > 0].tolist()


@kernel
def _count(edges: Int64s, sides: Int64s, counts: Matrix[Int64s]) -> None:
    for row in range(len(edges)):
        if edges[row]:
            counts[class_of(edges[row], sides[row]), 0] += 1
            counts[class_of(edges[row], sides[row]), 1] += edges[row]
