"""Whole shards, as sparse matrices or as rows for kernels, for the steps that read every edge."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.jit import Float64s, Int32s, Int64s, Uint32s, Uint64s, by_reference, kernel, step
from densecut_spark.store.format import BOTH, COVER, RECORD, ROWS_PER_VERTEX, checksum, entry_type, seal
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.tokens import LEFT, RIGHT, side_of, vertex_of
from densecut_spark.store.transport.fetch import with_fresh_copies
from densecut_spark.store.transport.ranges import Range

if TYPE_CHECKING:
    from scipy import sparse


class Slab(NamedTuple):
    """The rows of the adjacency matrix from vertex `first` on.

    A hub's row may be shared with the next or the previous shard: the parts add up.
    """

    first: int
    matrix: "sparse.csr_array"
    degrees: np.ndarray
    """Of the whole rows."""
    tags: np.ndarray


@by_reference
class Block(NamedTuple):
    """The edges of the vertices from `first` on. Row i is offsets[i]:offsets[i + 1].

    The vertices are the store's, or clusters of them (levels/contract.py). An array that a block has no use
    for is empty.
    """

    first: int
    offsets: Int64s
    neighbours: Uint32s
    weights: Float64s
    """The weight to each neighbour; empty if all are 1."""
    backward: Float64s = np.zeros(0)
    """The weight from each neighbour, if a row has both the edges out and the edges in."""
    sizes: Int32s = np.zeros(0, np.int32)
    """How many of the store's vertices each stands for."""
    labelled: Int32s = np.zeros(0, np.int32)
    """How many of those the user has labelled."""
    labels: Int32s = np.zeros(0, np.int32)
    """That label; negative if there is none."""
    tags: Uint64s = np.zeros(0, np.uint64)

    @property
    def rows(self) -> int:
        return len(self.offsets) - 1

    @property
    def span(self) -> slice:
        """Its part of an array that has an item for every vertex."""
        return slice(self.first, self.first + self.rows)

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        """All the blocks of a graph, as one."""
        if len(blocks) == 1:
            return blocks[0]
        lengths = np.concatenate([np.diff(block.offsets) for block in blocks])
        columns = (np.concatenate(column) for column in zip(*(block[2:] for block in blocks), strict=True))
        return cls(0, np.append(0, np.cumsum(lengths)), *columns)


@step
def weights_at(block: Block, entry: int) -> tuple[float, float]:
    """To the neighbour, and from it."""
    forward = block.weights[entry] if len(block.weights) else 1.0
    return forward, block.backward[entry] if len(block.backward) else forward


@step
def weight_of(block: Block, entry: int) -> float:
    """If the block has both directions, their sum."""
    forward, backward = weights_at(block, entry)
    return forward + backward if len(block.backward) else forward


def read_whole_rows(store: Store, shard: int, directed: bool = False) -> Block:
    """The rows that begin in a shard, without directions or else with only the edges out."""
    first, records, pieces = read_pieces(store, store.plane(COVER if directed else BOTH), shard)
    if directed:
        records, pieces = records[LEFT::2], [piece[side_of(piece["row"]) == RIGHT] for piece in pieces]
    rows = np.concatenate([piece["row"] for piece in pieces])
    weights = np.concatenate([piece["weight"] for piece in pieces]) if store.weighted else np.zeros(0)
    offsets = np.append(0, np.cumsum(records["count"], dtype=np.int64))
    return Block(first, offsets, vertex_of(rows) if directed else rows, weights, tags=records["tag"].copy())


def read_pieces(store: Store, plane: Plane, shard: int) -> tuple[int, np.ndarray, list[np.ndarray]]:
    """The first vertex that begins in a shard, the records from it on, and their entries in a few pieces.

    The last row is read on through as many shards as it takes, so the rows are whole, as is each `count`.
    """
    first, end = int(plane.ends[shard - 1]) if shard else 0, int(plane.ends[shard])
    records, entries = _read_shard(store, plane, shard)
    earlier, records = np.split(records, [first - plane.firsts[shard]])
    width, entries = ROWS_PER_VERTEX[plane.name], entries[int(earlier["count"].sum()) :]
    last_rows = records["count"][-width:]
    pieces = [[piece] for piece in np.split(entries, [len(entries) - int(n) for n in last_rows[1:]])]
    for later in range(shard + 1, int(plane.firsts.searchsorted(end)) if first < end else 0):
        for row, piece in enumerate(_read_first_vertex(store, plane, later)):
            pieces[row].append(piece)
            last_rows[row] += len(piece)
    return first // width, records, [piece for own in pieces for piece in own]


def read_slab(store: Store, shard: int, direction: str = "both") -> Slab:
    """One shard's edges: "out" gives rows of A, "in" rows of its transpose, "both" A symmetrised."""
    from scipy import sparse  # not above: every process of every job would spend 0.2 s on it

    plane = store.plane(COVER if store.directed and direction != "both" else BOTH)
    records, entries = _read_shard(store, plane, shard)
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


@with_fresh_copies
def _read_shard(store: Store, plane: Plane, shard: int) -> tuple[np.ndarray, np.ndarray]:
    """Its records and its entries."""
    file = plane.files[shard]
    (content,) = store.fetcher.read([Range(file, 0, file.size)])
    records = np.frombuffer(content, RECORD, plane.ends[shard] - plane.firsts[shard]).copy()
    return records, _checked(store, plane, shard, records, content[records.nbytes :])


@with_fresh_copies
def _read_first_vertex(store: Store, plane: Plane, shard: int) -> list[np.ndarray]:
    """For each of its rows, the entries in this shard."""
    file, start = plane.files[shard], int(plane.ends[shard] - plane.firsts[shard]) * RECORD.itemsize
    (content,) = store.fetcher.read([Range(file, 0, ROWS_PER_VERTEX[plane.name] * RECORD.itemsize)])
    records = np.frombuffer(content, RECORD).copy()
    length = min(int(records["count"].sum()) * entry_type(store.weighted).itemsize, file.size - start)
    entries = _checked(store, plane, shard, records, *store.fetcher.read([Range(file, start, length)]))
    return np.split(entries, records["count"][:-1])


def _checked(store: Store, plane: Plane, shard: int, records: np.ndarray, content: pa.Buffer) -> np.ndarray:
    """The entries of a shard's first rows, once they and their records have passed their checksums."""
    entries, first = np.frombuffer(content, entry_type(store.weighted)).copy(), int(plane.firsts[shard])
    intact = _intact(records, entries.view(np.uint32), entries.itemsize // 4, first, store.salt)
    if not intact or entries["row"].max(initial=0) >= plane.rows:
        raise store.fetcher.damaged(plane.files[shard], "a checksum does not match")
    return entries


@kernel
def _intact(
    records: Annotated[np.ndarray, RECORD], words: Uint32s, width: int, first: int, salt: int
) -> bool:
    for index in range(len(records)):
        stored = records[index]
        start = np.int64(stored.start) * width
        row = words[start : start + np.int64(stored.count) * width]
        if stored.seal != seal(stored, first + index, salt) or stored.checksum != checksum(row):
            return False
    return True
