"""The edges among some vertices, as a store in memory."""

import numpy as np

from densecut_spark.jit import Int64s, int64, kernel, uint64
from densecut_spark.local.edges import weight_at
from densecut_spark.local.hood import WANTED, Hood
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import load, node_for
from densecut_spark.store.degrees import read_records
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block
from densecut_spark.store.writing.memory import store_of_rows
from densecut_spark.store.writing.writer import Rows


def subgraph(cache: HoodCache, vertices: np.ndarray) -> tuple[Store, np.ndarray]:
    """The store has no directions and no signs. With it come those of the vertices that have an edge in it.

    `cache` is of the plane `both`. The vertices are ascending.
    """
    edge_ends = int(read_records(cache.store, cache.plane, vertices.astype(np.int64))["edges"].sum())
    rows = Block(
        first=0,
        offsets=np.zeros(len(vertices) + 1, np.int64),
        neighbours=np.empty(edge_ends, np.uint32),
        weights=np.empty(edge_ends * cache.store.weighted),
        tags=np.empty(len(vertices), np.uint64),
    )
    cache.run(lambda hood: _copy_inner_edges(hood, vertices.astype(np.int64), rows), lambda: 0)
    counts, used = np.diff(rows.offsets), rows.offsets[-1]
    linked, weights = counts > 0, rows.weights[:used] if cache.store.weighted else None
    neighbours = (np.cumsum(linked, dtype=np.uint32) - np.uint32(1))[rows.neighbours[:used]]
    degrees = counts[linked] if weights is None else np.add.reduceat(weights, rows.offsets[:-1][linked])
    inner = Rows(0, counts[linked], degrees, rows.tags[linked], neighbours, degrees[neighbours], weights)
    return store_of_rows(inner), vertices[linked]


@kernel
def _copy_inner_edges(hood: Hood, vertices: Int64s, rows: Block) -> None:
    """Neighbours are named by their place among the vertices. A node's `column` is 1 + that place."""
    nodes, count = hood.lists[WANTED][: len(vertices)], 0
    for place in range(len(vertices)):
        node = node_for(hood, vertices[place], 0.0)
        nodes[place], hood.nodes[node].column = node, place + 1
    load(hood, nodes, np.inf)
    for place in range(len(vertices)):
        row = hood.nodes[nodes[place]]
        for entry in range(uint64(row.start), uint64(row.stop)):
            column = int64(hood.nodes[hood.targets[entry]].column)
            if column:
                rows.neighbours[count] = column - 1
                if len(rows.weights):
                    rows.weights[count] = weight_at(hood, entry)
                count += 1
        rows.offsets[place + 1], rows.tags[place] = count, row.tag
    for node in nodes:
        hood.nodes[node].column = 0
