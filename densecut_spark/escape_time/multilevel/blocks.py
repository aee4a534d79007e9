"""The finest level: the store's rows, with the user's labels, and with weights that are whole numbers."""

import dataclasses
import functools

import numpy as np

from densecut_spark.escape_time.goals import FREE
from densecut_spark.escape_time.labels import Labels
from densecut_spark.jit import mixed
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.scan import Block, read_pieces, read_whole_rows
from densecut_spark.store.tokens import RIGHT, side_of, vertex_of

WEIGHT_BITS = 20
"""The mean weight becomes 2 to this power, unless the graph's volume would then be too large to be exact."""
_EXACT_BITS = 50


def in_half(block: Block, salt: int, half: int) -> np.ndarray:
    """Whether each vertex is in the half, 0 or 1. Each salt draws other halves."""
    return mixed(np.arange(block.first, block.first + block.rows) ^ salt) & np.uint64(1) == half


@dataclasses.dataclass(frozen=True)
class StoreBlocks:
    """Called with the number of a shard, it returns its block."""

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
        block = self._with_way_back(shard) if self.directed else read_whole_rows(self.store, shard)
        weights, back = (np.maximum(np.rint(each / self.unit), 1) for each in (block.weights, block.backward))
        labels = self.labels.assignment(block.rows, block.first)
        sizes, labelled = np.ones(block.rows, np.int32), (labels != FREE).astype(np.int32)
        return Block(block.first, block.offsets, block.neighbours, weights, back, sizes, labelled, labels)

    def _with_way_back(self, shard: int) -> Block:
        """The edges out and in. Against each runs its share of the way back (`Walk.with_way_back`)."""
        first, records, pieces = read_pieces(self.store, self.plane, shard)

        def column(name: str) -> np.ndarray:
            return np.concatenate([piece[name] for piece in pieces])

        rows, offsets = column("row"), np.append(0, np.cumsum(records["count"], dtype=np.int64)[RIGHT::2])
        weights, leaves = column("weight") if self.store.weighted else 1.0, side_of(rows) == RIGHT
        own = np.repeat(records["degree"][RIGHT::2], np.diff(offsets))
        in_degrees = np.where(leaves, column("degree"), own)  # of the end that the edge enters
        back = weights * (self.mean_weight / np.maximum(in_degrees, self.mean_weight))
        forward, backward = np.where(leaves, weights, back), np.where(leaves, back, weights)
        return Block(first, offsets, vertex_of(rows), forward, backward)
