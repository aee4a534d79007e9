"""The values of a linked store as the user knows them: the store's table VALUES."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from densecut_spark.store.format import VALUES
from densecut_spark.store.graph import Store
from densecut_spark.tables import run_starts

GROUP_ROWS = 1 << 13
"""Of each row group of the table, so that a few values cost little to read."""


def part_firsts(store: Store) -> np.ndarray:
    """The first vertex of each part of the table, and then their end."""
    return np.cumsum([0, *(part["values"] for part in store.manifest[VALUES]["parts"])])


def described(store: Store, vertices: np.ndarray) -> pa.Table:
    """The rows of the table for some values, which ascend and are at least one."""
    if store.values_in_memory is not None:
        return store.values_in_memory.take(vertices)
    firsts, tables = part_firsts(store), []
    parts = firsts.searchsorted(vertices, "right") - 1
    for part, own in zip(np.unique(parts), np.split(vertices, run_starts(parts)[1:]), strict=True):
        groups, places = np.divmod(own - firsts[part], GROUP_ROWS)
        wanted, which = np.unique(groups, return_inverse=True)
        with (store.location / VALUES / store.manifest[VALUES]["parts"][part]["name"]).open() as stream:
            parquet = pq.ParquetFile(stream, page_checksum_verification=True)
            tables.append(
                parquet.read_row_groups(wanted, use_threads=False).take(which * GROUP_ROWS + places)
            )
    return pa.concat_tables(tables)
