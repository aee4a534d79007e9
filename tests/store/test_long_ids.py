"""A shard with more text than the 2 GiB that one Arrow `string` array holds."""

import os

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from densecut_spark.inputs.columns.faults import MAX_ID_BYTES
from densecut_spark.results.tables import as_table
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part
from densecut_spark.store.graph import Store
from densecut_spark.store.writing import assemble

COUNT = 2**31 // MAX_ID_BYTES + 1000


def long_ids(numbers):
    return pc.ascii_rpad(pc.ascii_lpad(pa.array(numbers).cast(pa.string()), 7, "0"), MAX_ID_BYTES, "x")


def store_of(path, src, dst):
    edges = pa.table({"src": src, "dst": dst})
    plan = assemble.Blueprint(Location.of(path), False, False, False, assemble.choose_cuts(edges[:0], 1))
    summary, (mirrors, _) = assemble.merge(plan, 0, next(assemble.split(plan, edges))[0])
    return Store(
        plan.root, assemble.manifest_of(plan, [assemble.finish(plan, 0, summary, mirrors)], "string")
    )


def test_a_table_takes_large_text_as_it_is_and_stores_it_as_any_other(tmp_path):
    ids = store_of(tmp_path, ["a", "b"], ["b", "c"]).shard_ids(0)
    for part, vertices in enumerate((ids, ids.cast(pa.string()))):
        table = as_table("members", "string", {"vertex": vertices})
        assert table["vertex"].type == (pa.large_string(), pa.string())[part]
        write_part(Location.of(tmp_path), part, table)
    assert len({file.read_bytes() for file in tmp_path.glob("*.parquet")}) == 1


@pytest.mark.skipif(
    not os.environ.get("DENSECUT_EVERY_FAULT"), reason="it needs 14 GB: `make platforms` runs it"
)
@pytest.mark.long
def test_a_shard_of_distinct_long_ids_is_built_and_read(tmp_path):
    leaves = pa.chunked_array(map(long_ids, np.array_split(np.arange(COUNT), 8)))
    store = store_of(tmp_path, leaves, pa.repeat("hub", COUNT))
    del leaves
    assert (store.shards, store.vertices, store.manifest["edges"]) == (1, COUNT + 1, COUNT)
    assert store.vertices_of(long_ids([0, COUNT - 1])).tolist() == [0, COUNT - 1]
    assert store.shard_ids(0)[-2:].to_pylist() == [*long_ids([COUNT - 1]).to_pylist(), "hub"]
