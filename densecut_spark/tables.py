"""Small helpers for Arrow tables and sorted arrays."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

_COMPRESSED = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)


def run_starts(values: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.concatenate([np.ones(min(len(values), 1), bool), values[1:] != values[:-1]]))


def scatter(
    table: pa.Table, targets: np.ndarray, take: Callable[..., pa.Table] = pa.Table.take
) -> Iterator[tuple[int, pa.Table]]:
    """Deal the rows out to their targets, keeping their order."""
    if len(targets) and targets.max() < 2**16:
        targets = targets.astype(np.uint16, copy=False)  # numpy sorts these by radix
    order = np.argsort(targets, kind="stable")
    table, targets = take(table, order), targets[order]
    starts = run_starts(targets)
    for start, length in zip(starts, np.diff(starts, append=len(targets)), strict=True):
        yield int(targets[start]), table.slice(start, length)


def with_plain_strings(batch: pa.RecordBatch) -> pa.RecordBatch:
    """With `string` for `large_string`. A slice is copied first, as the cast goes by its buffer's offsets."""
    columns = [
        pa.concat_arrays([column]).cast(pa.string()) if pa.types.is_large_string(column.type) else column
        for column in batch.columns
    ]
    return pa.record_batch(columns, batch.schema.names)


def decoded(column: pa.Array) -> pa.Array:
    """With no dictionary and no string views. Polars has both, and few of Arrow's functions do."""
    if pa.types.is_dictionary(column.type):
        return decoded(column.dictionary).take(column.indices)
    return column.cast(pa.large_string()) if pa.types.is_string_view(column.type) else column


def to_bytes(table: pa.Table, compressed: bool = False) -> pa.Buffer:
    sink, options = pa.BufferOutputStream(), _COMPRESSED if compressed else None
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue()


def from_bytes(buffer: pa.Buffer) -> pa.Table:
    return pa.ipc.open_stream(buffer).read_all()


def ragged(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """A column of lists as offsets and values, in arrays of their own, as kernels want them."""
    lists = column.combine_chunks()
    offsets = lists.offsets.to_numpy() if len(lists) else np.zeros(1, np.int64)
    return (offsets - offsets[0]).astype(np.int64), np.array(lists.flatten())
