"""Taking rows of tables that hold long lists. Arrow takes a list item by item, several times slower."""

import numpy as np
import pyarrow as pa

from densecut_spark.jit import Int64s, ReadOnly, Uint32s, kernel, uint64


def take_rows(table: pa.Table, places: np.ndarray) -> pa.Table:
    """As `table.take(places)`."""
    columns = (
        _take_lists(column, places) if _holds_words(column) else column.take(places)
        for column in table.columns
    )
    return pa.Table.from_arrays(list(columns), schema=table.schema)


def each_once(results: pa.Table, order: np.ndarray) -> pa.Table:
    """Of the rows with one `key`, the first in this order. They come by key."""
    return take_rows(results, order[np.unique(results["key"].to_numpy()[order], return_index=True)[1]])


def _holds_words(column: pa.ChunkedArray) -> bool:
    if not pa.types.is_large_list(column.type) or not len(column):
        return False
    whole = not any(chunk.values.null_count for chunk in column.chunks)
    return whole and column.type.value_type in (pa.uint32(), pa.float32(), pa.float64())


def _take_lists(column: pa.ChunkedArray, places: np.ndarray) -> pa.Array:
    lists = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    offsets, values = lists.offsets.to_numpy(), lists.values.to_numpy()
    ends, width = np.append(0, np.cumsum(np.diff(offsets)[places])), values.itemsize // 4
    taken = np.empty(ends[-1], values.dtype)
    _copy(values.view(np.uint32), width * offsets[places], width * ends, taken.view(np.uint32))
    absent = lists.is_null().take(places) if lists.null_count else None
    return pa.LargeListArray.from_arrays(ends, taken, column.type, mask=absent)


@kernel
def _copy(words: ReadOnly[Uint32s], starts: Int64s, ends: Int64s, taken: Uint32s) -> None:
    for row in range(len(starts)):
        source, target = uint64(starts[row]), uint64(ends[row])
        for place in range(uint64(ends[row + 1] - ends[row])):
            taken[target + place] = words[source + place]
