"""Whole shards as sparse matrices, for the steps that read every edge."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from densecut_spark.jit import kernel
from densecut_spark.store.format import BOTH, COVER, RECORD, checksum, entry_type, seal
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import LEFT, RIGHT, side_of, vertex_of
from densecut_spark.store.transport.ranges import Range


class Slab(NamedTuple):
    """The rows of the adjacency matrix from vertex `first` on.

    A hub's row may be shared with the next or the previous shard: the parts add up.
    """

    first: int
    matrix: sparse.csr_array
    degrees: np.ndarray
    """Of the whole rows."""
    tags: np.ndarray


def read_slab(store: Store, shard: int, direction: str = "both") -> Slab:
    """One shard's edges: "out" gives rows of A, "in" rows of its transpose, "both" A symmetrised."""
    plane = store.plane(COVER if store.directed and direction != "both" else BOTH)
    file, first = plane.files[shard], int(plane.firsts[shard])
    (content,) = store.fetcher.read([Range(file, 0, file.size)])
    records = np.frombuffer(content, RECORD, plane.ends[shard] - first).copy()
    entries = np.frombuffer(content, entry_type(store.weighted), offset=records.nbytes).copy()
    intact = _intact(records, entries.view(np.uint32), entries.itemsize // 4, first, store.salt)
    if not intact or entries["row"].max(initial=0) >= plane.rows:
        raise store.fetcher.damaged(file, "a checksum does not match")
    if plane.name == COVER:
        side = RIGHT if direction == "in" else LEFT
        entries = entries[side_of(entries["row"]) != side]
        entries["row"] = vertex_of(entries["row"])
        records = records[side::2]
    weights = entries["weight"].astype(np.float64) if store.weighted else np.ones(len(entries))
    starts = np.concatenate([[0], np.cumsum(records["count"], dtype=np.int64)]).astype(np.int32)
    shape = (len(records), store.vertices)
    matrix = sparse.csr_array((weights, entries["row"].astype(np.int32), starts), shape=shape)
    return Slab(int(store.firsts[shard]), matrix, records["degree"].copy(), records["tag"].copy())


@kernel
def _intact(records: np.ndarray, words: np.ndarray, width: int, first: int, salt: int) -> bool:
    for index in range(len(records)):
        stored = records[index]
        start = np.int64(stored.start) * width
        row = words[start : start + np.int64(stored.count) * width]
        if stored.seal != seal(stored, first + index, salt) or stored.checksum != checksum(row):
            return False
    return True
