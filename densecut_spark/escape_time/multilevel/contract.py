"""The edges between clusters, from those between their members."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from densecut_spark.escape_time.multilevel.blocks import Block, weights_at
from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    ReadOnly,
    by_reference,
    kernel,
    prefetch,
    uint64,
    untouched,
)

AHEAD = 16
"""What is known of a neighbour is asked for so many entries before it is used."""


class Clusters(NamedTuple):
    """The vertices of the next level. All arrays but the first have an item for each, as in a Block."""

    of_vertex: np.ndarray
    sizes: np.ndarray
    labelled: np.ndarray
    labels: np.ndarray

    def block(
        self,
        first: int,
        offsets: np.ndarray,
        neighbours: np.ndarray,
        forward: np.ndarray,
        backward: np.ndarray,
    ) -> Block:
        own = (np.array(each[first : first + len(offsets) - 1]) for each in self[1:])
        return Block(first, offsets, neighbours, forward, backward, *own)


@by_reference
class _Merged(NamedTuple):
    offsets: Int64s
    neighbours: Int32s
    forward: Float64s
    backward: Float64s
    places: Int64s
    """For each cluster, 1 + the last entry that names it."""


def contract(block: Block, clusters: Clusters) -> tuple[np.ndarray, ...]:
    """The clusters that have members in the block, and their offsets, neighbours, forward and backward."""
    homes = clusters.of_vertex[block.first : block.first + block.rows]
    order, entries = np.argsort(homes, kind="stable"), len(block.neighbours)
    owners, starts = np.unique(homes[order], return_index=True)
    merged = _Merged(
        np.zeros(len(owners) + 1, np.int64),
        untouched((entries,), np.int32),
        untouched((entries,), float),
        untouched((len(block.backward),), float),
        np.zeros(len(clusters.sizes), np.int64),
    )
    _merge_rows(block, clusters.of_vertex, order, np.append(starts, block.rows), merged)
    return owners, merged.offsets, *(each[: merged.offsets[-1]] for each in merged[1:4])


def gather(clusters: Clusters, own: range, edges: dict[str, np.ndarray]) -> Block:
    """The block of some consecutive clusters, from their edges in any order and with repeats."""
    places, shape = (edges["owner"] - own.start, edges["neighbour"]), (len(own), len(clusters.sizes))
    forward = sparse.csr_array((edges["forward"], places), shape, float)
    backward = (
        sparse.csr_array((edges["backward"], places), shape, float).data
        if "backward" in edges
        else np.zeros(0)
    )
    offsets, neighbours = forward.indptr.astype(np.int64), forward.indices.astype(np.int32)
    return clusters.block(own.start, offsets, neighbours, forward.data, backward)


@kernel
def _merge_rows(block: Block, homes: ReadOnly[Int32s], order: Int64s, bounds: Int64s, out: _Merged) -> None:
    """Row i of the outcome joins the rows order[bounds[i]:bounds[i + 1]]."""
    count, last = 0, uint64(len(block.neighbours) - 1)
    for owner in range(len(bounds) - 1):
        for row in order[bounds[owner] : bounds[owner + 1]]:
            for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
                prefetch(homes, block.neighbours[min(entry + uint64(AHEAD), last)])
                cluster, (forward, backward) = homes[block.neighbours[entry]], weights_at(block, entry)
                if out.places[cluster] <= out.offsets[owner]:
                    out.neighbours[count] = cluster
                    out.places[cluster] = count = count + 1
                out.forward[out.places[cluster] - 1] += forward
                if len(out.backward):
                    out.backward[out.places[cluster] - 1] += backward
        out.offsets[owner + 1] = count
