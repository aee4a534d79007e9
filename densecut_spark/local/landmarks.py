"""A guess at which seeds will read the same rows, for a twentieth of what it costs to run them.

A vertex's *landmark* is the first vertex that two of its shortest walks reach, or itself. The members of a
dense group have many neighbours in common, so most of them agree on one, whatever their ids.
"""

from typing import Any

import numpy as np

from densecut_spark.jit import Int64s, int64, kernel, step
from densecut_spark.local.hood import WANTED, Hood, enlist, unlist_all
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import load, node_for
from densecut_spark.store.format import ROWS_PER_VERTEX
from densecut_spark.store.graph import Plane, Store

NEIGHBOURS = 16
"""So many neighbours are asked."""
HUB = 16
"""A row this many times the mean is not read: it is costly, and says little."""
_HOOD_BYTES = 4 << 20
"""No row is needed twice, so the hood may as well fit the processor's cache."""


def landmarks(store: Store, plane: Plane, vertices: np.ndarray) -> np.ndarray:
    scale, max_degree = ROWS_PER_VERTEX[plane.name], HUB * plane.volume / plane.rows
    rows, cursor = vertices.astype(np.int64) * scale, np.zeros(1, np.int64)
    cache = HoodCache(store, plane, _HOOD_BYTES)
    cache.run(lambda hood: _replace_all(hood, rows, cursor, max_degree), lambda: int(cursor[0]))
    return rows // scale


@kernel
def _replace_all(hood: Hood, rows: Int64s, cursor: Int64s, max_degree: float) -> None:
    while cursor[0] < len(rows):
        rows[cursor[0]] = _landmark(hood, rows[cursor[0]], max_degree)
        cursor[0] += 1


@step
def _landmark(hood: Hood, row: int, max_degree: float) -> int:
    wanted = hood.lists[WANTED]
    wanted[0] = node_for(hood, row, 0.0)
    load(hood, wanted[:1], max_degree)
    seed: Any = hood.nodes[wanted[0]]
    count = min(NEIGHBOURS, int64(seed.stop) - int64(seed.start)) if seed.loaded else 0
    for place in range(count):
        wanted[place] = hood.targets[seed.start + place]
        enlist(hood, wanted[place])
    load(hood, wanted[:count], max_degree)
    for neighbour in wanted[:count]:
        if hood.nodes[neighbour].loaded:
            for node in hood.targets[hood.nodes[neighbour].start : hood.nodes[neighbour].stop]:
                if hood.nodes[node].listed:
                    row = min(row, int64(hood.nodes[node].row))
                enlist(hood, node)
    unlist_all(hood)
    return row
