"""A pandas or Arrow table is saved for Spark to read."""

import uuid
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from densecut_spark.errors import InputError
from densecut_spark.inputs.text.formats.matrix import matching_labels
from densecut_spark.storage.location import Location
from densecut_spark.tables import decoded

ROW_GROUP_ROWS = 1 << 18


def is_in_memory(source: Any) -> bool:
    """Whether it is from pandas, or from a library that speaks Arrow, such as Polars."""
    return isinstance(source, pd.DataFrame | pd.Series) or hasattr(source, "__arrow_c_stream__")


def is_matrix(source: Any) -> bool:
    """Whether rows and columns have the same labels, as in what nx.to_pandas_adjacency gives.

    Any table has the labels 0, 1, 2 by default, so these count only with an empty diagonal, or symmetry.
    """
    if not isinstance(source, pd.DataFrame) or not len(source.index) == len(source.columns) > 1:
        return False
    rows, columns = (pa.array(list(map(str, each))) for each in (source.index, source.columns))
    if sorted(matching_labels(rows, columns)) != list(range(len(source))):
        return False
    if set(source.index) != set(range(len(source))):
        return True
    cells = source.to_numpy()
    diagonal = set(map(str, cells.diagonal()))
    is_symmetric = cells.dtype.kind in "iuf" and np.allclose(cells, cells.T, atol=0, equal_nan=True)
    is_hollow = diagonal <= {"0", "0.0", "nan"}
    return len(cells) > 2 and (is_hollow or (is_symmetric and (len(cells) > 3 or len(diagonal) == 1)))


def save_matrix(source: Any, location: Location) -> None:
    if not isinstance(source, pd.DataFrame):
        raise InputError("A matrix in memory must be a pandas DataFrame, whose index labels the rows.")
    location.write((source * 1).to_csv(index_label="").encode())


def as_table(source: Any) -> pa.Table:
    if (table := any_table(source, "edges")).num_columns < 2:
        raise InputError(f"The table has {table.num_columns} column(s), and an edge needs two.")
    return table


def any_table(source: Any, what: str) -> pa.Table:
    try:
        if isinstance(source, pd.DataFrame | pd.Series):
            table = _from_pandas(source)
        else:
            table = pa.table(source.to_frame() if hasattr(source, "to_frame") else source)
    except (ValueError, TypeError) as error:
        raise InputError(f"{type(source)} is not a table of {what}: {error}") from None
    return pa.table([_storable(column) for column in table.columns], table.column_names)


def with_plain_times(table: pa.Table) -> pa.Table:
    """Spark would read nanoseconds and durations as bare counts. They become microseconds, and seconds."""

    def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_timestamp(kind := column.type):
            return column.cast(pa.timestamp("us", kind.tz), safe=False)
        if pa.types.is_time(kind):
            column = column.cast(pa.time64("us"), safe=False).cast(pa.int64()).cast(kind := pa.duration("us"))
        is_span = pa.types.is_duration(kind)
        return pa.chunked_array([column.to_pandas().dt.total_seconds()]) if is_span else column

    return pa.table(list(map(plain, table.columns)), table.column_names)


def save(table: pa.Table, location: Location) -> None:
    with location.writing() as stream:
        pq.write_table(table, stream, row_group_size=ROW_GROUP_ROWS)


def _from_pandas(source: pd.DataFrame | pd.Series) -> pa.Table:
    """The levels of an index are columns if they have names, as after groupby(['src', 'dst'])."""
    frame = source.to_frame() if isinstance(source, pd.Series) else source
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    return pa.table([_array(column) for _, column in frame.items()], list(map(str, frame.columns)))


def _array(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except UnicodeError:
        return pa.nulls(len(column), pa.binary())
    except (pa.ArrowException, OverflowError, TypeError):  # mixed values, or objects that Arrow does not know
        gaps = column.isna()
        return pa.array([None if gap else str(value) for value, gap in zip(column, gaps, strict=True)])


def _storable(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """In a type that Parquet has and Spark reads, if it could be an id or a weight."""
    column = pa.chunked_array(map(decoded, column.chunks or [pa.nulls(0, column.type)]))
    if pa.types.is_float16(column.type):
        return column.cast(pa.float32())
    if column.type == pa.uuid():
        return pa.array(
            [str(value) if isinstance(value, uuid.UUID) else None for value in column.to_pylist()]
        )
    try:
        pq.write_table(pa.table({"column": column[:0]}), pa.BufferOutputStream())
    except pa.ArrowException:
        return pa.nulls(len(column), pa.binary())
    return column
