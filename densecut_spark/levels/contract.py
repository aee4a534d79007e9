"""Contraction: the edges between clusters, from those between their members.

A vertex of the next level stands for a cluster. Its edges are its members', and the weight among them is an
edge to itself, so a walk stays in it for as long as in the cluster.

The weights must be whole numbers, held as floats. Their sums are then exact, in any order.
"""

from typing import Any, NamedTuple

import numpy as np

from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    ReadOnly,
    Uint32s,
    by_reference,
    kernel,
    prefetch,
    step,
    uint64,
)
from densecut_spark.store.scan import Block, weights_at

AHEAD = 32
"""What is known of a neighbour is asked for so many entries before it is used."""
BLOCK_ENTRIES = 4 << 20
"""The rows of a block of the next level come from about so many entries of this one."""


class Clusters(NamedTuple):
    """The vertices of the next level. All arrays but the first have an item for each, as in a Block."""

    homes: np.ndarray
    """Each vertex's cluster. They are numbered from 0, and none is empty."""
    sizes: np.ndarray
    labelled: np.ndarray = np.zeros(0, np.int32)
    labels: np.ndarray = np.zeros(0, np.int32)

    def block(self, first: int, offsets: np.ndarray, *edges: np.ndarray) -> Block:
        """The clusters from `first` on, with their neighbours, weights and backward weights."""
        own = (np.array(each[first : first + len(offsets) - 1]) for each in self[1:])
        return Block(first, offsets, *edges, *own)

    def bounds(self, lengths: np.ndarray) -> list[int]:
        """Those of a Contraction, from the length of each vertex's row."""
        entries = np.cumsum(np.bincount(self.homes, lengths))
        cuts = entries.searchsorted(np.arange(BLOCK_ENTRIES, entries[-1], BLOCK_ENTRIES))
        return np.unique([0, *cuts, len(self.sizes)]).tolist()


class Contraction(NamedTuple):
    clusters: Any
    """A state (passes.py) with the arrays of a `Clusters`."""
    bounds: list[int]
    """Block i of the next level has the clusters from bounds[i] to bounds[i + 1]."""


@by_reference
class _Merged(NamedTuple):
    offsets: Int64s
    neighbours: Uint32s
    forward: Float64s
    backward: Float64s
    places: Int64s
    """For each cluster, 1 + the last entry that names it."""


def contract(block: Block, clusters: Clusters) -> tuple[np.ndarray, ...]:
    """The clusters that have members in the block, and their offsets, neighbours, forward and backward."""
    homes = clusters.homes[block.span]
    order, entries = np.argsort(homes, kind="stable"), len(block.neighbours)
    owners, starts = np.unique(homes[order], return_index=True)
    merged = _Merged(
        np.zeros(len(owners) + 1, np.int64),
        np.empty(entries, np.uint32),
        np.zeros(entries),
        np.zeros(len(block.backward)),
        np.zeros(len(clusters.sizes), np.int64),
    )
    _merge_rows(block, clusters.homes, order, np.append(starts, block.rows), merged)
    return owners, merged.offsets, *(each[: merged.offsets[-1]] for each in merged[1:4])


def gather(clusters: Clusters, own: range, edges: dict[str, np.ndarray]) -> Block:
    """The block of some consecutive clusters, from their edges in any order and with repeats."""
    from scipy import sparse  # not above: every process of every job would spend 0.2 s on it

    places, shape = (edges["owner"] - own.start, edges["neighbour"]), (len(own), len(clusters.sizes))
    forward, backward = sparse.csr_array((edges["forward"], places), shape, float), np.zeros(0)
    if "backward" in edges:
        backward = sparse.csr_array((edges["backward"], places), shape, float).data
    offsets, neighbours = forward.indptr.astype(np.int64), forward.indices.astype(np.uint32)
    return clusters.block(own.start, offsets, neighbours, forward.data, backward)


@step
def ask_ahead(block: Block, of_vertices: np.ndarray, entry: int) -> None:
    """Ask the processor for the item of the neighbour in a later entry."""
    later = min(uint64(entry) + uint64(AHEAD), uint64(len(block.neighbours) - 1))
    prefetch(of_vertices, block.neighbours[later])


@kernel
def _merge_rows(block: Block, homes: ReadOnly[Int32s], order: Int64s, bounds: Int64s, out: _Merged) -> None:
    """Row i of the outcome joins the rows order[bounds[i]:bounds[i + 1]]."""
    count = 0
    for owner in range(len(bounds) - 1):
        for row in order[bounds[owner] : bounds[owner + 1]]:
            for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
                ask_ahead(block, homes, entry)
                cluster, (forward, backward) = homes[block.neighbours[entry]], weights_at(block, entry)
                if out.places[cluster] <= out.offsets[owner]:
                    out.neighbours[count] = cluster
                    out.places[cluster] = count = count + 1
                out.forward[out.places[cluster] - 1] += forward
                if len(out.backward):
                    out.backward[out.places[cluster] - 1] += backward
        out.offsets[owner + 1] = count
