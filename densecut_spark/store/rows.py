"""The rows of a few vertices, read straight from the store, without a hood."""

from typing import Annotated, NamedTuple

import numpy as np

from densecut_spark.errors import DamagedError
from densecut_spark.jit import Int64s, Uint32s, kernel
from densecut_spark.store.format import RECORD, checksum, entry_type, seal
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.transport.fetch import with_fresh_copies
from densecut_spark.store.transport.ranges import File, Range


class FewRows(NamedTuple):
    """Edge i joins the row at place owners[i] of those asked for to row neighbours[i] of the plane."""

    degrees: np.ndarray
    owners: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray


def row_lengths(store: Store, plane: Plane, rows: np.ndarray) -> np.ndarray:
    """The entries of each row, in one round trip. They are unchecked, and serve only to plan reads."""
    owners, _, records = _pieces(store, plane, rows)
    return np.bincount(owners, records["count"]).astype(np.int64)


@with_fresh_copies
def read_rows(store: Store, plane: Plane, rows: np.ndarray, max_entries: float) -> FewRows:
    """Two round trips. The longest rows are left out, as far as `max_entries` demands; all have a degree."""
    owners, shards, records = _pieces(store, plane, rows)
    files, degrees = [plane.files[shard] for shard in shards.tolist()], np.zeros(len(rows))
    degrees[owners] = records["degree"]

    lengths = np.bincount(owners, records["count"])
    shortest = np.argsort(lengths, kind="stable")
    wanted = np.isin(np.arange(len(rows)), shortest[np.cumsum(lengths[shortest]) <= max_entries])
    kind, counts = entry_type(store.weighted), records["count"].astype(np.int64) * wanted[owners]
    starts = (plane.ends - plane.firsts)[shards] * RECORD.itemsize
    starts += records["start"].astype(np.int64) * kind.itemsize
    spans = [Range(*at) for at in zip(files, starts.tolist(), (counts * kind.itemsize).tolist(), strict=True)]
    if any(span.offset + span.length > span.file.size for span in spans):
        raise _damaged(store, files)
    entries = _joined(store, [span for span in spans if span.length], kind)
    words = counts * (kind.itemsize // 4)
    if not _intact(records, rows[owners].astype(np.int64), entries.view(np.uint32), words, store.salt):
        raise _damaged(store, files)
    weights = entries["weight"].astype(np.float64) if store.weighted else np.ones(len(entries))
    return FewRows(degrees, np.repeat(owners, counts), entries["row"].astype(np.int64), weights)


def _pieces(store: Store, plane: Plane, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row has a piece in each shard that holds it. Of each piece: its row's place, shard and record."""
    firsts = np.searchsorted(plane.ends, rows, "right")
    owners = np.repeat(np.arange(len(rows)), np.searchsorted(plane.firsts, rows, "right") - firsts)
    shards = firsts[owners] + np.arange(len(owners)) - owners.searchsorted(owners)
    offsets = zip(
        shards.tolist(), ((rows[owners] - plane.firsts[shards]) * RECORD.itemsize).tolist(), strict=True
    )
    ranges = [Range(plane.files[shard], offset, RECORD.itemsize) for shard, offset in offsets]
    return owners, shards, _joined(store, ranges, RECORD)


@kernel
def _intact(
    records: Annotated[np.ndarray, RECORD], rows: Int64s, words: Uint32s, lengths: Int64s, salt: int
) -> bool:
    """Piece i has the next lengths[i] words, which are none if it was not read."""
    start = 0
    for piece in range(len(records)):
        stop = start + lengths[piece]
        if records[piece].seal != seal(records[piece], rows[piece], salt):
            return False
        if stop > start and records[piece].checksum != checksum(words[start:stop]):
            return False
        start = stop
    return True


def _damaged(store: Store, files: list[File]) -> DamagedError:
    for file in set(files):
        store.fetcher.forget(file)
    return DamagedError.at(store.location / "shards", "a row does not agree with its record")


def _joined(store: Store, ranges: list[Range], kind: np.dtype) -> np.ndarray:
    return np.frombuffer(bytearray().join(store.fetcher.read(ranges)), kind)
