"""Claiming: proposals take their members, the best first. One process does it, from a stream."""

import itertools
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from densecut_spark.jit import Int32s, Int64s, Uint32s, int64, kernel
from densecut_spark.store.degrees import read_records
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.tables import ragged

FREE_SHARE = 0.6
"""A proposal takes its unclaimed members if they have more than this share of its edge ends. Otherwise it is
mostly a worse view of what is claimed already."""
_UNCLAIMED = -1


def claim(store: Store, bands: Iterable[pa.Table]) -> np.ndarray:
    """Each vertex's label, from tables of proposals by falling merit. An unclaimed vertex is alone."""
    plane, edges = store.plane(BOTH), np.empty(store.vertices, np.uint32)
    for first, end in itertools.pairwise([0, *store.ends]):
        edges[first:end] = read_records(store, plane, np.arange(first, end))["edges"]
    labels, count = np.full(store.vertices, _UNCLAIMED, np.int32), 0
    for proposals in bands:
        if len(proposals):
            count = _claim(*ragged(proposals["members"]), edges, labels, count)
    alone = labels == _UNCLAIMED
    labels[alone] = np.arange(count, count + alone.sum(), dtype=np.int32)
    return labels


@kernel
def _claim(offsets: Int64s, members: Uint32s, edges: Uint32s, labels: Int32s, count: int) -> int:
    """Return the number of labels in use, which was `count`."""
    for proposal in range(len(offsets) - 1):
        own, ends, free = members[offsets[proposal] : offsets[proposal + 1]], 0, 0
        for vertex in own:
            ends += int64(edges[vertex])
            free += int64(edges[vertex]) * (labels[vertex] == _UNCLAIMED)
        if free > FREE_SHARE * ends:
            for vertex in own:
                if labels[vertex] == _UNCLAIMED:
                    labels[vertex] = count
            count += 1
    return count
