"""The layout of a store; docs/reference.md describes it in full.

Vertices are numbered in the order of their ids. A *plane* is an undirected graph whose adjacency rows are
cut into one file for each shard. Every store has the plane `both`, with a row for each vertex. A directed
store also has `cover`, its semi-double cover: row 2v holds the edges that leave v, row 2v + 1 those that
enter it. The row of a hub may run on through several shards.

A file is one RECORD for each of its rows, then the rows' entries. An entry carries the degree of the
neighbour that it names, so touching a vertex costs no fetch. In a signed store weights may be negative, and
degrees add up their absolute values.

A *linked* store is two-mode, and its first vertices are the values that ids share. They have shards of their
own, and no ids.

Each row has its own checksum, and is read by itself. Pages would not do: with shuffled ids, one seed's rows
lie in nearly as many pages as there are rows.
"""

from typing import Any

import numpy as np

from densecut_spark.jit import bits_of, mix, record, singly, step

FORMAT_VERSION, UNLINKED_VERSION = 3, 2
"""Version 2 is the same, but has no linked stores, and version 1 has no signed ones either."""
MAX_VERTICES = 2**31 - 1

VALUES = "values"
"""In a linked store, a Parquet table with a row for each of the first vertices."""
ISOLATED = "isolated"
"""A Parquet table of the ids that have no edge, if there are any."""
BOTH, COVER = "both", "cover"
ROWS_PER_VERTEX = {BOTH: 1, COVER: 2}

RECORD = record(
    start="<u4",  # of the row's entries in this file
    count="<u4",
    degree="<f8",  # of the whole row, across shards
    tag="<u8",  # a hash of the vertex's id: the same in every store
    checksum="<u4",  # of the entries
    seal="<u4",  # of the other fields, the row's number and the store's salt
)
PLAIN_ENTRY = np.dtype([("row", "<u4"), ("degree", "<u4")])
WEIGHTED_ENTRY = np.dtype([("row", "<u4"), ("degree", "<f8"), ("weight", "<f8")])


def entry_type(weighted: bool) -> np.dtype:
    return WEIGHTED_ENTRY if weighted else PLAIN_ENTRY


def rows_file(plane: str, shard: int) -> str:
    return f"shards/{shard:05d}.{plane}"


def ids_file(shard: int) -> str:
    return f"shards/{shard:05d}.ids"


@step
def checksum(words: np.ndarray) -> Any:
    """32 bits that depend on every word and on its place."""
    total = np.uint64(len(words))
    for word in words:
        total = (total ^ singly(word)) * np.uint64(0x9E3779B97F4A7C15)
    return np.uint32(mix(total))


@step
def seal(stored: Any, row: int, salt: int) -> Any:
    total = mix(np.uint64(salt) << np.uint64(32) | np.uint64(row))
    total = mix(total ^ (np.uint64(stored.start) << np.uint64(32) | np.uint64(stored.count)))
    total = mix(total ^ bits_of(stored.degree))
    total = mix(total ^ stored.tag)
    return np.uint32(mix(total ^ np.uint64(stored.checksum)))
