"""A store and the clusters found in it, as a GraphFrame."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from densecut_spark.methods.algorithm import refuse_links
from densecut_spark.runtime.connect import is_connect
from densecut_spark.runtime.session import get_session, read_table, require_graphframes
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_slab
from densecut_spark.tables import with_plain_strings

if TYPE_CHECKING:
    from graphframes import GraphFrame


def to_graphframe(store: Store, result: Location) -> "GraphFrame":
    from graphframes import GraphFrame

    refuse_links(store, "to_graphframe")
    spark = get_session(graphframes=True)
    if not is_connect(spark):  # there it is two DataFrames, until an algorithm is asked of the server
        require_graphframes(spark, "A GraphFrame")
    kind = "string" if store.textual else "bigint"
    ids = _by_shard(spark, store, _ids, f"number bigint, id {kind}")
    ids = ids.withColumn("id", ids["id"].cast(store.id_type))
    edges = _by_shard(spark, store, _edges, f"src {kind}, number bigint, weight double").join(ids, "number")
    return GraphFrame(
        ids.select("id")
        .join(read_table(spark, result / "vertices").withColumnRenamed("vertex", "id"), "id", "outer")
        .fillna(0, ["cluster_count"]),
        edges.select(edges["src"].cast(store.id_type), edges["id"].alias("dst"), "weight"),
    )


def _by_shard(
    spark: SparkSession, store: Store, read: Callable[[Store, int], pa.Table], schema: str
) -> DataFrame:
    def each(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for shard in batch["id"].to_pylist():
                yield from map(with_plain_strings, read(store, shard).to_batches(max_chunksize=1 << 16))

    return spark.range(0, store.shards, 1, store.shards).mapInArrow(each, schema)


def _ids(store: Store, shard: int) -> pa.Table:
    """A hub that runs on from the shard before has been listed there."""
    numbers = np.arange(store.firsts[shard], store.ends[shard])
    return pa.table({"number": numbers, "id": store.shard_ids(shard)}).filter(
        store.shard_of(numbers) == shard
    )


def _edges(store: Store, shard: int) -> pa.Table:
    """A shard knows the ids of its own vertices, and only the numbers of their neighbours."""
    entries = read_slab(store, shard, "out").matrix.tocoo()
    sources = store.shard_ids(shard).take(entries.row)
    return pa.table({"src": sources, "number": entries.col.astype(np.int64), "weight": entries.data})
