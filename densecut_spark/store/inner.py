"""The inner edges of a set of vertices, with their directions and signs, a batch at a time."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.store.format import BOTH, COVER, ROWS_PER_VERTEX
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.rows import read_rows, row_lengths
from densecut_spark.store.tokens import RIGHT, side_of
from densecut_spark.tables import run_starts

BATCH_VERTICES, BATCH_ENTRIES = 1 << 13, 1 << 20


class Edges(NamedTuple):
    """Edge i runs from the vertex at place src[i] of some list to that at place dst[i].

    An undirected edge is there once, from the lower place. In a two-mode store it runs from `src:` to `dst:`.
    """

    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, batches: Iterable["Edges"]) -> "Edges":
        """All in one, ordered by their ends."""
        none = cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        src, dst, weights = map(np.concatenate, zip(none, *batches, strict=True))
        order = np.argsort(src << 32 | dst, kind="stable")
        return cls(src[order], dst[order], weights[order])


def vertices_of_many(store: Store, ids: pa.Array) -> np.ndarray:
    """As `Store.vertices_of`, which holds a block of the store's ids for each id that it is given."""
    ids = ids.cast(store.wide_id_type)
    return np.concatenate([store.vertices_of(ids[batch]) for batch in _batches(len(ids))])


def edge_counts(store: Store, vertices: np.ndarray) -> np.ndarray:
    """The edges of each vertex, in and out."""
    plane = _plane(store)
    lengths = [row_lengths(store, plane, plane.rows_of(vertices[batch])) for batch in _batches(len(vertices))]
    return np.concatenate(lengths).reshape(len(vertices), -1).sum(axis=1)


def inner_edges(store: Store, vertices: np.ndarray) -> Iterator[Edges]:
    """The vertices are distinct and ascending. The longest row is not read: the others hold its edges too."""
    counts = edge_counts(store, vertices)
    return edges_among(store, vertices, counts, np.arange(len(vertices)) != counts.argmax())


def edges_among(store: Store, vertices: np.ndarray, counts: np.ndarray, read: np.ndarray) -> Iterator[Edges]:
    """The inner edges that have an end which is marked in `read`. `counts` are the `edge_counts`."""
    plane, places = _plane(store), np.flatnonzero(read)
    width = ROWS_PER_VERTEX[plane.name]
    batches = np.cumsum(counts[places]) // BATCH_ENTRIES + np.arange(len(places)) // BATCH_VERTICES
    for batch in np.split(places, run_starts(batches))[1:]:
        rows = read_rows(store, plane, plane.rows_of(vertices[batch]), math.inf)
        own, neighbours = batch[rows.owners // width], rows.neighbours // width
        other = np.searchsorted(vertices, neighbours).clip(max=len(vertices) - 1)
        # An edge is in the rows of both its ends. It is taken from its source's, unless that is not read.
        is_source = side_of(rows.neighbours) == RIGHT if store.directed else (own < other) != store.two_mode
        kept = (vertices[other] == neighbours) & (is_source | ~read[other])
        src, dst = np.where(is_source, own, other), np.where(is_source, other, own)
        yield Edges(src[kept], dst[kept], rows.weights[kept])


def _plane(store: Store) -> Plane:
    return store.plane(COVER if store.directed else BOTH)


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, start + BATCH_VERTICES) for start in range(0, count, BATCH_VERTICES))
