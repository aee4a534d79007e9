"""The edges among some vertices, as a store of their own."""

import functools
import itertools

import numpy as np

from densecut_spark.jit import Int32s, Int64s, int64, kernel, step, uint64
from densecut_spark.local.edges import weight_at
from densecut_spark.local.hood import WANTED, Hood
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import load, node_for
from densecut_spark.storage.location import Location
from densecut_spark.store.degrees import read_records
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block
from densecut_spark.store.writing.memory import store_of_rows
from densecut_spark.store.writing.writer import Rows
from densecut_spark.tables import run_starts

SHARD_ENTRIES, BATCH_ROWS = 1 << 20, 64
"""In a folder: about the edges of a shard's rows in the whole graph, and the local rows loaded at once."""


def subgraph(
    cache: HoodCache, vertices: np.ndarray, folder: Location | None = None
) -> tuple[Store, np.ndarray]:
    """The store has no directions and no signs. With it come those of the vertices that have an edge in it.

    `cache` is of the plane `both`. The vertices are ascending. With a folder, the edges are never held
    together: they are read once for the degrees, and once more to be written there, shard by shard.
    """
    store, vertices = cache.store, vertices.astype(np.int64)
    records = read_records(store, cache.plane, vertices)
    ends = np.cumsum(records["edges"], dtype=np.int64)
    bounds = np.append(run_starts(ends // SHARD_ENTRIES) if folder else 0, len(vertices))
    spans = list(itertools.pairwise(bounds.tolist()))
    places = np.full(store.vertices if ends[-1] > store.vertices else 0, -1, np.int32)  # where it pays
    if len(places):
        places[vertices] = np.arange(len(vertices))

    @functools.lru_cache(1)
    def read(start: int, stop: int) -> Block:
        room, offsets = int(records["edges"][start:stop].sum()), np.zeros(stop - start + 1, np.int64)
        rows = Block(start, offsets, np.empty(room, np.uint32), np.empty(room * store.weighted))
        cursor, batch = np.zeros(1, np.int64), BATCH_ROWS if folder and store.location.is_local else stop
        cache.run(lambda hood: _copy_inner_edges(hood, vertices, places, rows, cursor, batch), cursor.item)
        return rows._replace(neighbours=rows.neighbours[: offsets[-1]], weights=rows.weights[: offsets[-1]])

    def measure(rows: Block) -> tuple[np.ndarray, np.ndarray]:
        counts = np.diff(rows.offsets)
        starts = rows.offsets[:-1][counts > 0]
        return counts, np.add.reduceat(rows.weights, starts) if store.weighted else counts[counts > 0]

    counts, degrees = map(np.concatenate, zip(*(measure(read(*span)) for span in spans), strict=True))
    linked = counts > 0
    counts, tags, before = counts[linked], records["tag"][linked], np.append(0, np.cumsum(linked))

    def shard(start: int, stop: int) -> Rows:
        rows, own = read(start, stop), slice(int(before[start]), int(before[stop]))
        neighbours, weights = before[rows.neighbours], rows.weights if store.weighted else None
        return Rows(own.start, counts[own], degrees[own], tags[own], neighbours, degrees[neighbours], weights)

    filled = [span for span in spans if before[span[0]] < before[span[1]]] or spans[:1]
    name = f"{store.key}-{int(tags.sum()):x}-{SHARD_ENTRIES}"
    return store_of_rows(itertools.starmap(shard, filled), folder, name), vertices[linked]


@kernel
def _copy_inner_edges(
    hood: Hood, vertices: Int64s, places: Int32s, rows: Block, cursor: Int64s, batch: int
) -> None:
    """Those of the vertices from the place `rows.first` on. Neighbours are named by their place."""
    while cursor[0] < len(rows.offsets) - 1:
        nodes, count = hood.lists[WANTED], rows.offsets[cursor[0]]
        wanted = min(batch, len(rows.offsets) - 1 - cursor[0])
        for place in range(wanted):
            node = node_for(hood, vertices[rows.first + cursor[0] + place], 0.0)
            nodes[place] = node
        load(hood, nodes[:wanted], np.inf)
        for node in nodes[:wanted]:
            for entry in range(uint64(hood.nodes[node].start), uint64(hood.nodes[node].stop)):
                other = int64(hood.nodes[hood.targets[entry]].row)
                column = int64(places[other]) if len(places) else _place_among(vertices, other)
                if column >= 0:
                    rows.neighbours[count] = column
                    if len(rows.weights):
                        rows.weights[count] = weight_at(hood, entry)
                    count += 1
            cursor[0] += 1
            rows.offsets[cursor[0]] = count


@step
def _place_among(vertices: Int64s, vertex: int) -> int:
    """Or -1. The search has no branch that depends on the data."""
    low, left = 0, len(vertices)
    while left > 1:
        half = left >> 1
        low, left = low + half * (vertices[low + half] <= vertex), left - half
    return low if vertices[low] == vertex else -1
