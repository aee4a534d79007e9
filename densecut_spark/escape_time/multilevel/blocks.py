"""The rows of a graph in the one form that all levels share.

A vertex of a contracted level stands for a cluster of the graph's own vertices. Its edges are theirs, and the
weight among them is an edge to itself, so a walk stays in it for as long as in the cluster.

Weights are whole numbers, held as floats. Their sums are then exact, in whatever order they are added.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from densecut_spark.escape_time.goals import FREE
from densecut_spark.escape_time.labels import Labels
from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    ReadOnly,
    by_reference,
    mixed,
    step,
)
from densecut_spark.store.format import BOTH, COVER, ROWS_PER_VERTEX
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.scan import read_pieces
from densecut_spark.store.tokens import RIGHT, side_of, vertex_of

WEIGHT_BITS = 20
"""The mean weight becomes 2 to this power, unless the graph's volume would then be too large to be exact."""
_EXACT_BITS = 50


@by_reference
class Block(NamedTuple):
    """The edges, in and out, of the vertices from `first` on. Row i is offsets[i]:offsets[i + 1]."""

    first: int
    offsets: ReadOnly[Int64s]
    neighbours: ReadOnly[Int32s]
    forward: ReadOnly[Float64s]
    """The weight to each neighbour; empty if all are 1."""
    backward: ReadOnly[Float64s]
    """The weight from each neighbour; empty if the walk is undirected."""
    sizes: ReadOnly[Int32s]
    """How many of the graph's own vertices each stands for."""
    labelled: ReadOnly[Int32s]
    """How many of those have a label."""
    labels: ReadOnly[Int32s]
    """That label, or FREE."""

    @property
    def rows(self) -> int:
        return len(self.sizes)

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        """All the blocks of a level, as one."""
        lengths = np.concatenate([np.diff(block.offsets) for block in blocks])
        columns = (np.concatenate(column) for column in zip(*(block[2:] for block in blocks), strict=True))
        return cls(0, np.append(0, np.cumsum(lengths)), *columns)


@step
def weights_at(block: Block, entry: int) -> Any:
    """Forward and backward."""
    forward = block.forward[entry] if len(block.forward) else 1.0
    return forward, block.backward[entry] if len(block.backward) else forward


def in_half(block: Block, salt: int, half: int) -> np.ndarray:
    """Whether each vertex is in the half, 0 or 1. Each salt draws other halves."""
    return mixed(np.arange(block.first, block.first + block.rows) ^ salt) & np.uint64(1) == half


@dataclasses.dataclass(frozen=True)
class StoreBlocks:
    """The finest level: a block for each shard. A directed walk has its way back (`Walk.with_way_back`)."""

    store: Store
    directed: bool
    labels: Labels

    @functools.cached_property
    def plane(self) -> Plane:
        return self.store.plane(COVER if self.directed else BOTH)

    @property
    def mean_weight(self) -> float:
        return self.plane.volume / self.plane.entries

    @property
    def unit(self) -> float:
        """The true weight for which 1 stands."""
        if not (self.store.weighted or self.directed):
            return 1.0
        return self.mean_weight / 2.0 ** min(WEIGHT_BITS, _EXACT_BITS - self.plane.entries.bit_length())

    def __call__(self, shard: int) -> Block:
        first, records, pieces = read_pieces(self.store, self.plane, shard)

        def column(name: str) -> np.ndarray:
            return np.concatenate([piece[name] for piece in pieces])

        width, rows = ROWS_PER_VERTEX[self.plane.name], column("row")
        offsets = np.append(0, np.cumsum(records["count"], dtype=np.int64))[::width].copy()
        forward, backward = column("weight") if self.store.weighted else np.zeros(0), np.zeros(0)
        if self.directed:
            weights, leaves = forward if self.store.weighted else 1.0, side_of(rows) == RIGHT
            own = np.repeat(records["degree"][RIGHT::width], np.diff(offsets))
            in_degrees = np.where(leaves, column("degree"), own)  # of the end that the edge enters
            back = weights * (self.mean_weight / np.maximum(in_degrees, self.mean_weight))
            forward, backward = np.where(leaves, weights, back), np.where(leaves, back, weights)
            rows = vertex_of(rows)
        labels = self.labels.assignment(len(offsets) - 1, first)
        forward, backward = (np.maximum(np.rint(each / self.unit), 1) for each in (forward, backward))
        sizes, labelled = np.ones(len(labels), np.int32), (labels != FREE).astype(np.int32)
        return Block(first, offsets, rows.view(np.int32), forward, backward, sizes, labelled, labels)
