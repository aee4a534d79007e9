"""The degrees of many vertices, read from their records, without their edges."""

from typing import Annotated

import numpy as np

from densecut_spark.jit import Int64s, ReadOnly, kernel
from densecut_spark.store.format import RECORD, ROWS_PER_VERTEX, seal
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.transport.fetch import with_fresh_copies
from densecut_spark.store.transport.ranges import Range
from densecut_spark.tables import run_starts


def read_degrees(store: Store, plane: Plane, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unweighted and weighted: a row for each vertex, and a column for each of its rows in the plane."""
    rows, places = np.unique(plane.rows_of(vertices), return_inverse=True)
    found = read_records(store, plane, rows)[places].reshape(-1, ROWS_PER_VERTEX[plane.name])
    return found["edges"], found["degree"]


def read_records(store: Store, plane: Plane, rows: np.ndarray) -> np.ndarray:
    """The `edges`, `degree` and `tag` of each of some ascending rows."""
    found = np.zeros(len(rows), [("edges", "f8"), ("degree", "f8"), ("tag", "u8")])
    starts, stops = np.searchsorted(rows, plane.firsts), np.searchsorted(rows, plane.ends)
    for shard in np.flatnonzero(starts < stops).tolist():  # a hub has a part of its edges in each of several
        own = slice(starts[shard], stops[shard])
        records = _records(store, plane, shard, rows[own])
        found["edges"][own] += records["count"]
        found["degree"][own], found["tag"][own] = records["degree"], records["tag"]
    return found


@with_fresh_copies
def _records(store: Store, plane: Plane, shard: int, rows: np.ndarray) -> np.ndarray:
    file, places, size = plane.files[shard], rows - plane.firsts[shard], RECORD.itemsize
    if whole := store.fetcher.mapped(file):
        records = np.frombuffer(whole, RECORD, places[-1] + 1)[places]
    else:
        starts = run_starts(places - np.arange(len(places)))
        spans = zip(places[starts].tolist(), np.diff(starts, append=len(places)).tolist(), strict=True)
        parts = store.fetcher.read([Range(file, first * size, count * size) for first, count in spans])
        records = np.frombuffer(b"".join(parts), RECORD).copy()
    if not _sealed(records, rows, store.salt):
        raise store.fetcher.damaged(file, "a checksum does not match")
    return records


@kernel
def _sealed(records: Annotated[np.ndarray, RECORD], rows: ReadOnly[Int64s], salt: int) -> bool:
    intact = True
    for place in range(len(rows)):
        intact &= records[place].seal == seal(records[place], rows[place], salt)
    return intact
