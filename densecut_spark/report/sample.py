"""Bounded reads of a result's tables. Their files are ordered best first, so the start of each often does."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, scan_part
from densecut_spark.tables import scatter

MAX_ROWS = 1 << 19
"""Of one table, in memory."""
MAX_FILES = 64
_SCANNED = 1 << 16
"""The rows read at a time."""
_THREADS = 8
SCANNED_BYTES = 128 << 20
"""Up to this size, one process scans `members` sooner than Spark would."""

RowsOf = Callable[[Location, list[str]], pa.Table]
"""From the folder of a large table, such as `members`, and some cluster ids to all their rows."""


def batches_of(folder: Location, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """The whole table, a little at a time. There is at least one batch."""
    for file in parts_of(folder):
        yield from scan_part(file, columns, _SCANNED)


def of_clusters(
    batches: Iterable[pa.Table], clusters: list[str], column: str = "cluster_id"
) -> Iterator[pa.Table]:
    wanted = pa.array(clusters, pa.string())
    return (batch.filter(pc.is_in(batch[column], wanted)) for batch in batches)


def best_rows(batches: Iterable[pa.Table], order: list[tuple[str, str]], count: int) -> pa.Table:
    """The first rows in that order. It holds no more than those and one batch."""
    best: list[pa.Table] = []
    for batch in batches:
        if len(batch) or not best:
            best = [pa.concat_tables([*best, batch]).sort_by(order)[:count]]
    return best[0]


def leading_rows(folder: Location, count: int) -> pa.Table:
    """The first rows of a table whose parts follow one another."""
    tables: list[pa.Table] = []
    for file in parts_of(folder):
        tables.append(next(scan_part(file, None, count)))
        if sum(map(len, tables)) >= count:
            break
    return pa.concat_tables(tables)[:count]


def all_rows_of(folder: Location, clusters: list[str]) -> pa.Table:
    """The rows of some clusters. It reads the whole table, a little at a time.

    Of `levels` they are a `vertex` and a `cluster_id`, for each step of a path.
    """

    wanted = pa.array(clusters, pa.string())

    def chosen(batch: pa.Table) -> pa.Table:
        if "path" not in batch.column_names:
            return batch.filter(pc.is_in(batch["cluster_id"], wanted))
        steps = pc.list_flatten(batch["path"])
        found = pc.is_in(steps, wanted)
        vertices = batch["vertex"].take(pc.list_parent_indices(batch["path"]).filter(found))
        return pa.table({"vertex": vertices, "cluster_id": steps.filter(found)})

    return _from_each(parts_of(folder), lambda file: map(chosen, scan_part(file, None, _SCANNED)))


def by_cluster(rows: pa.Table) -> dict[str, pa.Table]:
    ids = rows["cluster_id"].unique()
    parts = scatter(rows, pc.index_in(rows["cluster_id"], ids).to_numpy())
    return {ids[place].as_py(): own for place, own in parts}


def first_rows(folder: Location, columns: list[str] | None = None) -> pa.Table:
    """The whole table if it is small, and else the first rows of some of its files."""
    files = parts_of(folder)
    files = files[:: -(-len(files) // MAX_FILES)]
    return _from_each(files, lambda file: [next(scan_part(file, columns, MAX_ROWS // len(files)))])


def _from_each(files: list[Location], read: Callable[[Location], Iterable[pa.Table]]) -> pa.Table:
    with ThreadPoolExecutor(_THREADS) as pool:
        return pa.concat_tables(pool.map(lambda file: pa.concat_tables(read(file)), files))
