"""Sorted adjacency rows become the files of one shard."""

from typing import Annotated, NamedTuple

import numpy as np

from densecut_spark.jit import Float64s, Int64s, ReadOnly, Uint32s, Uint64s, bits_of, kernel, mix, uint64
from densecut_spark.storage.location import Location
from densecut_spark.store.format import RECORD, checksum, entry_type, seal


class Rows(NamedTuple):
    """Consecutive rows of one plane."""

    first: int
    counts: np.ndarray
    degrees: np.ndarray
    tags: np.ndarray
    neighbours: np.ndarray
    """Row after row, ascending within each."""
    neighbour_degrees: np.ndarray
    weights: np.ndarray | None


def write_rows(file: Location, rows: Rows, salt: int) -> None:
    entries = np.empty(len(rows.neighbours), entry_type(rows.weights is not None))
    entries["row"], entries["degree"] = rows.neighbours, rows.neighbour_degrees
    if rows.weights is not None:
        entries["weight"] = rows.weights
    records = np.zeros(len(rows.counts), RECORD)
    records["start"] = np.cumsum(rows.counts) - rows.counts
    records["count"], records["degree"], records["tag"] = rows.counts, rows.degrees, rows.tags
    _seal_records(records, entries.view(np.uint32), entries.itemsize // 4, rows.first, salt)
    file.write(records.view(np.uint8), entries.view(np.uint8))


def digest(rows: Rows) -> int:
    """A hash of the entries and their owners' ids. Its sum over shards does not depend on the cuts."""
    weights = np.zeros(0) if rows.weights is None else np.array(rows.weights, np.float64)
    return int(_digest(rows.tags, rows.counts, rows.neighbours, weights))


@kernel
def _digest(
    tags: ReadOnly[Uint64s], counts: ReadOnly[Int64s], neighbours: ReadOnly[Int64s], weights: Float64s
) -> int:
    total, entry = uint64(0), uint64(0)
    for row in range(len(counts)):
        for _ in range(counts[row]):
            word = tags[row] ^ mix(neighbours[entry])
            if len(weights):
                word += bits_of(weights[entry] - 1.0)  # a weight of 1 hashes as no weight does
            total, entry = total + mix(word), entry + uint64(1)
    return total


@kernel
def _seal_records(
    records: Annotated[np.ndarray, RECORD], words: Uint32s, width: int, first: int, salt: int
) -> None:
    for index in range(len(records)):
        stored = records[index]
        start = np.int64(stored.start) * width
        stored.checksum = checksum(words[start : start + np.int64(stored.count) * width])
        stored.seal = seal(stored, first + index, salt)
